"""What every search for penalties shares: its candidates, its accuracy and its warnings."""

from typing import Any

import numpy as np

from .._fitting.penalties import default_path, grid_pairs
from .._fitting.pipeline import Problem
from .._inputs.arrays import Array
from .._inputs.models import Model
from .._results.record import Record
from .._results.report import warn_unconverged
from .._support.warnings import ConvergenceWarning, warn

FINAL_FIT_SHARE = 0.2  # Of the time limit.

_GRID_POINTS, _PATH_POINTS, _RATIO = 13, 40, 1e-4
# Beta's gradient grows with omega, so a weak lambda_omega raises the penalty that keeps beta zero.
_CLASSICAL_HEADROOM = 10


def descending_grid(
    problem: Problem, given: dict[str, Any], n_lambdas: Any = None, ratio: Any = None
) -> Array:
    """(A, B, 2) pairs. An axis that is None in `given` descends from the null corner."""
    points = _GRID_POINTS if n_lambdas is None else n_lambdas
    pairs = grid_pairs(problem, given, points, ratio, _RATIO)
    axes = [pairs[:, 0, 0], pairs[0, :, 1]]
    for k, values in enumerate(given.values()):
        if values is not None:
            continue
        if axes[k][0] == 0:  # There is nothing to penalise.
            axes[k] = axes[k][:1]
        elif n_lambdas is None and ratio is None:
            raised = k == 0 and problem.fitter.model is Model.CLASSICAL
            axes[k] = _continued(axes[k]) * (_CLASSICAL_HEADROOM if raised else 1)
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def descending_path(problem: Problem, n_lambdas: Any, ratio: Any) -> Array:
    pairs = default_path(problem, _PATH_POINTS if n_lambdas is None else n_lambdas, ratio, _RATIO)
    return _continued(pairs) if n_lambdas is None and ratio is None else pairs


def _continued(steps: Array) -> Array:
    """Geometric steps, and then as many again."""
    fall = steps[-1].max() / steps[0].max() if steps[0].any() else 1
    return np.concatenate([steps, fall * steps[1:]])


def search_tolerance(problem: Problem) -> float:
    """Enough to compare fits: sampling alone moves a response's objective by about 1 / n."""
    tol = problem.fitter.options["tol"]
    return float(np.clip(0.1 / problem.context.n_samples, tol, 1000 * tol))


def warn_unfinished(converged: list[bool], chosen: Record, cut_short: bool) -> None:
    if cut_short:
        warn(
            "time_limit ended the search early, so the chosen penalties may be far too strong"
            + ("" if chosen.converged else ", and the final fit did not converge")
            + ". Raise time_limit.",
            ConvergenceWarning,
        )
        return
    if failed := converged.count(False):
        warn(
            f"{failed} of {len(converged)} penalty pairs had a fit that did not converge, and "
            "could not be chosen. Raise max_iter or tol.",
            ConvergenceWarning,
        )
    warn_unconverged([chosen])
