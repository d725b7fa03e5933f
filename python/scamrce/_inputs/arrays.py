"""From whatever holds the user's numbers to arrays that the core can read in place."""

import re
import sys
from collections.abc import Iterable
from decimal import Decimal
from numbers import Complex, Real
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Names: TypeAlias = tuple[str, ...] | None


class Labelled(NamedTuple):
    values: Any  # A float32 or float64 matrix, dense or SciPy sparse.
    names: Names = None
    row_labels: Any = None  # A pandas index.


def column_label(argument: str, column: int, names: Names) -> str:
    return f"{argument} column {column}" + (f" ({names[column]!r})" if names else "")


def is_from(value: Any, library: str, *classes: str) -> bool:
    """Test the type without importing its library."""
    module = sys.modules.get(library)
    return any(isinstance(value, getattr(module, name, ())) for name in classes)


def is_sparse(value: Any) -> bool:
    return is_from(value, "scipy.sparse", "sparray", "spmatrix")


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def as_matrix(argument: str, value: Any, *, keep_sparse: bool = False) -> Labelled:
    """Convert to a matrix, copying only if it must. A vector becomes one column."""
    if type(value) is np.ndarray:
        return Labelled(_from_array(argument, value))
    if is_from(value, "pandas", "DataFrame", "Series"):
        return _from_pandas(argument, value if value.ndim == 2 else value.to_frame())
    if is_from(value, "polars", "DataFrame", "Series"):
        return _from_polars(argument, value if len(value.shape) == 2 else value.to_frame())
    if is_from(value, "polars", "LazyFrame"):
        raise TypeError(f"{argument} is a LazyFrame. Call .collect() on it first.")
    if is_sparse(value):
        if keep_sparse and value.ndim == 2:
            return Labelled(_from_sparse(argument, value))
        return Labelled(_from_array(argument, value.toarray()))
    if is_from(value, "numpy.ma", "MaskedArray"):
        values = _from_array(argument, np.asarray(value.filled(0)))
        return Labelled(np.where(np.ma.getmaskarray(value).reshape(values.shape), np.nan, values))
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(
            f"{argument} has rows of different lengths. Give every row the same columns."
        ) from None
    if array.dtype.kind in "US":  # One string turns a list's numbers into text too.
        array = np.asarray(value, dtype=object)
    return Labelled(_from_array(argument, array))


def as_vector(argument: str, value: Any) -> Array:
    values = as_matrix(argument, value).values
    if values.shape[1] != 1:
        raise ValueError(f"{argument} must be one-dimensional, but has shape {values.shape}.")
    return np.asarray(values[:, 0], dtype=np.float64)


def require_finite(argument: str, matrix: Labelled, *, allow_nan: bool = False) -> None:
    """For data that do not pass through the core, which makes this check as it reads."""
    sparse = is_sparse(matrix.values)
    values = matrix.values.data if sparse else matrix.values
    bad = np.isinf(values) if allow_nan else ~np.isfinite(values)
    if not bad.any():
        return
    if sparse:
        at = int(np.argmax(bad))
        row, column = (
            matrix.values.indices[at],
            np.searchsorted(matrix.values.indptr, at, "right") - 1,
        )
    else:
        column, row = np.argwhere(bad.T)[0]
    found = "NaN" if np.isnan(matrix.values[row, column]) else "an infinite value"
    raise ValueError(
        f"{column_label(argument, int(column), matrix.names)} has {found} in row {row}. "
        "Fill the cell or drop the row."
    )


def _from_array(argument: str, array: Array) -> Array:
    if array.dtype.names:
        raise ValueError(f"{argument} is a structured array. Wrap it in a data frame.")
    if array.ndim not in (1, 2):
        found = repr(array.item())[:60] if array.ndim == 0 else f"of shape {array.shape}"
        raise ValueError(f"{argument} must be a matrix or a vector, but is {found}.")
    if array.ndim == 1:
        array = array[:, None]
    if array.dtype.kind not in "fiub":
        result = np.empty(array.shape)
        for j in range(array.shape[1]):
            result[:, j] = _from_cells(column_label(argument, j, None), array[:, j])
        return result
    if array.dtype.char in "fd" and array.dtype.isnative and array.flags.aligned:
        return array
    return array.astype(np.float64)


def _from_cells(label: str, cells: Array) -> list[float]:
    """Convert a column of any type but a plain numeric one, or say what is wrong with it."""
    if cells.dtype.kind in "mM":
        _refuse_dates(label)
    pandas_missing = getattr(sys.modules.get("pandas"), "NA", None)
    numbers = []
    for cell in cells.tolist():
        if cell is None or cell is pandas_missing:
            numbers.append(np.nan)
        elif isinstance(cell, Real | Decimal | np.bool_):
            numbers.append(float(cell))
        elif isinstance(cell, Complex):
            raise ValueError(f"{label} is complex. Pass its real and imaginary parts as columns.")
        elif isinstance(cell, str | bytes):
            _refuse_text(label, cells.tolist())
        elif hasattr(cell, "isoformat") or hasattr(cell, "total_seconds"):
            _refuse_dates(label)
        else:
            raise TypeError(
                f"{label} holds a {type(cell).__name__}. The argument must be a table in which no "
                "cell is a string or anything else but a number."
            )
    return numbers


def _refuse_dates(label: str) -> NoReturn:
    raise ValueError(f"{label} holds dates or durations. Convert them to numbers, such as days.")


def _refuse_categories(label: str) -> NoReturn:
    raise ValueError(f"{label} is categorical. Encode it as dummy columns, or drop it.")


def _refuse_text(label: str, cells: Iterable[Any]) -> NoReturn:
    texts = [str(cell) for cell in cells if isinstance(cell, str | bytes)]
    commas = [
        text for text in texts if re.fullmatch(r"\s*[-+]?[\d. ]*,\d+([eE][-+]?\d+)?\s*", text)
    ]
    if commas:
        raise ValueError(
            f"{label} holds text such as {commas[0]!r}, which looks like numbers with decimal "
            "commas. Read the file with decimal=',' (pandas) or decimal_comma=True (Polars)."
        )
    words = [text for text in texts if not re.fullmatch(r"\s*[-+]?[\d.]+([eE][-+]?\d+)?\s*", text)]
    raise ValueError(
        f"{label} holds text such as {(words or texts)[0]!r}. Convert it to numbers, encode it as "
        "dummy columns, or drop it."
    )


def _from_pandas(argument: str, frame: Any) -> Labelled:
    # Default labels 0, 1, ... are positions rather than names.
    positional = list(frame.columns) == list(range(frame.shape[1]))
    names = None if positional else tuple(map(str, frame.columns))
    types = list(frame.dtypes)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiu" for dtype in types):
        return Labelled(_from_array(argument, frame.to_numpy()), names, frame.index)
    values = np.empty(frame.shape, order="F")
    for j, dtype in enumerate(types):
        label, column = column_label(argument, j, names), frame.iloc[:, j]
        if dtype.name == "category":
            _refuse_categories(label)
        if dtype.kind in "fiub":
            values[:, j] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        elif dtype.name.startswith("period"):
            _refuse_dates(label)
        else:
            values[:, j] = _from_cells(label, column.to_numpy())
    return Labelled(values, names, frame.index)


def _from_polars(argument: str, frame: Any) -> Labelled:
    polars = sys.modules["polars"]
    names = tuple(frame.columns) if any(frame.columns) else None
    values = np.empty(frame.shape, order="F")
    for j, column in enumerate(frame.get_columns()):
        label = column_label(argument, j, names)
        if column.dtype in (polars.Categorical, polars.Enum):
            _refuse_categories(label)
        if column.dtype.is_numeric() or column.dtype == polars.Boolean:
            values[:, j] = column.cast(polars.Float64).to_numpy()
        else:
            values[:, j] = _from_cells(label, column.to_numpy())
    return Labelled(values, names)


def _from_sparse(argument: str, matrix: Any) -> Any:
    if matrix.dtype.kind == "c":
        raise ValueError(f"{argument} is complex. Pass its real and imaginary parts as columns.")
    result = sys.modules["scipy.sparse"].csc_array(matrix, dtype=np.float64)
    if not result.has_canonical_format:
        result = result.copy()  # It may share the caller's arrays.
        result.sum_duplicates()
    return result
