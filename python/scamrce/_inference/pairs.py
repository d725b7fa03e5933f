"""The test and the intervals of one link or edge, from its partial correlation.

Let K be the inverse of the second moments of (X, Y). Then gamma = -K[X, Y] and omega = K[Y, Y], so
either kind of entry is a partial correlation r, times the scale sqrt(K[a, a] K[b, b]). With d
residual degrees of freedom, its estimate has the variance scale² (1 + r²) / d, and where r is truly
zero, r sqrt(d / (1 - r²)) has Student's distribution.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from .._inputs.arrays import Array


class Pairs(NamedTuple):
    """Arrays of one shape. The correlation is NaN where a pair cannot be tested."""

    correlations: Array
    scales: Array
    freedom: Array

    def at(self, index: object) -> "Pairs":
        return Pairs(*(array[index] for array in self))  # type: ignore[call-overload]

    def estimates(self) -> Array:
        """Of gamma, or of minus omega."""
        return np.asarray(self.correlations * self.scales)

    def standard_errors(self) -> Array:
        return np.asarray(self.scales * np.sqrt((1 + self.correlations**2) / self.freedom))

    def statistics(self) -> Array:
        return np.asarray(self.correlations * np.sqrt(self.freedom / self._unexplained()))

    def pvalues(self) -> Array:
        return np.asarray(2 * stdtr(self.freedom, -np.abs(self.statistics())))

    def intervals(self, level: float) -> tuple[Array, Array]:
        """For `estimates`, whose variance is a constant plus 2 estimate² / d."""
        unit = self.scales * np.sqrt(self._unexplained() / 2)
        lower, upper = _stabilised(self.estimates() / unit, self._margins(level) * np.sqrt(2))
        return unit * np.sinh(lower), unit * np.sinh(upper)

    def correlation_intervals(self, level: float) -> tuple[Array, Array]:
        """On Fisher's z scale."""
        odds = self.correlations / np.sqrt(self._unexplained())
        lower, upper = _stabilised(odds, self._margins(level))
        return np.tanh(lower), np.tanh(upper)

    def _unexplained(self) -> Array:
        return np.asarray(np.maximum(1 - self.correlations**2, np.finfo(np.float64).eps))

    def _margins(self, level: float) -> Array:
        # Quantiles are slow, and the degrees of freedom take few values.
        distinct, which = np.unique(self.freedom, return_inverse=True)
        margins = -stdtrit(distinct, (1 - level) / 2) / np.sqrt(distinct)
        return np.asarray(margins[which].reshape(self.freedom.shape))


def _stabilised(values: Array, margins: Array) -> tuple[Array, Array]:
    """Limits on the scale of constant variance. They exclude zero just when the t-test rejects."""
    return np.arcsinh(values) - np.arcsinh(margins), np.arcsinh(values) + np.arcsinh(margins)


def concatenate(parts: list[Pairs]) -> Pairs:
    return Pairs(*map(np.concatenate, zip(*parts, strict=True)))
