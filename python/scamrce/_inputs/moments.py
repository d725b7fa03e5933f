"""Means and covariances that stand in for data too large to hold."""

import copy
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .._support.backend import core
from .arrays import Array, Labelled, Names, as_matrix, is_sparse, read_only, require_finite
from .blocks import aligned_blocks, counting_rows_from
from .data import Data, NamedColumns, check_data, sample_size
from .encoding import Encoding, recoding, unite
from .labels import by_column, require_columns, require_row_labels
from .options import check_options, thread_count
from .scalars import count, number

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sparse predictors are made dense in blocks of rows with this many cells.
_DENSE_CELLS = 2**22


class _Parts(NamedTuple):
    """The fields of the core's Moments."""

    predictors: int
    rows: int  # Those with a positive weight; 0 if unknown.
    weight: float
    mean: Array
    covariance: Array


class Moments:
    """All that a fit needs from X and Y. Pass it in place of X, and leave Y out.

    ``Moments()`` is empty and grows by `update`. ``a + b`` holds the rows of both. Sums are taken
    about running means, so they stay accurate when a mean dwarfs its spread.

    Examples
    --------
    >>> moments = Moments()
    >>> for X, Y in chunks:
    ...     moments.update(X, Y)
    >>> scamrce.fit(moments, 0.1, 0.1)
    """

    def __init__(self) -> None:
        self._parts: _Parts | None = None
        self._x_names: Names = None
        self._y_names: Names = None
        self._x_encoding: Encoding | None = None
        self._y_encoding: Encoding | None = None

    def __repr__(self) -> str:
        if self._parts is None:
            return "Moments(empty)"
        p, q = self._shape
        return f"Moments(p={p}, q={q}, n_samples={self.n_samples:.10g})"

    @property
    def n_samples(self) -> float:
        """The number of rows, or their total weight if larger. NaN if it was never given."""
        if self._parts is None:
            return 0.0
        return sample_size(self._parts.rows, self._parts.weight) if self._parts.rows else math.nan

    @property
    def mean(self) -> Array:
        """The means of the predictors, then of the responses."""
        return read_only(self._require_parts().mean)

    @property
    def covariance(self) -> Array:
        """The joint covariance, predictors first, with divisor n."""
        return read_only(self._require_parts().covariance)

    def update(
        self, X: Any, Y: Any, sample_weight: Any = None, *, n_threads: int | None = None
    ) -> "Moments":
        """Add rows, and return this object. After an error it is unchanged."""
        if _adds_nothing(Y, sample_weight):
            return self
        data = check_data(X, Y, sample_weight, whole=False)
        settings = core.Options()
        settings.threads = thread_count(check_options({"n_threads": n_threads}))
        chunk = Moments()
        chunk._x_names, chunk._y_names = data.x_names, data.y_names
        chunk._x_encoding, chunk._y_encoding = data.x_encoding, data.y_encoding
        with NamedColumns(data.x_names, data.y_names):
            blocks = (
                core.moments(block.x, block.y, block.weights, settings, _Parts)
                for block in _dense_blocks(data)
            )
            chunk._parts = functools.reduce(core.merge, blocks)
        self.__dict__ = (self + chunk).__dict__
        return self

    def __add__(self, other: "Moments") -> "Moments":
        if not isinstance(other, Moments):
            return NotImplemented
        if self._parts is None or other._parts is None:
            return copy.copy(other if self._parts is None else self)
        if math.isnan(self.n_samples + other.n_samples):
            raise ValueError("Merging moments needs their sample sizes. Give each an n_samples.")
        result = copy.copy(self)
        if self._x_encoding and other._x_encoding and self._x_encoding != other._x_encoding:
            united = unite(self._x_encoding, other._x_encoding)
            result, other = (
                self._recoded(self._x_encoding, united),
                other._recoded(other._x_encoding, united),
            )
        require_columns("X", other._x_names, other._shape[0], result._x_names, result._shape[0])
        require_columns("Y", other._y_names, other._shape[1], result._y_names, result._shape[1])
        if self._y_encoding != other._y_encoding:
            raise ValueError(
                "Y's ordered columns have different categories in different rows. Declare the same "
                "categories throughout."
            )
        result._x_names = result._x_names or other._x_names
        result._y_names = result._y_names or other._y_names
        result._parts = core.merge(result._require_parts(), other._require_parts())
        return result

    def __radd__(self, zero: int) -> "Moments":
        """For `sum`, which starts from 0."""
        return Moments() + self if zero == 0 else NotImplemented

    @classmethod
    def from_covariance(
        cls, covariance: Any, n_predictors: int, *, n_samples: float | None = None, mean: Any = None
    ) -> "Moments":
        """Wrap a given covariance.

        Parameters
        ----------
        covariance
            The joint covariance with divisor n, predictors first. A data frame gives names.
        n_predictors
            How many of its columns are predictors. May be 0.
        n_samples
            Needed for information criteria and for merging.
        mean
            The joint mean, matched by label if it has labels. Zero by default.
        """
        borrowed, result = borrowed_moments(covariance, n_predictors, n_samples, mean), cls()
        parts = borrowed._require_parts()
        result._parts = parts._replace(covariance=parts.covariance.astype(float, order="F"))
        result._x_names, result._y_names = borrowed._x_names, borrowed._y_names
        return result

    @classmethod
    def from_dask(cls, X: Any, Y: Any, sample_weight: Any = None) -> "Moments":
        """Reduce Dask arrays or frames, a block of rows at a time, on the current scheduler."""
        import dask

        if Y is None:
            raise ValueError("Y is missing. Pass the responses.")
        named = {"X": X, "Y": Y, "sample_weight": sample_weight}
        blocks = aligned_blocks({name: value for name, value in named.items() if value is not None})
        parts = [dask.delayed(_of_block)(first, **block) for first, block in blocks]
        while len(parts) > 1:
            parts = [dask.delayed(sum)(parts[k : k + 8], cls()) for k in range(0, len(parts), 8)]
        result: Moments = parts[0].compute()
        return result

    @property
    def _shape(self) -> tuple[int, int]:
        parts = self._require_parts()
        return parts.predictors, len(parts.mean) - parts.predictors

    def _recoded(self, old: Encoding, new: Encoding) -> "Moments":
        """The moments that the same rows would have had under an encoding with more levels."""
        parts, (matrix, offset) = self._require_parts(), recoding(old, new)

        def recode(columns: Array) -> Array:
            return np.hstack([columns[:, : len(matrix)] @ matrix, columns[:, len(matrix) :]])

        mean = recode(parts.mean[None])[0]
        mean[: len(offset)] += offset
        covariance = np.asfortranarray(recode(recode(parts.covariance).T))
        result = copy.copy(self)
        result._parts = parts._replace(predictors=len(offset), mean=mean, covariance=covariance)
        result._x_names, result._x_encoding = new.term_names(), new
        return result

    def _require_parts(self) -> _Parts:
        if self._parts is None:
            raise ValueError("These Moments are empty. Call update(X, Y) first.")
        return self._parts


def borrowed_moments(
    covariance: Any, n_predictors: int, n_samples: float | None = None, mean: Any = None
) -> Moments:
    """`Moments.from_covariance` without its copy, for use within one call."""
    matrix = as_matrix("covariance", covariance)
    size = len(matrix.values)
    if matrix.values.shape != (size, size) or size == 0:
        raise ValueError(
            f"covariance has shape {matrix.values.shape}. Pass a square matrix, not the data."
        )
    p = count("n_predictors", n_predictors, least=0, most=size - 1)
    require_row_labels("covariance", matrix.row_labels, matrix.names)
    centre = np.zeros(size)
    if mean is not None:
        centre = by_column("mean", mean, matrix.names, size).ravel()
        if len(centre) != size or not np.isfinite(centre).all():
            raise ValueError(f"mean must hold {size} finite numbers, one for each column.")
    weight = 0.0 if n_samples is None else number("n_samples", n_samples, positive=True)
    result = Moments()
    values = matrix.values.view()  # So that making it read-only leaves the caller's flag alone.
    result._parts = _Parts(p, math.ceil(weight), weight or 1.0, centre, values)
    if matrix.names:
        result._x_names, result._y_names = matrix.names[:p] or None, matrix.names[p:]
    return result


def accepts_moments(function: _Function) -> _Function:
    """Let a Moments take the places of both X and Y among the positional arguments."""

    @functools.wraps(function)
    def call(*given: Any, **named: Any) -> Any:
        y_given = "Y" in named or (len(given) > 1 and given[1] is None)
        if given and isinstance(given[0], Moments) and not y_given:
            given = (given[0], None, *given[1:])
        return function(*given, **named)

    return cast(_Function, call)


def _adds_nothing(Y: Any, sample_weight: Any) -> bool:
    """A chunk may have no rows, or none with any weight."""
    rows = (*np.shape(Y), None)[0]
    if isinstance(rows, int) and rows == 0:
        return True
    if sample_weight is None or np.isscalar(sample_weight):
        return bool(sample_weight == 0)
    return not as_matrix("sample_weight", sample_weight).values.any()


def _dense_blocks(data: Data) -> Iterator[Data]:
    if not is_sparse(data.x):
        yield data
        return
    # Checked here, since the core would count the rows from the start of a block.
    require_finite("X", Labelled(data.x, data.x_names))
    require_finite("Y", Labelled(data.y, data.y_names))
    by_rows = data._replace(x=data.x.tocsr())
    rows = np.arange(len(data.y)) if data.weights is None else np.flatnonzero(data.weights)
    step = max(1, _DENSE_CELLS // max(data.x.shape[1], 1))
    for top in range(0, len(rows), step):
        block = by_rows.take(rows[top : top + step])
        yield block._replace(x=block.x.toarray())


def _of_block(first_row: int, X: Any = None, Y: Any = None, sample_weight: Any = None) -> Moments:
    with counting_rows_from(first_row):
        return Moments().update(X, Y, sample_weight, n_threads=1)
