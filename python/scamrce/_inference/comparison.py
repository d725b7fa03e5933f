"""A permutation test of whether two groups have the same links and edges.

Shuffling the labels would also test whether X has one distribution in both groups. So X and the
labels stay, and the residuals of the model that the groups share are shuffled (Freedman and Lane).
The statistics are differences over their standard errors, which depend little on that model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._inputs.arrays import Array, Names, read_only
from .._inputs.context import Context
from .._inputs.data import Data, group_codes
from .._inputs.options import Options, Unpack
from .._inputs.scalars import count, number
from .._inputs.source import context_of
from .._results import report
from .._support.supervisor import Supervisor
from .._support.warnings import DataWarning, warn
from . import cautions
from .infer import LEAST_ROWS_TO_SELECT, check_plain_rows, require_rows_to_select
from .inference import Inference
from .neighbourhoods import ALIASED, Regressions
from .partials import (
    LEAST_FREEDOM,
    Partials,
    Variables,
    by_first,
    columns_of,
    given_all,
    given_neighbours,
    standardise,
)
from .repeats import choose_workers, draw_seeds, units_of

# Statistics this close are equal but for rounding.
_TIE = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare_groups` found.

    Attributes
    ----------
    labels : pair
        The groups, in sorted order. A difference is the second less the first.
    pvalue, links_pvalue, edges_pvalue : float
        Of the hypothesis that no link or edge, no link, or no edge differs. Each is sensitive both
        to one large difference and to many small ones. NaN if there is no such entry.
    gamma_difference, gamma_adjusted_pvalues : (p, q) array
    omega_difference, omega_adjusted_pvalues : symmetric (q, q) array
        The differences of unshrunken estimates, and p-values that bound the chance of any false
        finding among the links, or among the edges. Omega's diagonal is not tested, and is NaN.
    n_permutations : int
    predictor_names, response_names : tuple of str, or None
    """

    labels: tuple[Any, Any]
    pvalue: float
    links_pvalue: float
    edges_pvalue: float
    gamma_difference: Array
    gamma_adjusted_pvalues: Array
    omega_difference: Array
    omega_adjusted_pvalues: Array
    n_permutations: int
    predictor_names: Names
    response_names: Names

    def __repr__(self) -> str:
        return (
            f"Comparison({self.labels[0]!r} and {self.labels[1]!r}: p = {self.pvalue:.3g} in "
            f"{self.n_permutations} permutations, {len(self.links())} links and "
            f"{len(self.edges())} edges differ at 0.05)"
        )

    def links(self, alpha: float = 0.05) -> list[dict[str, Any]]:
        """List predictor, response, difference and adjusted_pvalue for the links that differ."""
        names = {"predictor": self.predictor_names, "response": self.response_names}
        return _differing(self.gamma_difference, self.gamma_adjusted_pvalues, alpha, names)

    def edges(self, alpha: float = 0.05) -> list[dict[str, Any]]:
        """List first, second, difference and adjusted_pvalue for the edges that differ."""
        names = {"first": self.response_names, "second": self.response_names}
        pvalues = self.omega_adjusted_pvalues
        upper = np.where(np.tri(len(pvalues), dtype=bool), np.nan, pvalues)
        return _differing(self.omega_difference, upper, alpha, names)


def _differing(
    differences: Array, pvalues: Array, alpha: float, names: dict[str, Names]
) -> list[dict[str, Any]]:
    found = np.argwhere(pvalues <= number("alpha", alpha, most=1))
    at = tuple(found[np.argsort(pvalues[tuple(found.T)], kind="stable")].T)
    ends = {key: report.named(where, names[key]) for key, where in zip(names, at, strict=True)}
    return report.as_rows(ends | {"difference": differences[at], "adjusted_pvalue": pvalues[at]})


def compare_groups(
    X: Any,
    Y: Any,
    labels: Any,
    *,
    n_permutations: int = 999,
    groups: Any = None,
    seed: Any = 0,
    n_jobs: int | None = None,
    **options: Unpack[Options],
) -> Comparison:
    """Test by permutation whether two groups of rows differ in gamma or in omega's off-diagonal.

    The groups may have different intercepts, and different distributions of X. The errors need
    not be Gaussian. There are no penalties to choose: each group is estimated as by `infer`.

    Parameters
    ----------
    X, Y, **options
        As for `infer`.
    labels : (n,) array
        One of two values for each row.
    n_permutations : int
        The smallest p-value is 1 / (n_permutations + 1).
    groups : (n,) array, optional
        The subject of each row, where rows are not independent. A subject with one label is
        exchanged whole, with another of as many rows. One with both is shuffled within itself.
    seed, n_jobs
        As for `stability_selection`.
    """
    data, checked = check_plain_rows(X, Y, options, "compare_groups")
    context = context_of(data, checked)
    names, in_second = _two_labels(labels, data)
    n_permutations = count("n_permutations", n_permutations)
    members = np.flatnonzero(~in_second), np.flatnonzero(in_second)
    columns = columns_of(data)
    estimator = _Estimator(members, context, _adjusts_for_all(members, names, len(columns)))
    shuffler = _Shuffler.of(units_of(groups, data), in_second)
    workers = choose_workers(n_jobs, checked)

    by_group = estimator.partials(columns)
    for name, partials in zip(names, by_group, strict=True):
        alike = cautions.dependent_rows(partials) if groups is None else []
        for doubt in cautions.withheld(partials, context) + alike:
            warn(f"In group {name!r}: {doubt}", DataWarning)
    differences, scores = estimator.contrast(by_group)
    tested = [~np.isnan(matrix) for matrix in scores]
    seeds = draw_seeds(seed, n_permutations)
    job = _Permutations(estimator, *_shared_model(columns, estimator), shuffler, seeds, tested)
    with Supervisor(checked["progress"], unit="permutation") as supervisor:
        supervisor.total = n_permutations
        permuted = workers.run(job, n_permutations, supervisor)

    # Permutation by kind of entry by statistic. The data as they are come first.
    statistics = np.array([_statistics(scores, tested), *permuted])
    kinds = np.array([mask.any() for mask in tested])
    links, edges = (
        read_only(np.where(mask, _tail(statistics[:, kind, 0], matrix), np.nan))
        for kind, (mask, matrix) in enumerate(zip(tested, scores, strict=True))
    )
    return Comparison(
        labels=names,
        pvalue=_combined(statistics[:, kinds]),
        links_pvalue=_combined(statistics[:, kinds & [True, False]]),
        edges_pvalue=_combined(statistics[:, kinds & [False, True]]),
        gamma_difference=read_only(differences[0]),
        gamma_adjusted_pvalues=links,
        omega_difference=read_only(differences[1]),
        omega_adjusted_pvalues=edges,
        n_permutations=n_permutations,
        predictor_names=context.x_names,
        response_names=context.y_names,
    )


def _two_labels(labels: Any, data: Data) -> tuple[tuple[Any, Any], Array]:
    codes, names = group_codes("labels", labels, data)
    if len(names) != 2:
        raise ValueError(
            f"labels has {len(names)} distinct values, such as {list(names[:4])}. Give each row "
            "one of two, and compare more groups two at a time."
        )
    return (names[0], names[1]), codes == 1


def _adjusts_for_all(members: tuple[Array, Array], names: tuple[Any, Any], size: int) -> bool:
    """The permutations make either choice valid, so this one is for power and speed."""
    smaller = int(len(members[1]) < len(members[0]))
    rows, needed = len(members[smaller]), size + LEAST_FREEDOM
    if rows >= needed and (rows >= 2 * size or rows < LEAST_ROWS_TO_SELECT):
        return True
    require_rows_to_select(f"The group {names[smaller]!r} of labels", rows, needed)
    return False


def _selected(variables: Variables) -> tuple[Regressions, list[Array]]:
    regressions = Regressions(variables.rows, variables.freedom, Supervisor(), 1)
    return regressions, [np.empty(0, dtype=int)] * len(variables.rows)


class _Estimator(NamedTuple):
    members: tuple[Array, Array]
    context: Context
    adjusts_for_all: bool

    def partials(self, columns: Array) -> list[Partials]:
        p, centred = self.context.shape[0], self.context.fit_intercept
        groups = [standardise(columns.take(rows, axis=1), p, centred) for rows in self.members]
        if self.adjusts_for_all:
            return [given_all(variables) for variables in groups]
        return [given_neighbours(variables, *_selected(variables)) for variables in groups]

    def contrast(self, by_group: list[Partials]) -> tuple[list[Array], list[Array]]:
        """The differences of gamma and of omega, and their sizes in standard errors."""
        first, second = (Inference(each, self.context, np.empty(0), ()) for each in by_group)
        links, edges = second.gamma - first.gamma, second.omega - first.omega
        np.fill_diagonal(edges, np.nan)
        return [links, edges], [
            np.abs(links) / np.hypot(first.gamma_se, second.gamma_se),
            np.abs(edges) / np.hypot(first.omega_se, second.omega_se),
        ]


def _shared_model(columns: Array, estimator: _Estimator) -> tuple[Array, Array]:
    """The columns with fitted values in place of Y, and the residuals, with one slope for both."""
    p, centred = estimator.context.shape[0], estimator.context.fit_intercept
    fitted = columns.copy()
    for rows in estimator.members if centred else ():
        fitted[:, rows] -= fitted[:, rows].mean(axis=1, keepdims=True)
    variables = standardise(fitted.copy(), p, centred)
    freedom, predictors = variables.freedom - centred, np.arange(p)
    if p > freedom // 2:
        regressions, starts = _selected(variables)
        responses = np.arange(p, len(columns))
        chosen = regressions.select(responses, starts[p:])
        votes = np.bincount(np.concatenate([each.members for each in chosen]), minlength=p)[:p]
        predictors = np.argsort(-votes, kind="stable")[: min(np.count_nonzero(votes), freedom // 2)]
    _, sizes, directions = np.linalg.svd(variables.rows[predictors], full_matrices=False)
    basis = directions[sizes**2 > ALIASED]
    residuals = fitted[p:] - (fitted[p:] @ basis.T) @ basis
    fitted[p:] -= residuals
    return fitted, residuals * np.sqrt(freedom / (freedom - len(basis)))


class _Shuffler(NamedTuple):
    """Each matrix has a row for each set of data rows that may take the place of another."""

    exchanges: list[Array]

    @classmethod
    def of(cls, units: Array, in_second: Array) -> "_Shuffler":
        sizes, seconds = np.bincount(units), np.bincount(units, in_second)
        is_mixed = (seconds > 0) & (seconds < sizes)
        rows = by_first(units, np.arange(len(units)), len(sizes))
        exchanges = [rows[unit][:, None] for unit in np.flatnonzero(is_mixed)] + [
            np.array([rows[unit] for unit in np.flatnonzero(~is_mixed & (sizes == size))])
            for size in np.unique(sizes[~is_mixed])
        ]
        if not any(0 < in_second[each].mean() < 1 for each in exchanges):
            raise ValueError(
                "groups leaves nothing to exchange between the labels: no two subjects with "
                "different labels have as many rows. Keep the same number of rows of each subject."
            )
        return cls(exchanges)

    def order(self, rng: np.random.Generator) -> Array:
        order = np.empty(sum(each.size for each in self.exchanges), dtype=int)
        for each in self.exchanges:
            order[each] = rng.permutation(each)
        return order


@dataclass(frozen=True)
class _Permutations:
    """A job. A permutation gives its `_statistics`."""

    estimator: _Estimator
    fitted: Array
    residuals: Array
    shuffler: _Shuffler
    seeds: Array
    tested: list[Array]

    def __call__(self, supervisor: Supervisor) -> Callable[[int], Array]:
        def permute(k: int) -> Array:
            order = self.shuffler.order(np.random.default_rng(self.seeds[k]))
            columns = self.fitted.copy()
            columns[-len(self.residuals) :] += self.residuals.take(order, axis=1)
            scores = self.estimator.contrast(self.estimator.partials(columns))[1]
            supervisor.advance(1)
            return _statistics(scores, self.tested)

        return permute


def _statistics(scores: list[Array], tested: list[Array]) -> Array:
    """For the links and for the edges: the largest score, and the root mean square."""
    kept = [matrix[mask & ~np.isnan(matrix)] for matrix, mask in zip(scores, tested, strict=True)]
    return np.array(
        [[each.max(initial=0), np.sqrt(each @ each / max(len(each), 1))] for each in kept]
    )


def _tail(sample: Array, values: Array) -> Array:
    """The share of the sample that reaches each value."""
    below = np.searchsorted(np.sort(sample), values - _TIE)
    return np.asarray((len(sample) - below) / len(sample))


def _combined(statistics: Array) -> float:
    """The p-value of the first row's most extreme statistic, each on its own scale."""
    columns = statistics.reshape(len(statistics), -1).T
    if not len(columns):
        return np.nan
    deviations = columns - columns.mean(axis=1, keepdims=True)
    extremes = (deviations / np.maximum(columns.std(axis=1, keepdims=True), _TIE)).max(axis=0)
    return float(_tail(extremes, extremes[0]))
