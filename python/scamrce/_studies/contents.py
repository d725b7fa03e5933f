"""What an object holds, without its memory layout, caches, timings or library version."""

import copyreg
import datetime
import enum
import functools
import inspect
import pickle
import sys
from fractions import Fraction
from typing import Any

import numpy as np

from .._inputs.arrays import is_from, is_sparse
from .._inputs.moments import Moments
from .._results.fit import Fit, record_of
from .._results.path import Grid, Path


class Unidentifiable(Exception):
    """Its argument is the object that does not tell what it holds."""


def global_random_state() -> Any:
    """Behind ``np.random.seed``. SciPy's distributions refer to it, but it is no part of them."""
    return np.random.mtrand._rand


def contents(value: Any) -> list[Any]:
    """The kind of an object and its parts. Equal objects give equal lists."""
    for reader in (_simple, _array, _pandas, _columnar, _scipy, _model):
        if (parts := reader(value)) is not None:
            return parts
    return _reduced(value)


def attributes(value: Any) -> dict[str, Any]:
    return _without_caches(value, getattr(value, "__dict__", {}))


def _simple(value: Any) -> list[Any] | None:
    if value is global_random_state():
        return ["global random state"]
    if inspect.ismodule(value):
        return ["module", value.__name__]
    if isinstance(value, enum.Enum):
        return ["enum", type(value).__qualname__, value.name, value.value]
    if isinstance(value, datetime.datetime):
        return ["datetime", value.isoformat(), str(value.tzinfo)]
    if isinstance(value, Fraction | datetime.timedelta | np.dtype | np.longdouble | np.clongdouble):
        return [type(value).__name__, str(value)]
    return None


def _array(value: Any) -> list[Any] | None:
    if isinstance(value, np.ndarray):  # Numeric arrays are plain, and do not come here.
        return ["objects", value.shape, value.ravel().tolist()]
    return None


def _column(values: Any) -> Any:
    """A NumPy vector, with one spelling of NaN and of zero."""
    if values.dtype.kind == "f":
        return np.where(np.isnan(values), values.dtype.type("nan"), values + 0)
    return values


def _pandas(value: Any) -> list[Any] | None:
    if is_from(value, "pandas", "DataFrame"):
        columns = [_pandas_values(column) for _, column in value.items()]
        return ["frame", value.columns, value.index, columns, value.attrs]
    if is_from(value, "pandas", "Series"):
        return ["series", value.name, value.index, _pandas_values(value), value.attrs]
    if is_from(value, "pandas", "Index"):
        return ["index", list(value.names), _pandas_values(value)]
    if is_from(value, "pandas.api.extensions", "ExtensionArray"):
        return ["array", _pandas_values(value)]
    return None


def _pandas_values(column: Any) -> Any:
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biufc":
        return _column(column.to_numpy())
    # Text and times are stored differently by pandas 2 and 3, so only their values count.
    isna = sys.modules["pandas"].isna
    cells = [None if isna(cell) is True else cell for cell in column.tolist()]
    return [dtype.categories, dtype.ordered, cells] if dtype.name == "category" else cells


def _columnar(value: Any) -> list[Any] | None:
    if is_from(value, "polars", "DataFrame"):
        return ["polars frame", value.get_columns()]
    if is_from(value, "polars", "Series"):
        numeric = (value.dtype.is_integer() or value.dtype.is_float()) and not value.null_count()
        cells = _column(value.to_numpy()) if numeric else value.to_list()
        return ["polars series", value.name, str(value.dtype), cells]
    if is_from(value, "pyarrow", "Table", "RecordBatch"):
        return ["arrow table", value.schema.names, value.columns]
    if is_from(value, "pyarrow", "Array", "ChunkedArray"):
        return ["arrow array", str(value.type), value.to_pylist()]
    return None


def _scipy(value: Any) -> list[Any] | None:
    if is_sparse(value):
        rows = value.tocsr(copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        positions = [part.astype(np.int64) for part in (rows.indptr, rows.indices)]
        is_matrix = is_from(value, "scipy.sparse", "spmatrix")  # It decides what * means.
        return ["sparse", is_matrix, value.shape, *positions, _column(rows.data)]
    if is_from(value, "scipy.stats.distributions", "rv_frozen"):
        return ["frozen", value.dist, value.args, value.kwds]
    if is_from(value, "scipy.stats", "rv_continuous", "rv_discrete"):
        stock: Any = vars(sys.modules["scipy.stats"]).get(value.name, object())
        if type(stock) is type(value):
            return ["distribution", value.name, value.a, value.b, value.random_state]
    return None


def _model(value: Any) -> list[Any] | None:
    if isinstance(value, Fit):
        record = record_of(value)
        context = record.context
        estimate = record.links, record.omega, record.x_mean, record.x_scale, record.y_mean
        setting = record.classical, record.lambda_gamma, record.lambda_omega
        data = context.x_names, context.y_names, context.n_samples, context.fit_intercept
        return ["fit", estimate, setting, data, record.status, context.extras, record.extras]
    if isinstance(value, Path | Grid):
        return ["fits", value.penalties.shape, list(value)]
    if isinstance(value, Moments):
        levels = [list(each) for each in (value._x_encoding, value._y_encoding) if each is not None]
        return ["moments", list(value._parts or ()), value._x_names, value._y_names, *levels]
    if is_from(value, "sklearn.base", "BaseEstimator"):
        return ["estimator", type(value), _off_default(value)]
    return None


def _off_default(estimator: Any) -> dict[str, Any]:
    """Its settings and what it has learnt. Defaults are left out, so that it may gain settings."""
    parameters = inspect.signature(type(estimator).__init__).parameters
    defaults = {name: repr(parameter.default) for name, parameter in parameters.items()}
    return {
        name: value
        for name, value in attributes(estimator).items()
        if name not in defaults or repr(value) != defaults[name]
    }


def _reduced(value: Any) -> list[Any]:
    """What pickle would store, before it is turned into bytes."""
    if type(value) is object:
        raise Unidentifiable(value)
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            pickle.dumps(value)  # It checks that the name leads back to the object.
            return ["global", reduced, getattr(value, "__wrapped__", None)]
    except Exception as error:
        raise Unidentifiable(value) from error
    maker, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    if isinstance(state, dict):
        state = _without_caches(value, state) or None
    return ["object", maker, arguments, state, list(items or ()), list(pairs or ())]


def _without_caches(value: Any, state: dict[str, Any]) -> dict[str, Any]:
    return {
        name: part
        for name, part in state.items()
        if not isinstance(getattr(type(value), str(name), None), functools.cached_property)
    }
