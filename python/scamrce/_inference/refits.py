"""Fits to resampled rows, kept as their nonzero links and edges."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._fitting.pipeline import Problem, prepare
from .._inputs.arrays import Array
from .._inputs.data import Data
from .._inputs.models import Model
from .._inputs.options import Options
from .._inputs.scalars import number
from .._results.record import Record
from .._selection.resampling import Subsample
from .._support.supervisor import Supervisor
from .._support.warnings import ConvergenceWarning, warn

_Result = TypeVar("_Result")


class Nonzeros(NamedTuple):
    """A key is a flat position in gamma stacked on omega, so keys from p q on are edges."""

    keys: Array
    values: Array
    strengths: Array


NO_NONZEROS = Nonzeros(np.empty(0, dtype=np.int64), np.empty(0), np.empty(0))


def nonzeros(record: Record, responses: Array, q: int) -> Nonzeros:
    """Of a fit to some `responses`, out of `q`."""
    links, edges = record.link_entries(), record.edge_entries()
    rows = np.concatenate([links.rows, record.shape[0] + responses[edges.rows]], dtype=np.int64)
    keys = rows * q + responses[np.concatenate([links.columns, edges.columns])]
    values = np.concatenate([links.values, edges.values])
    return Nonzeros(keys, values, np.concatenate([links.strengths, edges.strengths]))


def as_matrices(keys: Array, values: Array, shape: tuple[int, int]) -> tuple[Array, Array]:
    """The links' matrix, and the edges' symmetric one, with zeros elsewhere."""
    p, q = shape
    stacked = np.zeros((p + q, q))
    rows, columns = np.divmod(keys, q)
    stacked[rows, columns] = values
    is_edge = rows >= p
    stacked[p + columns[is_edge], rows[is_edge] - p] = values[is_edge]
    stacked.flags.writeable = False
    return stacked[:p], stacked[p:]


class Candidates:
    """The links and the edges that the penalties decide on: neither free nor forbidden."""

    def __init__(self, whole: Problem) -> None:
        (p, q), options = whole.shape, whole.fitter.options
        self._first_edge = p * q
        self._keys: list[Array | None] = [
            _penalised(options["gamma_weights"], 0, q, upper=False),
            _penalised(options["omega_weights"], p, q, upper=True),
        ]
        sizes = zip(self._keys, (p * q, q * (q - 1) // 2), strict=True)
        # At least one, as they are divisors.
        self.counts = np.maximum([size if keys is None else len(keys) for keys, size in sizes], 1)

    def totals(self, keys: Array, values: Array) -> Array:
        """The sum of the values over the candidate links, and over the candidate edges."""
        kinds = keys < self._first_edge, keys >= self._first_edge
        return np.array(
            [
                values[of_kind if among is None else np.isin(keys, among)].sum()
                for of_kind, among in zip(kinds, self._keys, strict=True)
            ]
        )


def _penalised(weights: Any, first_row: int, q: int, *, upper: bool) -> Array | None:
    if weights is None:
        return None
    dense = weights if isinstance(weights, np.ndarray) else weights.toarray()
    penalised = (dense > 0) & (dense < np.inf)
    return np.flatnonzero(np.triu(penalised, 1) if upper else penalised) + first_row * q


def subsample_size(fraction: Any, units: Array) -> int:
    return max(int(number("fraction", fraction, positive=True, most=1) * (units.max() + 1)), 1)


class Draws(NamedTuple):
    units: Array
    seeds: Array
    size: int | None  # The units in a subsample. None draws as many as there are, with replacement.

    def rows(self, k: int) -> Array:
        rng, n_units = np.random.default_rng(self.seeds[k]), int(self.units.max()) + 1
        if self.size is not None:
            return np.flatnonzero((rng.permutation(n_units) < self.size)[self.units])
        times = np.bincount(rng.integers(n_units, size=n_units), minlength=n_units)
        return np.repeat(np.arange(len(self.units)), times[self.units])

    @property
    def noun(self) -> str:
        return "resample" if self.size is None else "subsample"


@dataclass(frozen=True)
class Refits:
    """A job. A resample gives its nonzeros at each pair, or None if any fit did not converge."""

    data: Data
    options: Options
    draws: Draws
    pairs: Array
    model: Model = Model.CONVEX
    start: Record | None = None

    def __call__(self, supervisor: Supervisor) -> Callable[[int], list[Nonzeros] | None]:
        # Faults of the whole data are reported as such.
        whole = prepare(self.data, self.options, supervisor, self.model)
        q = whole.shape[1]

        def refit(k: int) -> list[Nonzeros] | None:
            if supervisor.seconds_left() == 0:
                return None
            name = f"{self.draws.noun} {k}"
            part = Subsample(whole, self.data, self.draws.rows(k), self.options, name)
            if not len(part.responses):
                return [NO_NONZEROS] * len(self.pairs)
            records = part.solve(self.pairs, self.start if len(part.responses) == q else None)
            if not all(record.converged for record in records):
                return None
            return [nonzeros(record, part.responses, q) for record in records]

        return refit


def converged(results: list[_Result | None], draws: Draws) -> list[_Result]:
    """The results that count, with a warning if that is not all of them."""
    found = [result for result in results if result is not None]
    if len(found) < len(results):
        message = (
            f"The fits of {len(results) - len(found)} of {len(results)} {draws.noun}s did not "
            "converge, and are not counted. Raise max_iter or time_limit."
        )
        if not found:
            raise RuntimeError(message)
        warn(message, ConvergenceWarning)
    return found


def frequencies(fits: list[Nonzeros]) -> tuple[Array, Array]:
    """The keys that any of the fits has, in order, and the share of the fits that have each."""
    keys, counts = np.unique(np.concatenate([fit.keys for fit in fits]), return_counts=True)
    return keys, counts / len(fits)
