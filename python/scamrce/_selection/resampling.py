"""What cross-validation and stability selection share: fits to subsets of the rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from .._fitting.fitter import Stopped
from .._fitting.pipeline import Problem, prepare
from .._fitting.sparse_weights import SparseWeights
from .._inputs.arrays import Array
from .._inputs.data import Data
from .._inputs.moments import Moments
from .._inputs.options import Options, thread_count
from .._inputs.source import check_source
from .._results.record import Record


class Subsample:
    """The fits to some rows, of the responses that vary in those rows.

    A response that is constant, unobserved or wholly censored there has no finite precision, so it
    is left out. A record's column j is then response ``responses[j]`` of the whole data.
    """

    def __init__(
        self, whole: Problem, data: Data, rows: Array | None, options: Options, name: str
    ) -> None:
        """`rows` may repeat, and None stands for all. Errors are said to be "in" `name`."""
        self._whole, self._options, self._name = whole, options, name
        self._data = data if rows is None else data.weighted_by(rows)
        self.responses = _varying_responses(self._data, options["fit_intercept"])
        self._is_complete = len(self.responses) == whole.shape[1]
        self._problem: Problem | None = None

    def restrict(self, data: Data) -> Data:
        """Any rows, with only the responses that are fitted."""
        return data if self._is_complete else data.responses(self.responses)

    def solve(self, pairs: Array, start: Record | None = None) -> list[Record]:
        with fitting(self._name):
            self._problem = self._problem or self._prepare()
            return self._problem.solve(pairs, start)

    def _prepare(self) -> Problem:
        fitter, options, kept = self._whole.fitter, self._options, self.responses
        if not self._is_complete:
            links, edges = (
                _dense(fitter.options[name]) for name in ("gamma_weights", "omega_weights")
            )
            options = options | {
                "start": None,
                "gamma_weights": None if links is None else _columns(links, kept),
                "omega_weights": None if edges is None else edges[np.ix_(kept, kept)],
            }
        return prepare(self.restrict(self._data), options, fitter.supervisor, fitter.model)


def _dense(weights: Any) -> Any:
    return weights.toarray() if isinstance(weights, SparseWeights) else weights


def _columns(weights: Array, kept: Array) -> Array:
    """One weight for each predictor stays a broadcast view, since p x q may be large."""
    return weights[:, : len(kept)] if weights.strides[1] == 0 else weights[:, kept]


def _varying_responses(data: Data, centred: bool) -> Array:
    counted = True if data.weights is None else data.weights[:, None] > 0
    low = np.fmin.reduce(data.y, where=counted, initial=np.inf).astype(np.float64)
    high = np.fmax.reduce(data.y, where=counted, initial=-np.inf).astype(np.float64)
    size = np.maximum(-low, high).clip(min=0)
    # The widest range that the core can take for rounding: a deviation of 8 epsilon.
    rounding = 8 * np.sqrt(2 * len(data.y)) * np.finfo(np.float64).eps * size
    varies = high - low > rounding if centred else size > 0
    if data.limits is not None:
        varies &= (counted & (data.limits[0] < data.y) & (data.y < data.limits[1])).any(axis=0)
    return np.flatnonzero(varies)


def check_rows(X: Any, Y: Any, options: Options) -> Data:
    if isinstance(X, Moments):
        raise TypeError("X is a Moments, which has no rows to resample. Pass X and Y.")
    return cast(Data, check_source(X, Y, options))


def share_threads(options: Options, tasks: int) -> Options:
    """The options for one of several tasks that run side by side."""
    return options | {"n_threads": max(1, thread_count(options) // tasks)}


@contextmanager
def fitting(subset: str | None = None) -> Iterator[None]:
    """Let what stopped a solve through as it is, and say which subset was at fault."""
    try:
        yield
    except Stopped as stopped:
        raise stopped.error from None
    except ValueError as error:
        if subset is None:
            raise
        raise ValueError(f"In {subset}: {error}") from None
