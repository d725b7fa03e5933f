"""scikit-learn's graphical lasso estimators, on this package's solver.

They inherit scikit-learn's constructors and methods, so only `fit` differs.
"""

import math
from typing import Any

import numpy as np
from joblib import effective_n_jobs
from sklearn import covariance, exceptions, get_config
from sklearn.model_selection import check_cv, cross_val_score
from sklearn.utils.metadata_routing import process_routing
from sklearn.utils.validation import validate_data

from .._fitting.pipeline import Problem, prepare
from .._inputs.arrays import Array, as_vector
from .._inputs.data import check_data
from .._inputs.moments import Moments
from .._inputs.options import Options, check_options
from .._results.fit import Fit
from .._results.record import Record
from .._results.regression import Regression
from .._selection.resampling import Subsample, fitting, share_threads
from .._support.supervisor import Supervisor
from .._support.warnings import ConvergenceWarning, warn

_LOG_TWO_PI = math.log(2 * math.pi)
_FIRST_GRID_RATIO = 1e-2


class _ConvergenceWarning(ConvergenceWarning, exceptions.ConvergenceWarning):  # type: ignore[misc]
    """Filters written for either package catch it."""


class GraphicalLasso(covariance.GraphicalLasso):  # type: ignore[misc]
    """`sklearn.covariance.GraphicalLasso`, with a certified optimum.

    The parameters, attributes and methods are scikit-learn's. Here ``tol`` bounds a true duality
    gap, and ``mode``, ``enet_tol`` and ``eps``, which steer its solver, have no effect.

    Attributes
    ----------
    result_ : Fit
        For the table of edges, plots and saving.
    """

    def fit(self, X: Any, y: Any = None) -> "GraphicalLasso":
        """Fit the rows of X, or X itself if ``covariance="precomputed"``. `y` is ignored."""
        X = _check(self, X)
        precomputed = self.covariance == "precomputed"
        source = Moments.from_covariance(X, 0) if precomputed else check_data(None, X)
        options = _options(self, X) | ({"fit_intercept": True} if precomputed else {})
        with Supervisor(options["progress"]) as supervisor:
            supervisor.total = 1
            _fit_at(self, prepare(source, options, supervisor, responses="X"), self.alpha)
        return self


class GraphicalLassoCV(covariance.GraphicalLassoCV):  # type: ignore[misc]
    """`sklearn.covariance.GraphicalLassoCV`, with a certified optimum.

    It tries the same grids of ``alphas``, and scores them in the same way. ``n_jobs`` counts
    threads. See `GraphicalLasso` for the rest.
    """

    def fit(self, X: Any, y: Any = None, **params: Any) -> "GraphicalLassoCV":
        """Choose ``alpha_`` and fit. With metadata routing, `params` go to the splitter."""
        X = _check(self, X)
        splits = list(check_cv(self.cv).split(X, y, **self._splitter_arguments(params)))
        options = _options(self, X) | {"n_threads": effective_n_jobs(self.n_jobs)}
        with Supervisor(options["progress"]) as supervisor:
            whole = prepare(check_data(None, X), options, supervisor, responses="X")
            scores = self._refine(_HeldOutScores(whole, X, splits), whole.null_penalties()[1])
            self.alpha_ = _best(scores)
            _fit_at(self, whole, self.alpha_)
        alphas = sorted(scores, reverse=True)
        unpenalised = cross_val_score(covariance.EmpiricalCovariance(), X, cv=splits, params={})
        table = np.array([*(scores[alpha] for alpha in alphas), unpenalised])
        with np.errstate(invalid="ignore"):  # With no penalty, a fold may score minus infinity.
            deviations = table.std(axis=1)
        self.cv_results_ = {
            "alphas": np.array([*alphas, 0.0]),
            **{f"split{k}_test_score": column for k, column in enumerate(table.T)},
            "mean_test_score": table.mean(axis=1),
            "std_test_score": deviations,
        }
        return self

    def _splitter_arguments(self, params: dict[str, Any]) -> Any:
        if params and not get_config()["enable_metadata_routing"]:
            raise ValueError(
                f"fit takes {sorted(params)} only with metadata routing. "
                "Call sklearn.set_config(enable_metadata_routing=True)."
            )
        return process_routing(self, "fit", **params).splitter.split if params else {}

    def _refine(self, score: "_HeldOutScores", largest: float) -> dict[float, Array]:
        """Score the given alphas, or grids that close in on the best."""
        if np.ndim(self.alphas):
            alphas = as_vector("alphas", self.alphas)
            if not len(alphas) or not (alphas >= 0).all():
                raise ValueError(f"alphas must hold non-negative numbers, not {self.alphas!r}.")
            return score(alphas, rounds=1)
        if self.alphas < 1:
            raise ValueError("alphas is 0. Give the number of points on each grid, or a list.")
        top = largest or 1.0  # Any penalty serves columns that are exactly uncorrelated.
        grid = np.geomspace(_FIRST_GRID_RATIO * top, top, self.alphas)
        scores = score(grid, self.n_refinements)
        for _ in range(self.n_refinements - 1):
            tried = sorted(scores)
            at = tried.index(best := _best(scores))
            ends = tried[max(at - 1, 0)], tried[min(at + 1, len(tried) - 1)]
            low, high = (_FIRST_GRID_RATIO * best, best) if at == 0 else ends
            scores |= score(np.geomspace(low, high, self.alphas + 2)[1:-1], self.n_refinements)
        return scores


class _HeldOutScores:
    """Each fold's log-likelihood, with its test rows centred on their own mean."""

    def __init__(self, whole: Problem, X: Array, splits: list[tuple[Array, Array]]) -> None:
        self._fitter = whole.fitter
        data, rows = check_data(None, X), np.arange(len(X))
        options = share_threads(whole.fitter.options, len(splits)) | {"fit_intercept": True}
        self._folds = [
            (Subsample(whole, data, rows[train], options, f"fold {k}"), X[test] - X[test].mean(0))
            for k, (train, test) in enumerate(splits)
        ]

    def __call__(self, alphas: Array, rounds: int) -> dict[float, Array]:
        """Score one of `rounds` lists of this length."""
        pairs = np.column_stack([np.zeros(len(alphas)), alphas])

        def score(fold: tuple[Subsample, Array]) -> list[float]:
            train, test = fold
            if not len(train.responses):
                return [0.0] * len(pairs)
            return [_log_likelihood(fit, test[:, train.responses]) for fit in train.solve(pairs)]

        supervisor = self._fitter.supervisor
        supervisor.total = rounds * len(pairs) * len(self._folds) + 1
        by_fold = supervisor.map(score, self._folds, self._fitter.options["n_threads"] or 1)
        return dict(zip(alphas.tolist(), np.transpose(by_fold), strict=True))


def _log_likelihood(record: Record, centred: Array) -> float:
    precision = Regression(record).precision
    squares = np.vdot(precision.times(centred), centred) / len(centred)
    return float(precision.log_det - squares - centred.shape[1] * _LOG_TWO_PI) / 2


def _best(scores: dict[float, Array]) -> float:
    """The smallest of the alphas with the highest mean score."""
    return max(sorted(scores), key=lambda alpha: scores[alpha].mean())


def _check(estimator: Any, X: Any) -> Array:
    estimator._validate_params()
    return np.asarray(validate_data(estimator, X, ensure_min_features=2, ensure_min_samples=2))


def _options(estimator: Any, X: Array) -> Options:
    return check_options(
        {
            # scikit-learn's gap is that of the whole objective, and ours of each response.
            "tol": min(estimator.tol / X.shape[1], 1.0),
            "max_iter": max(estimator.max_iter, 1),
            "fit_intercept": not estimator.assume_centered,
            "progress": bool(estimator.verbose),
        }
    )


def _fit_at(estimator: Any, problem: Problem, alpha: float) -> None:
    traced = problem._replace(fitter=problem.fitter.with_options({"trace": True}))
    with fitting():
        record = traced.solve(np.array([[0.0, alpha]]))[0]
    q = record.shape[1]
    if not record.converged:
        warn(
            f"The graphical lasso did not converge ({record.status}): its duality gap is "
            f"{q * record.gap:.1e} after {record.n_iter} iterations. Raise max_iter or tol.",
            _ConvergenceWarning,
        )
    if hasattr(estimator, "feature_names_in_"):
        names = tuple(estimator.feature_names_in_)
        record = record._replace(context=record.context._replace(y_names=names))
    estimator.result_ = fit = Fit(record)
    estimator.location_ = np.array(fit.intercept)
    estimator.precision_, estimator.covariance_ = np.array(fit.omega), np.array(fit.covariance)
    estimator.n_iter_ = record.n_iter
    steps = [(row["objective"], row["gap"]) for row in record.trace[:-1]]
    # scikit-learn's cost holds the Gaussian constant twice.
    estimator.costs_ = [
        (objective + 2 * q * _LOG_TWO_PI, q * gap)
        for objective, gap in [*steps, (record.objective, record.gap)]
    ]
