"""The E step for multivariate t errors, which weights each row by how far out it lies.

The penalty is added to each row's squared distance, inside the t density. The Gaussian objective
has it there too, so penalties keep their meaning. Added outside, it could be escaped: with few
degrees of freedom the likelihood barely depends on omega's size, so a fit would shrink omega, and
the estimated degrees of freedom would fall to 1 even on Gaussian data.
"""

import math

import numpy as np

from .._inputs.arrays import Array, column_label, is_sparse
from .._inputs.data import Data
from .._inputs.options import Options
from .._results import student
from .._results.hidden import HiddenCells
from .._results.record import Columns, Record
from .em import COLLAPSED, Expectation
from .m_step import Completion, Penalty
from .missing import MissingCells, loss_of, row_shares
from .tail_shape import Shape, ShapeSearch

# Where an estimate of the degrees of freedom begins.
_FIRST_GUESS = 5.0
# An extrapolated weight's logarithm beyond this is a fault, and would overflow.
_LARGEST_LOG_WEIGHT = 600.0
# A fit has collapsed if a scale is this far below the finest difference in its column, or if most
# rows have less than this weight.
_VANISHING_SCALE, _VANISHING_WEIGHT = 1e-6, 1e-3
# The relative error of a long sum.
_ROUNDING = 1e-13


class HeavyTails(MissingCells):
    """The statistics of the missing cells are followed by the logarithms of the rows' weights."""

    def __init__(self, filled: Data, hidden: HiddenCells, degrees_of_freedom: float | None) -> None:
        super().__init__(filled, hidden)
        self._names, self._counts = filled.y_names, hidden.counts()
        self._estimated = degrees_of_freedom is None
        self._search = ShapeSearch(self._shares, self._counts, free_tail=self._estimated)
        # The last found, for the objective and for the likelihood alone.
        self._working_nu = degrees_of_freedom or _FIRST_GUESS
        self._likeliest = Shape(self._working_nu, 1.0)
        self._resolutions = _finest_differences(hidden.recorded[self._shares > 0])
        self._weights_at = slice(len(self.initial), None)
        self.initial = np.append(self.initial, np.zeros(len(self._shares)))

    def expect(self, record: Record, penalty: Penalty) -> Expectation:
        state, statistics = self._condition(record)
        penalised, start = state.distances + penalty.value, Shape(self._working_nu, 1.0)
        nu, factor = self._search.minimise(penalised, start, free_factor=penalty.scalable)
        self._working_nu, distances, penalised = nu, factor * state.distances, factor * penalised
        self._covariances(statistics)[:] /= factor
        weights = student.expected_weights(penalised, self._counts, nu)
        if self._estimated:
            # The penalty evens the rows out, so the objective's tails are lighter than the errors'.
            self._likeliest = self._search.minimise(distances, self._likeliest)
        reported = self._likeliest.degrees_of_freedom
        peaks = state.log_peaks() + self._counts * (math.log(factor) / 2)
        loss, objective = (
            loss_of(self._shares @ (peaks + student.log_decay(each, self._counts, tail)), record)
            for each, tail in ((distances, reported), (penalised, nu))
        )
        collapsed = self._has_collapsed(factor * state.precision.diagonal, weights)
        record = record._replace(
            links=_times(record.links, factor),
            omega=_times(record.omega, factor),
            loss=loss,
            objective=objective + penalty.offset,
            status=COLLAPSED if collapsed else record.status,
            extras={"degrees_of_freedom": reported, "row_weights": weights},
        )
        return Expectation(record, np.concatenate([statistics, np.log(weights)]))

    def complete(self, statistics: Array) -> Completion:
        y, covariance, _ = super().complete(statistics)
        return Completion(y, covariance, np.exp(statistics[self._weights_at]))

    def admits(self, statistics: Array) -> bool:
        bounded = np.abs(statistics[self._weights_at]).max() < _LARGEST_LOG_WEIGHT
        return bounded and super().admits(statistics)

    def units(self, record: Record) -> Array:
        # Given its row, a weight's logarithm has a variance of about 2 / (nu + cells).
        precisions = self._shares * (self._working_nu + self._counts) / 2
        return np.append(super().units(record), np.sqrt(precisions))

    def require_spread(self, null: Record) -> None:
        """If even the fit with no links or edges collapses, the fault is the data's."""
        if null.status == COLLAPSED:
            column = int(np.argmax(np.sqrt(null.omega_diagonal()) * self._resolutions))
            raise ValueError(
                f"With t errors, {column_label('Y', column, self._names)} collapses onto rows that "
                "share one value, and all others count as outliers. Drop columns that are nearly "
                "constant and rows that repeat, or give more degrees_of_freedom."
            )

    def _has_collapsed(self, precisions: Array, weights: Array) -> bool:
        sharpest = (np.sqrt(precisions) * self._resolutions).max()
        disowned = self._shares @ (weights < _VANISHING_WEIGHT)
        return bool(sharpest * _VANISHING_SCALE > 1 or disowned > 1 / 2)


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
