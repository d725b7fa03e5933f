"""The fitting functions."""

from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from .._inputs.arrays import Array
from .._inputs.models import Model
from .._inputs.moments import accepts_moments, borrowed_moments
from .._inputs.options import Options, Unpack, check_options, reject
from .._inputs.scalars import number
from .._inputs.screening import screening
from .._inputs.source import check_source
from .._results.fit import Fit
from .._results.path import Grid, Path, assemble
from .._results.report import warn_unconverged
from .._support.supervisor import Supervisor
from .._support.warnings import ConvergenceWarning, warn
from .fitter import Stopped
from .penalties import check_pair, check_pairs, default_path, grid_pairs
from .pipeline import Problem, prepare

# How far a default descent goes, as a share of the null penalties.
_PATH_RATIO = 1e-4
_GRID_RATIO = 1e-5

Choice = Callable[[Problem], Array]


def check_model_options(given: Mapping[str, Any], model: Model) -> Options:
    if model is Model.CLASSICAL:
        reject(given, ("solver",), "to classical MRCE, which has one solver")
    return check_options(given)


def run(
    X: Any,
    Y: Any,
    given: Mapping[str, Any],
    choose: Choice,
    model: Model = Model.CONVEX,
    responses: str = "Y",
) -> Any:
    """Fit the pairs that `choose` returns, into a Fit, Path or Grid of their shape."""
    options = check_model_options(given, model)
    supervisor = Supervisor(options["progress"], options["time_limit"])
    source = check_source(X, Y, options, model)
    with screening(source, options), supervisor:
        problem = prepare(source, options, supervisor, model, responses)
        penalties = choose(problem)
        supervisor.total, shape = penalties.size // 2, penalties.shape[:-1]
        try:
            records = problem.solve(penalties.reshape(-1, 2))
        except Stopped as stopped:
            stopped.error.__dict__["partial"] = assemble(list(map(Fit, stopped.records)), shape)
            raise stopped.error from None
    warn_unconverged(records)
    return assemble(list(map(Fit, records)), shape)


def _path(penalties: Any, n_lambdas: Any, ratio: Any, model: Model) -> Choice:
    if penalties is None:
        return lambda problem: default_path(problem, n_lambdas, ratio, _PATH_RATIO)
    pairs = check_pairs(penalties, model)
    return lambda _: pairs


def _grid(link_axis: Any, omega_axis: Any, n_lambdas: Any, ratio: Any, model: Model) -> Choice:
    axes = {f"{model.link_penalty}s": link_axis, "lambda_omegas": omega_axis}
    return lambda problem: grid_pairs(problem, axes, n_lambdas, ratio, _GRID_RATIO)


@accepts_moments
def fit(
    X: Any,
    Y: Any = None,
    lambda_gamma: float | None = None,
    lambda_omega: float | None = None,
    **options: Unpack[Options],
) -> Fit:
    """Estimate the links gamma and the precision matrix omega at one pair of penalties.

    Parameters
    ----------
    X : (n, p) array, data frame, SciPy sparse matrix, None, or Moments
        The predictors. None means that there are none. A `Moments` stands for both X and Y.
    Y : (n, q) array or data frame
        The responses.
    lambda_gamma, lambda_omega : float
        The l1 penalties on gamma and on omega's off-diagonal. Both are required.

    Other Parameters
    ----------------
    solver : str or settings, default "auto"
        Or "legacy_pg", "aggressive_pg", "legacy_pn", "aggressive_pn", or a `DualAscent`,
        `ProxGradient` or `ProxNewton`.
    standardize : bool, default True
        Penalise as if each predictor had unit standard deviation (divisor n).
    standardize_responses : bool, optional
        The same for the responses, which is off unless set. Use it when their units differ.
    fit_intercept : bool, default True
    penalize_diagonal : bool, default False
        Let lambda_omega act on omega's diagonal too, as R's glasso does by default. The diagonal
        of `omega_weights`, otherwise ignored, then counts.
    delta : float, default 0
        A floor on omega's eigenvalues, in the units of Y.
    tol : float, default 1e-6
        A fit has converged when its `Fit.gap` is at most this.
    max_iter : int, optional
        For each fit: by default 5000 sweeps, 20000 gradient steps, 500 Newton or EM steps.
    time_limit : float, optional
        Seconds for the whole call, checked between iterations. Finished fits are kept.
    start : Fit, optional
        A warm start.
    sample_weight : (n,) array, optional
        Integer weights equal repeated rows.
    gamma_weights : (p, q) or (p,) array, or a dict for some predictors, optional
    omega_weights : symmetric (q, q) array, optional
        A factor on each entry's penalty: 0 frees the entry, and inf fixes it at zero.
    missing : {"error", "mean", "em"}, default "error"
        For NaN in Y. "em" maximises the penalised likelihood of the observed cells. That is not
        convex: "converged" then means that one more EM step gains at most `tol`.
    transform : "rank", optional
        Fit each response's normal scores, learnt on the training rows. Predictions are mapped back.
    censoring : (lower, upper), optional
        Limits of detection: a value at or beyond one is censored there. Each is None, a number,
        one for each response, or one for each cell. Fitted by EM.
    errors : {"gaussian", "t"}, default "gaussian"
        "t" fits multivariate t errors by EM, which gives outlying rows little weight.
    degrees_of_freedom : float, optional
        Of t errors. By default they are estimated, between 1 and 1000.
    n_threads : int, optional
        By default the usable cores, or fewer if OMP_NUM_THREADS or an enclosing
        ``joblib.parallel_config`` says so. -1 means all the usable cores.
    progress : bool or "auto", default "auto"
        "auto" shows a bar on a terminal or in a notebook, after two seconds.
    trace : bool, default False
        Fill `Fit.trace`. This takes time, but changes no iterate.
    callback : callable, optional
        Called after each iteration with a dict of fit, iteration and the trace's columns. It
        may return False to stop.

    Returns
    -------
    Fit
        If it did not converge, a `ConvergenceWarning` says so.

    Raises
    ------
    ValueError, TypeError
        For bad input, and for a problem with no finite optimum.
    MemoryError
        Before allocating matrices that cannot fit.
    KeyboardInterrupt
        Its attribute ``partial``, if solving had begun, holds the result so far.
    """
    pair = check_pair(lambda_gamma, lambda_omega)
    return cast(Fit, run(X, Y, options, lambda _: pair))


@accepts_moments
def fit_path(
    X: Any,
    Y: Any = None,
    penalties: Any = None,
    *,
    n_lambdas: int = 60,
    ratio: float | tuple[float, float] | None = None,
    **options: Unpack[Options],
) -> Path:
    """Fit a list of penalty pairs, each starting from its nearest neighbour.

    Parameters
    ----------
    X, Y, **options
        As for `fit`.
    penalties : (L, 2) array, optional
        Pairs (lambda_gamma, lambda_omega), in any order. By default, geometric steps down from
        `null_penalties`.
    n_lambdas : int
        The length of the default path.
    ratio : float or pair, optional
        Its last penalties over its first: 1e-4, or 1e-2 when n <= p + q.
    """
    return cast(Path, run(X, Y, options, _path(penalties, n_lambdas, ratio, Model.CONVEX)))


@accepts_moments
def fit_grid(
    X: Any,
    Y: Any = None,
    lambda_gammas: Any = None,
    lambda_omegas: Any = None,
    *,
    n_lambdas: int | tuple[int, int] = 7,
    ratio: float | tuple[float, float] | None = None,
    **options: Unpack[Options],
) -> Grid:
    """Fit every combination of two lists of penalties.

    Parameters
    ----------
    X, Y, **options
        As for `fit`.
    lambda_gammas, lambda_omegas : 1-D array, optional
        By default, geometric steps down from `null_penalties`.
    n_lambdas : int or pair
        The length of a default axis.
    ratio : float or pair, optional
        Its last penalty over its first: 1e-5, or 1e-2 when n <= p + q.
    """
    choose = _grid(lambda_gammas, lambda_omegas, n_lambdas, ratio, Model.CONVEX)
    return cast(Grid, run(X, Y, options, choose))


def null_penalties(X: Any, Y: Any = None, **options: Unpack[Options]) -> tuple[float, float]:
    """Return the smallest (lambda_gamma, lambda_omega) with no penalised link or edge.

    The arguments are those of `fit`. Missing cells of Y count as column means, except beside
    censoring or t errors, where the null model is itself fitted by EM.
    """
    checked = check_options(options)
    supervisor = Supervisor(time_limit=checked["time_limit"])
    corner = prepare(check_source(X, Y, checked), checked, supervisor).null_penalties()
    # Only free entries make the null model something to iterate for.
    weights = checked["gamma_weights"], checked["omega_weights"]
    if supervisor.seconds_left() == 0 and any(each is not None for each in weights):
        warn(
            "time_limit was reached, so these penalties may be inexact. Raise time_limit.",
            ConvergenceWarning,
        )
    return corner


def graphical_lasso(covariance: Any, penalty: float, **options: Unpack[Options]) -> Fit:
    """Estimate a sparse precision matrix from a covariance: the case of no predictors.

    It minimises ``-logdet(omega) + tr(omega @ covariance) + penalty * |omega|_1,off``, as does
    scikit-learn's function with ``alpha=penalty``. The options are those of `fit`.

    The covariance may be singular or indefinite, as rounded, rank and pairwise correlations are.
    If the problem then has no optimum, the error gives a penalty at which it has one.
    """
    pair = np.array([0.0, number("penalty", penalty, finite=False)])
    moments = borrowed_moments(covariance, 0)
    return cast(Fit, run(moments, None, options, lambda _: pair, responses="covariance"))


@accepts_moments
def fit_classical(
    X: Any,
    Y: Any = None,
    lambda_beta: float | None = None,
    lambda_omega: float | None = None,
    **options: Unpack[Options],
) -> Fit:
    """Fit classical MRCE (Rothman, Levina and Zhu 2010), which penalises beta instead of gamma.

    The problem is not convex, so the result is a stationary point: ``tol`` bounds
    `Fit.stationarity`, and `Fit.gap` is NaN. Where X can fit Y exactly (p >= n, or n - 1 with an
    intercept) the objective would be unbounded, so omega's diagonal is penalised too.

    The arguments are those of `fit`, without ``solver`` and ``delta``. ``gamma_weights`` acts on
    beta.
    """
    pair = check_pair(lambda_beta, lambda_omega, Model.CLASSICAL)
    return cast(Fit, run(X, Y, options, lambda _: pair, Model.CLASSICAL))


@accepts_moments
def fit_classical_path(
    X: Any,
    Y: Any = None,
    penalties: Any = None,
    *,
    n_lambdas: int = 60,
    ratio: float | tuple[float, float] | None = None,
    **options: Unpack[Options],
) -> Path:
    """`fit_path` for `fit_classical`. The pairs are (lambda_beta, lambda_omega)."""
    choose = _path(penalties, n_lambdas, ratio, Model.CLASSICAL)
    return cast(Path, run(X, Y, options, choose, Model.CLASSICAL))


@accepts_moments
def fit_classical_grid(
    X: Any,
    Y: Any = None,
    lambda_betas: Any = None,
    lambda_omegas: Any = None,
    *,
    n_lambdas: int | tuple[int, int] = 7,
    ratio: float | tuple[float, float] | None = None,
    **options: Unpack[Options],
) -> Grid:
    """`fit_grid` for `fit_classical`."""
    choose = _grid(lambda_betas, lambda_omegas, n_lambdas, ratio, Model.CLASSICAL)
    return cast(Grid, run(X, Y, options, choose, Model.CLASSICAL))
