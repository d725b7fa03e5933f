"""Choosing the penalties by how well their fits predict rows that were held out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._fitting.penalties import check_pairs, default_path, grid_pairs
from .._fitting.pipeline import Problem, prepare
from .._inputs.arrays import Array, column_label, read_only
from .._inputs.data import Data
from .._inputs.options import Options, Unpack, check_options, thread_count
from .._inputs.scalars import choice, flag
from .._results.fit import Fit
from .._results.path import PREDICTIVE, best_position, report_edge
from .._results.report import warn_unconverged
from .._support.supervisor import Supervisor
from .._support.warnings import ConvergenceWarning, warn
from .folds import Fold, make_folds
from .resampling import check_rows, fitting

_FINAL_FIT_SHARE = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """What `cross_validate` found. The arrays cover the part of the grid or path that it tried.

    Attributes
    ----------
    fit : Fit
        At the chosen penalties, on all the rows of X and Y.
    index : tuple of int
        The chosen position in the arrays.
    penalties : (A, B, 2) or (L, 2) array
    losses, standard_errors : (A, B) or (L,) array
        The criterion's mean over the held-out rows. Smaller is better, so the log-likelihood is
        negated.
    fold_losses : array
        The same for each fold, along a last axis. A single test set counts as ten folds.
    converged : bool array
        Whether the fits of all the folds converged. Only such a pair can be chosen.
    criterion : str
    at_edge : bool
        Whether the best pair had the weakest penalty tried on either axis.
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
            f"Tuning({' x '.join(map(str, self.losses.shape))} pairs, {self.criterion} loss "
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
    search: str = "grid",
    penalties: Any = None,
    lambda_gammas: Any = None,
    lambda_omegas: Any = None,
    n_lambdas: int | tuple[int, int] | None = None,
    ratio: float | tuple[float, float] | None = None,
    **options: Unpack[Options],
) -> Tuning:
    """Choose the penalties on held-out rows, and fit all the rows with them.

    Parameters
    ----------
    X, Y, **options
        As for `fit`. Preprocessing is redone in each fold, and the folds share ``n_threads``.
        The search leaves a fifth of ``time_limit`` for the final fit.
    cv : int, scikit-learn splitter, or list of (train, test) rows
        A number means that many folds of consecutive rows, or of whole `groups`.
    groups : (n,) array, optional
        Labels for the splitter. Rows with the same label stay together.
    validation : (X, Y) or (X, Y, sample_weight), optional
        A held-out set, in place of `cv`.
    criterion : {"log_likelihood", "mse", "cmse"}
        MSE barely depends on omega, so it is a poor guide to lambda_omega.
    one_standard_error : bool
        Choose the most penalised pair whose loss is within a standard error of the best.
    search : {"grid", "path"}
        Whether the two penalties descend from `null_penalties` apart or together. A descent stops
        once its loss is two standard errors of the paired difference above the best.
    penalties, lambda_gammas, lambda_omegas : optional
        A path, or either axis of a grid, to try in full.
    n_lambdas : int or pair, optional
        The most points on a default axis: 13 for a grid and 40 for a path.
    ratio : float or pair, optional
        The furthest that it descends: 1e-4, or 1e-2 when n <= p + q.
    """
    checked = check_options(options)
    choice("criterion", criterion, PREDICTIVE)
    flag("one_standard_error", one_standard_error)
    data = check_rows(X, Y, checked)
    axes = {"lambda_gammas": lambda_gammas, "lambda_omegas": lambda_omegas}
    with Supervisor(checked["progress"], checked["time_limit"]) as supervisor:
        whole = prepare(data, checked, supervisor)
        pairs, descending = _candidates(whole, search, penalties, axes, n_lambdas, ratio)
        if any(descending) and not checked["standardize_responses"]:
            _warn_of_mixed_units(data)
        folds = make_folds(data, cv, groups, validation, checked, supervisor)
        supervisor.total = len(folds) * pairs.size // 2 + 1
        tried = _Search(folds, criterion, supervisor, thread_count(checked))
        with supervisor.reserving(_FINAL_FIT_SHARE):
            pairs = tried.fill(pairs, descending)
            cut_short = supervisor.seconds_left() == 0
        best = best_position(tried.losses, tried.converged)
        errors = tried.standard_error(tried.fold_losses)
        chosen = best
        if one_standard_error:
            near = tried.converged & (tried.losses <= tried.losses.flat[best] + errors.flat[best])
            chosen = _most_penalised(pairs, tried.losses, near)
        with fitting():
            fit = whole.solve(pairs.reshape(-1, 2)[[chosen]])[0]
    if cut_short:
        warn(
            "time_limit ended the search early, so the chosen penalties may be far too strong"
            + ("" if fit.converged else ", and the final fit did not converge")
            + ". Raise time_limit.",
            ConvergenceWarning,
        )
    elif failed := np.count_nonzero(~tried.converged):
        warn(
            f"{failed} of {tried.converged.size} penalty pairs did not converge in every fold, and "
            "could not be chosen. Raise max_iter or tol.",
            ConvergenceWarning,
        )
    if not cut_short:
        warn_unconverged([fit])
    return Tuning(
        fit=Fit(fit),
        index=tuple(int(k) for k in np.unravel_index(chosen, errors.shape)),
        penalties=read_only(pairs),
        losses=read_only(tried.losses),
        standard_errors=read_only(errors),
        fold_losses=read_only(tried.fold_losses),
        converged=read_only(tried.converged),
        criterion=criterion,
        at_edge=report_edge(pairs, best, fit.model),
    )


def _candidates(
    whole: Problem, search: str, penalties: Any, axes: dict[str, Any], n_lambdas: Any, ratio: Any
) -> tuple[Array, list[bool]]:
    """The pairs, and whether each of their axes is a default one that may end early."""
    descending = [values is None for values in axes.values()]
    if choice("search", search, ("grid", "path")) == "grid" and penalties is None:
        pairs = grid_pairs(whole, axes, 13 if n_lambdas is None else n_lambdas, ratio, 1e-4)
        # A null penalty of zero means that there is nothing to penalise.
        ends = [1 if descending[k] and pairs[0, 0, k] == 0 else None for k in range(2)]
        return pairs[: ends[0], : ends[1]], descending
    if not all(descending):
        raise TypeError("lambda_gammas and lambda_omegas make a grid. For a path, pass penalties.")
    if penalties is not None:
        return check_pairs(penalties), [False]
    return default_path(whole, 40 if n_lambdas is None else n_lambdas, ratio, 1e-4), [True]


def _warn_of_mixed_units(data: Data) -> None:
    ranges = np.nanmax(data.y, axis=0) - np.nanmin(data.y, axis=0)
    if ranges.max() > 1000 * ranges.min():
        widest, narrowest = (
            column_label("Y", int(j), data.y_names) for j in (ranges.argmax(), ranges.argmin())
        )
        warn(
            f"{widest} varies over 1000 times as much as {narrowest}, so no one penalty suits "
            "both. Pass standardize_responses=True.",
            UserWarning,
        )


def _most_penalised(pairs: Array, losses: Array, eligible: Array) -> int:
    """By the product of the two penalties. The loss settles ties."""
    weight = np.log(np.clip(pairs, 1e-300, 1e300)).sum(axis=-1)
    return best_position(losses, eligible & (weight >= weight[eligible].max() - 1e-9))


class _Search:
    """The folds' losses on a block of penalties that grows from the null corner."""

    def __init__(
        self, folds: list[Fold], criterion: str, supervisor: Supervisor, threads: int
    ) -> None:
        self._folds, self._criterion, self._supervisor, self._threads = (
            folds,
            criterion,
            supervisor,
            threads,
        )

    @property
    def losses(self) -> Array:
        return np.asarray(self.fold_losses @ self._shares)

    def standard_error(self, fold_values: Array) -> Array:
        deviations = fold_values - (fold_values @ self._shares)[..., None]
        return np.asarray(np.sqrt(deviations**2 @ self._shares / max(len(self._shares) - 1, 1)))

    def fill(self, pairs: Array, descending: list[bool]) -> Array:
        """Score as many of the pairs as are worth it, and return those."""
        step = 4 if len(descending) == 1 else 1
        block = [slice(0, 3 * step if short else None) for short in descending]
        self.fold_losses, self.converged = self._score(pairs[tuple(block)], None)
        while self._supervisor.seconds_left() > 0:
            open_axes = [
                axis
                for axis, size in enumerate(self.converged.shape)
                if size < pairs.shape[axis] and not self._clearly_worsening(axis)
            ]
            if not open_axes:
                break
            for axis in open_axes:
                block = [slice(0, size) for size in self.converged.shape]
                block[axis] = slice(block[axis].stop, block[axis].stop + step)
                fold_losses, converged = self._score(pairs[tuple(block)], axis)
                self.fold_losses = np.concatenate([self.fold_losses, fold_losses], axis)
                self.converged = np.concatenate([self.converged, converged], axis)
        return pairs[tuple(slice(0, size) for size in self.converged.shape)].copy()

    def _score(self, pairs: Array, along: int | None) -> tuple[Array, Array]:
        results = self._supervisor.map(
            lambda fold: fold.score(pairs, self._criterion, along), self._folds, self._threads
        )
        sums, sizes = (np.concatenate([result[k] for result in results], axis=-1) for k in (0, 1))
        if not sizes.any():
            raise ValueError("The held-out rows have no observed, weighted response to score.")
        scored = sizes > 0
        self._shares: Array = sizes[scored] / sizes.sum()
        return sums[..., scored] / sizes[scored], np.all([result[2] for result in results], axis=0)

    def _clearly_worsening(self, axis: int) -> bool:
        """Whether even the best pair at the end of an axis is clearly worse than the best."""
        at_end = np.zeros_like(self.converged)
        np.moveaxis(at_end, axis, 0)[-1] = True
        if not (self.converged & at_end).any():
            return True
        by_pair = self.fold_losses.reshape(self.converged.size, -1)
        excess = (
            by_pair[best_position(self.losses, self.converged & at_end)]
            - by_pair[best_position(self.losses, self.converged)]
        )
        # Differences of the order of the solver's tolerance say nothing.
        noise = 1e-4 * np.ptp(self.losses[self.converged])
        return bool(excess @ self._shares > 2 * self.standard_error(excess) + noise)
