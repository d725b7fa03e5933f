"""The E step for multivariate t errors, which weights each row by how far out it lies."""

import math

import numpy as np

from .._inputs.arrays import Array, column_label, is_sparse
from .._inputs.data import Data
from .._inputs.options import Options
from .._results import student
from .._results.hidden import HiddenCells
from .._results.record import Columns, Record
from .em import Expectation
from .m_step import Completion
from .missing import MissingCells, row_shares, with_log_likelihood
from .tail_shape import ShapeSearch

# Where an estimate of the degrees of freedom begins.
_FIRST_GUESS = 5.0
# An extrapolated weight's logarithm beyond this is a fault, and would overflow.
_LARGEST_LOG_WEIGHT = 600.0
# A scale this far below the finest difference in a column describes only tied values.
_COLLAPSED = 1e-6
# The relative error of a long sum.
_ROUNDING = 1e-13


class HeavyTails(MissingCells):
    """The statistics of the missing cells are followed by the logarithms of the rows' weights."""

    def __init__(self, filled: Data, hidden: HiddenCells, degrees_of_freedom: float | None) -> None:
        super().__init__(filled, hidden)
        self._names, self._counts = filled.y_names, hidden.counts()
        self._nu = degrees_of_freedom or _FIRST_GUESS
        self._search = ShapeSearch(self._shares, self._counts, free_tail=degrees_of_freedom is None)
        self._resolutions = _finest_differences(hidden.recorded[self._shares > 0])
        self._weights_at = slice(len(self.initial), None)
        self.initial = np.append(self.initial, np.zeros(len(self._shares)))

    def expect(self, record: Record, penalty: float | None) -> Expectation:
        state, statistics = self._condition(record)
        nu, factor = self._search.minimise(state.distances, penalty, self._nu)
        self._nu, distances = nu, factor * state.distances
        self._covariances(statistics)[:] /= factor
        weights = student.expected_weights(distances, self._counts, nu)
        record = record._replace(
            links=_times(record.links, factor),
            omega=_times(record.omega, factor),
            objective=record.objective + (factor - 1) * (penalty or 0.0),
            extras={"degrees_of_freedom": nu, "row_weights": weights},
        )
        self._require_spread(factor * state.precision.diagonal)
        peaks = state.log_peaks() + self._counts * (math.log(factor) / 2)
        log_likelihood = self._shares @ (peaks + student.log_decay(distances, self._counts, nu))
        record = with_log_likelihood(record, float(log_likelihood))
        return Expectation(record, np.concatenate([statistics, np.log(weights)]))

    def complete(self, statistics: Array) -> Completion:
        weights = np.exp(statistics[self._weights_at])
        return super().complete(statistics)._replace(row_weights=weights)

    def admits(self, statistics: Array) -> bool:
        bounded = np.abs(statistics[self._weights_at]).max() < _LARGEST_LOG_WEIGHT
        return bounded and super().admits(statistics)

    def units(self, record: Record) -> Array:
        # Given its row, a weight's logarithm has a variance of about 2 / (nu + cells).
        return np.append(
            super().units(record), np.sqrt(self._shares * (self._nu + self._counts) / 2)
        )

    def _require_spread(self, precisions: Array) -> None:
        collapsed = np.sqrt(precisions) * self._resolutions > 1 / _COLLAPSED
        if collapsed.any():
            label = column_label("Y", int(np.argmax(collapsed)), self._names)
            raise ValueError(
                f"With t errors, the fit of {label} collapses onto rows that it matches exactly, "
                "and counts all others as outliers. Drop columns that are nearly constant and rows "
                "that repeat, or give more degrees_of_freedom or stronger penalties."
            )


def predictor_scales(data: Data, options: Options) -> Array:
    """The core's divisors of X under the sample weights alone."""
    x, shares = data.x, row_shares(data)
    if not options["standardize"]:
        return np.ones(x.shape[1])
    means = x.T @ shares
    if is_sparse(x):
        variances, rounding = x.power(2).T @ shares - means**2, math.sqrt(_ROUNDING)
    else:
        variances, rounding = shares @ (x - means) ** 2, _ROUNDING
    # A constant column is divided by its size, and that matters only without an intercept.
    scales = np.sqrt(np.where(variances > (rounding * means) ** 2, variances, means**2))
    return np.where(scales > 0, scales, 1.0)


def _finest_differences(y: Array) -> Array:
    """In each column, or 0 if it is constant."""
    differences = np.diff(np.sort(y, axis=0), axis=0)
    finest = np.min(differences, axis=0, where=differences > 0, initial=np.inf)
    return np.where(finest < np.inf, finest, 0.0)


def _times(columns: Columns, factor: float) -> Columns:
    return columns[0], columns[1], columns[2] * factor
