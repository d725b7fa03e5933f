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
    for sample in _samples(partials):
        found += [
            f"{cause}: the {sample.kind}' statistics vary about {inflation:.1f} times as much as "
            f"the tests assume, so their p-values are too small. {remedy}."
            for inflation, most, cause, remedy in _causes(sample)
            if inflation > most
        ][:1]
    return found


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


def _causes(sample: _Sample) -> Iterator[tuple[float, float, str, str]]:
    """An inflation of the statistics' variance, the most to expect, its cause and the remedy."""
    _, firsts, seconds, distinct, apart = sample
    yield (
        1 + 2 * (_autocorrelations(firsts) @ _autocorrelations(seconds).T)[distinct].mean(),
        sample.bound(),
        "Consecutive rows are alike",
        "Average the rows of each subject, or use bootstrap with groups",
    )
    if apart.any():
        cosines = firsts @ seconds.T
        squares = (
            firsts.shape[1]
            * cosines**2
            / np.fmax(sandwich.of_products(firsts, seconds, cosines), 1)
        )
        # The median ignores the few true entries that selection missed.
        yield (
            np.median(squares[apart]) / ndtri(0.75) ** 2,
            _TOLERATED_INFLATION + 10 / math.sqrt(np.count_nonzero(apart)),
            "The selected controls leave most pairs correlated, so the model is not sparse",
            "Add the common causes as predictors, or use fewer columns",
        )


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
