"""The degrees of freedom and overall scale of t errors that best explain the rows' distances.

Plain EM moves both slowly, the more so the more responses there are.
"""

import math
from typing import NamedTuple

import numpy as np

from .._inputs.arrays import Array

# The range of an estimate: from the Cauchy distribution to one that is Gaussian for all purposes.
HEAVIEST, LIGHTEST = 1.0, 1000.0
_MOST_STEPS = 100
# A step, in logarithms, beyond which the quadratic model is not trusted.
_LONGEST_STEP = 2.0
# After a step this short, what is left is of the order of its cube, so the search ends.
_LAST_STEP = 0.05
# A Newton step that promises less than this is below the objective's rounding error.
_NEGLIGIBLE_GAIN = 1e-11


class Shape(NamedTuple):
    degrees_of_freedom: float
    factor: float  # On the distances.


class _Local(NamedTuple):
    """The objective, and its derivatives in the logarithms of a Shape's two fields."""

    value: float
    by_tail: float
    by_factor: float
    by_tail_twice: float
    by_both: float
    by_factor_twice: float


class ShapeSearch:
    """For rows with these shares of the weight, and these numbers of observed cells."""

    def __init__(self, shares: Array, counts: Array, *, free_tail: bool) -> None:
        self._shares, self._cell_shares = shares, shares * counts
        distinct, groups = np.unique(counts, return_inverse=True)
        # Each count's gamma function is divided by that of a count of zero.
        self._counts = np.append(distinct, 0.0)
        self._count_shares = np.append(np.bincount(groups, shares), -1.0)
        self._mean_count = float(self._cell_shares.sum())
        self._free_tail = free_tail

    def minimise(self, distances: Array, shape: Shape, *, free_factor: bool = True) -> Shape:
        """Lower the negative log-likelihood from `shape`, by damped Newton steps."""
        here = self._evaluate(distances, shape)
        damping = 1.0
        for _ in range(_MOST_STEPS):
            tail, factor = (damping * step for step in self._newton_step(shape, here, free_factor))
            if not -(tail * here.by_tail + factor * here.by_factor) > _NEGLIGIBLE_GAIN:
                break
            freedom = shape.degrees_of_freedom * math.exp(tail)
            trial = Shape(
                min(max(freedom, HEAVIEST), LIGHTEST) if self._free_tail else freedom,
                shape.factor * math.exp(factor),
            )
            if damping == 1 and max(abs(tail), abs(factor)) < _LAST_STEP:
                return trial
            there = self._evaluate(distances, trial)
            if there.value < here.value:
                shape, here, damping = trial, there, 1.0
            else:
                damping /= 4
        return shape

    def _newton_step(self, shape: Shape, at: _Local, free_factor: bool) -> tuple[float, float]:
        # The objective is convex in the factor, so that is eliminated first.
        compliance = 1 / at.by_factor_twice if free_factor and at.by_factor_twice else 0.0
        slope = at.by_tail - at.by_both * at.by_factor * compliance
        curvature = abs(at.by_tail_twice - at.by_both**2 * compliance)
        tail = 0.0
        if self._free_tail and curvature > 0:
            least, most = (math.log(end / shape.degrees_of_freedom) for end in (HEAVIEST, LIGHTEST))
            tail = min(max(-slope / curvature, least), most)
        factor = -(at.by_factor + at.by_both * tail) * compliance
        excess = max(abs(tail), abs(factor), _LONGEST_STEP) / _LONGEST_STEP
        return tail / excess, factor / excess

    def _evaluate(self, distances: Array, shape: Shape) -> _Local:
        nu, factor = shape
        ratios = distances * (factor / nu)
        inside = 1 / (1 + ratios)
        outside = ratios * inside
        terms = np.array([np.log1p(ratios), outside, outside * inside])
        plain = nu * (terms @ self._shares)
        logs, pull, spread = (plain + terms @ self._cell_shares).tolist()
        plain_logs, plain_pull, _ = plain.tolist()
        constant, slope, curvature = self._normaliser(nu) if self._free_tail else (0.0, 0.0, 0.0)
        return _Local(
            value=constant + logs - self._mean_count * math.log(factor),
            by_tail=slope + plain_logs - pull,
            by_factor=pull - self._mean_count,
            by_tail_twice=curvature + plain_logs - 2 * plain_pull + spread,
            by_both=plain_pull - spread,
            by_factor_twice=spread,
        )

    def _normaliser(self, nu: float) -> tuple[float, float, float]:
        """The density's constant's part in the objective, with two derivatives in log(nu)."""
        from scipy.special import digamma, gammaln, zeta

        halves = (nu + self._counts) / 2
        logs, first, second = (
            float(values @ self._count_shares)
            for values in (gammaln(halves), digamma(halves), zeta(2, halves))
        )
        return (
            self._mean_count * math.log(nu) - 2 * logs,
            self._mean_count - nu * first,
            -nu * first - nu**2 * second / 2,
        )
