"""Signs in the residuals that the tests cannot be taken at face value."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtri

from .._inputs.arrays import Array, column_label
from .._inputs.context import Context
from . import sandwich
from .partials import Partials

# With fewer rows, selection misses so many neighbours that intervals fall short.
ROWS_TO_SELECT = 60
# The checks of pairs look at this many predictors, and as many responses.
_SAMPLED = 200
# A statistic's variance may be this much above the nominal one, besides chance.
_TOLERATED_INFLATION = 1.1
# So may a residual variance, over what adjusting for all variables leaves.
_TOLERATED_RESIDUAL = 1.5


def withheld(partials: Partials, context: Context) -> list[str]:
    """Why entries are NaN."""
    found = []
    if partials.aliased.any():
        found.append(
            f"{listed(partials.aliased, context)}: constant, or an exact combination of other "
            "columns, so their entries are NaN. Drop or merge such columns."
        )
    if partials.crowded.any():
        found.append(
            f"{listed(partials.crowded, context)}: too many links and edges for "
            "so few rows, so their entries are NaN. Use more rows or fewer columns."
        )
    return found


def cautions(partials: Partials, context: Context) -> list[str]:
    """A sentence or two for each fault, with its remedy."""
    found = withheld(partials, context)
    if partials.adjacent is not None and context.n_samples < ROWS_TO_SELECT:
        found.append(
            f"{context.n_samples:.0f} rows are too few to select the controls reliably, so "
            "intervals for nonzero entries cover less often than their level. Use "
            f"{ROWS_TO_SELECT} rows, or fewer columns than rows."
        )
    return found + (dependent_rows(partials) or _not_sparse(partials))


class _Sample(NamedTuple):
    """The residuals at the ends of some links, or of some edges."""

    kind: str
    firsts: Array
    seconds: Array
    distinct: Array  # Which of their products count.
    apart: Array  # Which of those the selection found unrelated.

    def bound(self) -> float:
        """For the mean, over the pairs, of a statistic's variance over the nominal one."""
        independent = self.firsts.shape[1] * min(np.count_nonzero(self.distinct), len(self.seconds))
        return _TOLERATED_INFLATION + 7 / math.sqrt(independent)

    def consequence(self, inflation: float) -> str:
        return (
            f"the {self.kind}' statistics vary about {inflation:.1f} times as much as the tests "
            "assume, so their p-values are too small"
        )


def _samples(partials: Partials) -> Iterator[_Sample]:
    residuals, adjacent = partials.residuals, partials.adjacent
    usable = np.flatnonzero(~(partials.aliased | partials.crowded))
    by_kind = np.split(usable, [np.searchsorted(usable, partials.n_predictors)])
    xs, ys = (some[:: len(some) // _SAMPLED + 1] for some in by_kind)
    for kind, firsts in (("links", xs), ("edges", ys)):
        distinct = firsts[:, None] < ys
        apart = np.zeros_like(distinct)
        if adjacent is not None:
            neighbours = adjacent.firsts * len(residuals) + adjacent.seconds
            apart = distinct & ~np.isin(firsts[:, None] * len(residuals) + ys, neighbours)
        if distinct.any():
            yield _Sample(kind, residuals[firsts], residuals[ys], distinct, apart)


def has_heavy_tails(partials: Partials) -> bool:
    """Whether the residuals' products or squares vary clearly more than Gaussian ones."""
    for sample in _samples(partials):
        _, firsts, seconds, distinct, _ = sample
        products = sandwich.of_products(firsts, seconds, firsts @ seconds.T)[distinct].mean()
        if max(products, sandwich.of_squares(seconds).mean()) > sample.bound():
            return True
    return False


def dependent_rows(partials: Partials) -> list[str]:
    """One caution, or none."""
    for sample in _samples(partials):
        products = _autocorrelations(sample.firsts) @ _autocorrelations(sample.seconds).T
        inflation = 1 + 2 * products[sample.distinct].mean()
        if inflation > sample.bound():
            return [
                f"Consecutive rows are alike: {sample.consequence(inflation)}. Average the rows of "
                "each subject, or resample with groups."
            ]
    return []


def _not_sparse(partials: Partials) -> list[str]:
    for sample in _samples(partials):
        _, firsts, seconds, _, apart = sample
        if not apart.any():
            continue
        cosines = firsts @ seconds.T
        variances = np.fmax(sandwich.of_products(firsts, seconds, cosines), 1) / firsts.shape[1]
        # The median ignores the few true entries that selection missed.
        inflation = np.median((cosines**2 / variances)[apart]) / ndtri(0.75) ** 2
        if inflation > _TOLERATED_INFLATION + 10 / math.sqrt(np.count_nonzero(apart)):
            return [
                "The selected controls leave most pairs correlated, so the model is not sparse: "
                f"{sample.consequence(inflation)}. Add the common causes as predictors, or use "
                "fewer columns."
            ]
    return []


def _autocorrelations(residuals: Array) -> Array:
    return np.column_stack(
        [np.einsum("ki,ki->k", residuals[:, lag:], residuals[:, :-lag]) for lag in (1, 2, 3)]
    )


def underfitted(selected: Partials, full: Partials) -> Array:
    """The responses of which all the variables explain clearly more than their neighbours do."""
    squares = [(each.freedom - 2) / each.precisions for each in (selected, full)]
    omitted = np.maximum(selected.freedom - full.freedom, 1)
    statistics = (squares[0] / squares[1] - 1) * full.freedom / omitted
    pvalues = fdtrc(omitted, full.freedom, np.maximum(statistics, 0))
    is_response = np.arange(len(pvalues)) >= full.n_predictors
    large = full.precisions > _TOLERATED_RESIDUAL * selected.precisions
    return np.asarray(is_response & large & (pvalues * is_response.sum() < 0.01))


def listed(variables: Array, context: Context) -> str:
    """Name the first few of the predictors and responses that are marked."""
    p, marked = context.shape[0], np.flatnonzero(variables).tolist()
    labels = [
        column_label("X", k, context.x_names)
        if k < p
        else column_label("Y", k - p, context.y_names)
        for k in marked[:3]
    ]
    return ", ".join(labels) + (f" and {len(marked) - 3} more" if len(marked) > 3 else "")
