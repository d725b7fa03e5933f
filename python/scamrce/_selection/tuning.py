"""Choosing the penalties by how well their fits predict rows that were held out."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._fitting.functions import check_model_options
from .._fitting.penalties import check_pairs
from .._fitting.pipeline import Problem, prepare
from .._inputs.arrays import Array, read_only
from .._inputs.models import Model
from .._inputs.options import Options, Unpack
from .._inputs.scalars import choice, flag
from .._inputs.screening import screening
from .._results.fit import Fit
from .._results.path import PREDICTIVE, report_edge
from .._support.supervisor import Supervisor
from .descent import (
    FINAL_FIT_SHARE,
    descending_grid,
    descending_path,
    search_tolerance,
    warn_unfinished,
)
from .folds import Folds, make_splits
from .resampling import check_rows, fitting
from .search import Search


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """What `cross_validate` found. The arrays cover the part of the grid or path that it reached.

    Attributes
    ----------
    fit : Fit
        At the chosen penalties, on all the rows of X and Y.
    index : tuple of int
        The chosen position in the arrays.
    penalties : (A, B, 2) or (L, 2) array
    losses, standard_errors : (A, B) or (L,) array
        The criterion's mean over the held-out rows. Smaller is better, so the log-likelihood is
        negated. A pair that the search skipped has an infinite loss and a NaN standard error.
    fold_losses : array
        The same for each fold, along a last axis. A single test set counts as ten folds.
    converged : bool array
        False where the fit of some fold did not converge. Such a pair cannot be chosen.
    criterion : str
    at_edge : bool
        Whether the loss was still falling at the weakest penalty allowed on either axis.
    """

    fit: Fit
    index: tuple[int, ...]
    penalties: Array
    losses: Array
    standard_errors: Array
    fold_losses: Array
    converged: Array
    criterion: str
    at_edge: bool

    def __repr__(self) -> str:
        return (
            f"Tuning({np.isfinite(self.losses).sum()} pairs, {self.criterion} loss "
            f"{self.losses[self.index]:.5g} +- {self.standard_errors[self.index]:.2g}"
            f"{', at the edge' * self.at_edge}, {self.fit!r})"
        )


def cross_validate(
    X: Any,
    Y: Any,
    *,
    cv: Any = 5,
    groups: Any = None,
    validation: Any = None,
    criterion: str = "log_likelihood",
    one_standard_error: bool = False,
    classical: bool = False,
    search: str = "grid",
    penalties: Any = None,
    lambda_gammas: Any = None,
    lambda_omegas: Any = None,
    n_lambdas: int | tuple[int, int] | None = None,
    ratio: float | tuple[float, float] | None = None,
    **options: Unpack[Options],
) -> Tuning:
    """Choose the penalties on held-out rows, and fit all the rows with them.

    Of the pairs whose losses tie, the most penalised is chosen. The fit predicts well, but keeps
    many false links and edges: `fit_structure` is for those.

    Parameters
    ----------
    X, Y, **options
        As for `fit`. Preprocessing is redone in each fold, and a fold leaves out any response that
        is constant or unobserved in its training rows. The folds share ``n_threads``. The search
        leaves a fifth of ``time_limit`` for the final fit.
    cv : int, scikit-learn splitter, or list of (train, test) rows
        A number means that many folds of consecutive rows, or of whole `groups`.
    groups : (n,) array, optional
        Labels for the splitter. Rows with the same label stay together.
    validation : (X, Y), optional
        A held-out set, in place of `cv`. Its own sample_weight, and then censoring, may follow.
    criterion : {"log_likelihood", "mse", "cmse"}
        MSE barely depends on omega, so it is a poor guide to lambda_omega.
    one_standard_error : bool
        Strengthen lambda_gamma and then lambda_omega, for as long as the loss exceeds the best by
        at most the standard error of their paired difference.
    classical : bool
        Tune `fit_classical`. The first penalty of each pair, and `lambda_gammas`, then act on beta.
    search : {"grid", "path"}
        Whether the two penalties descend from `null_penalties` apart or together. A descent stops
        where its loss rises or is flat.
    penalties, lambda_gammas, lambda_omegas : optional
        A path, or either axis of a grid, to try in full.
    n_lambdas : int or pair, optional
        The most points on a default axis: 13 for a grid and 40 for a path.
    ratio : float or pair, optional
        The furthest that it descends: 1e-4, or 1e-2 when n <= p + q. If neither this nor
        `n_lambdas` is given, a descent that still gains may go on as far again.
    """
    model = Model.CLASSICAL if flag("classical", classical) else Model.CONVEX
    checked = check_model_options(options, model)
    choice("criterion", criterion, PREDICTIVE)
    flag("one_standard_error", one_standard_error)
    data = check_rows(X, Y, checked)
    axes = {"lambda_gammas": lambda_gammas, "lambda_omegas": lambda_omegas}
    supervisor = Supervisor(checked["progress"], checked["time_limit"])
    with screening(data, checked), supervisor:
        whole = prepare(data, checked, supervisor, model)
        pairs, descending = _candidates(whole, search, penalties, axes, n_lambdas, ratio)
        if any(descending):
            checked = checked | {"tol": search_tolerance(whole)}
        splits = make_splits(whole, data, cv, groups, validation)
        folds = Folds(whole, data, splits, criterion, checked)
        supervisor.total = len(folds) * _expected_pairs(pairs, descending) + 1
        with supervisor.reserving(FINAL_FIT_SHARE):
            tried = Search(pairs, descending, folds)
            chosen = tried.choose_sparser() if one_standard_error else tried.choose()
            cut_short = not folds.has_time()
        with fitting():
            record = whole.solve(pairs[chosen][None])[0]
    warn_unfinished([score.converged for score in tried.scores.values()], record, cut_short)
    good_enough = int(np.ravel_multi_index(tried.choose("slight"), pairs.shape[:-1]))
    at_edge = report_edge(pairs, good_enough, model)
    return Tuning(
        Fit(record), chosen, criterion=criterion, at_edge=at_edge, **_tables(tried, folds)
    )


def _candidates(
    whole: Problem, search: str, penalties: Any, axes: dict[str, Any], n_lambdas: Any, ratio: Any
) -> tuple[Array, list[bool]]:
    """The pairs, and whether each of their axes is a default one that may end early."""
    descending = [values is None for values in axes.values()]
    if choice("search", search, ("grid", "path")) == "grid" and penalties is None:
        return descending_grid(whole, axes, n_lambdas, ratio), descending
    if not all(descending):
        raise TypeError("lambda_gammas and lambda_omegas make a grid. For a path, pass penalties.")
    if penalties is not None:
        return check_pairs(penalties, whole.fitter.model), [False]
    return descending_path(whole, n_lambdas, ratio), [True]


def _expected_pairs(pairs: Array, descending: list[bool]) -> int:
    """For the progress bar. A search of two descending axes walks about once along each."""
    lengths = pairs.shape[:-1]
    return sum(lengths) if all(descending) else math.prod(lengths)


def _tables(tried: Search, folds: Folds) -> dict[str, Array]:
    """The arrays of a `Tuning`."""
    shape = tuple(np.max(list(tried.scores), axis=0) + 1)
    parts = len(next(iter(tried.scores.values())).parts)
    losses, errors = np.full(shape, np.inf), np.full(shape, np.nan)
    fold_losses, converged = np.full((*shape, parts), np.inf), np.ones(shape, dtype=bool)
    for at, score in tried.scores.items():
        losses[at], errors[at] = score.loss, folds.standard_error(score.parts)
        fold_losses[at], converged[at] = score.parts, score.converged
    return {
        "penalties": read_only(tried.pairs[tuple(map(slice, shape))].copy()),
        "losses": read_only(losses),
        "standard_errors": read_only(errors),
        "fold_losses": read_only(fold_losses),
        "converged": read_only(converged),
    }
