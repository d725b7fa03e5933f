"""Means and covariances that stand in for data too large to hold."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .._support.backend import core
from .arrays import Array, Labelled, Names, as_matrix, as_vector, is_sparse, read_only
from .data import NamedColumns, check_data, require_columns, sample_size
from .options import check_options, thread_count
from .scalars import count, number

_Function = TypeVar("_Function", bound=Callable[..., Any])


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
        weightless = sample_weight is not None and not np.any(sample_weight)
        if weightless or (Y is not None and np.shape(Y)[:1] == (0,)):
            return self
        data = check_data(X, Y, sample_weight)
        settings = core.Options()
        settings.threads = thread_count(check_options({"n_threads": n_threads}))
        chunk = Moments()
        chunk._x_names, chunk._y_names = data.x_names, data.y_names
        if is_sparse(data.x):
            rows = data._replace(x=data.x.tocsr())
            step = max(1, 2**22 // max(data.x.shape[1], 1))
            for top in range(0, len(data.y), step):
                part = rows.take(np.arange(top, min(top + step, len(data.y))))
                chunk.update(part.x.toarray(), part.y, part.weights, n_threads=n_threads)
        else:
            with NamedColumns(data.x_names, data.y_names):
                chunk._parts = core.moments(data.x, data.y, data.weights, settings, _Parts)
        self.__dict__ = (self + chunk).__dict__
        return self

    def __add__(self, other: "Moments") -> "Moments":
        if not isinstance(other, Moments):
            return NotImplemented
        result = Moments()
        result._x_names = self._x_names or other._x_names
        result._y_names = self._y_names or other._y_names
        result._parts = self._parts or other._parts
        if self._parts is None or other._parts is None:
            return result
        if math.isnan(self.n_samples + other.n_samples):
            raise ValueError("Merging moments needs their sample sizes. Give each an n_samples.")
        for argument, size, names, other_size, other_names in (
            ("X", self._shape[0], self._x_names, other._shape[0], other._x_names),
            ("Y", self._shape[1], self._y_names, other._shape[1], other._y_names),
        ):
            require_columns(argument, Labelled(np.empty((0, other_size)), other_names), size, names)
        result._parts = core.merge(self._parts, other._parts)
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
            The joint mean. Zero by default.
        """
        matrix = as_matrix("covariance", covariance)
        size = len(matrix.values)
        if matrix.values.shape != (size, size) or size == 0:
            raise ValueError(
                f"covariance has shape {matrix.values.shape}. Pass a square matrix, not the data."
            )
        p = count("n_predictors", n_predictors, least=0, most=size - 1)
        centre = np.zeros(size) if mean is None else as_vector("mean", mean).copy()
        if mean is not None and (len(centre) != size or not np.isfinite(centre).all()):
            raise ValueError(f"mean must hold {size} finite numbers, one for each column.")
        weight = 0.0 if n_samples is None else number("n_samples", n_samples, positive=True)
        result = cls()
        values = matrix.values.astype(float, order="F")
        result._parts = _Parts(p, math.ceil(weight), weight or 1.0, centre, values)
        if matrix.names:
            result._x_names, result._y_names = matrix.names[:p] or None, matrix.names[p:]
        return result

    @classmethod
    def from_dask(cls, X: Any, Y: Any, sample_weight: Any = None) -> "Moments":
        """Reduce Dask arrays, a block of rows at a time, on the current Dask scheduler."""
        import dask
        import dask.array as da

        named = {"X": X, "Y": Y, "sample_weight": sample_weight}
        arrays = {name: da.asarray(value) for name, value in named.items() if value is not None}
        rows = next(iter(arrays.values())).chunks[0]
        blocks = {}
        for name, array in arrays.items():
            if array.shape[0] != sum(rows):
                raise ValueError(
                    f"{name} has {array.shape[0]} rows but needs {sum(rows)}. Give each array one "
                    "row for each observation; if unknown, call compute_chunk_sizes() on it."
                )
            blocks[name] = array.rechunk((rows, -1)[: array.ndim]).to_delayed().ravel()
        parts = [
            dask.delayed(_of_block)(
                *(blocks[name][k] if name in blocks else None for name in named)
            )
            for k in range(len(rows))
        ]
        while len(parts) > 1:
            parts = [dask.delayed(sum)(parts[k : k + 8], cls()) for k in range(0, len(parts), 8)]
        result: Moments = parts[0].compute()
        return result

    @property
    def _shape(self) -> tuple[int, int]:
        parts = self._require_parts()
        return parts.predictors, len(parts.mean) - parts.predictors

    def _require_parts(self) -> _Parts:
        if self._parts is None:
            raise ValueError("These Moments are empty. Call update(X, Y) first.")
        return self._parts


def accepts_moments(function: _Function) -> _Function:
    """Let a Moments take the places of both X and Y among the positional arguments."""

    @functools.wraps(function)
    def call(*given: Any, **named: Any) -> Any:
        y_given = "Y" in named or (len(given) > 1 and given[1] is None)
        if given and isinstance(given[0], Moments) and not y_given:
            given = (given[0], None, *given[1:])
        return function(*given, **named)

    return cast(_Function, call)


def _of_block(X: Any, Y: Any, sample_weight: Any) -> Moments:
    return Moments().update(X, Y, sample_weight, n_threads=1)
