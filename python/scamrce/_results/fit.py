"""One fitted model."""

import math
import os
from collections.abc import Callable
from typing import Any, NoReturn, get_args
from weakref import WeakKeyDictionary

import numpy as np

from .._inputs.arrays import Array, Names, read_only
from .._inputs.context import new_data, new_predictors, restore_responses
from .._inputs.data import Data
from .._inputs.scalars import choice, flag, number
from .._support.backend import core
from . import export, report, scores, student
from .precision import SMALL, dense_omega
from .record import Record, as_scipy
from .regression import Regression

# Only the large fit that was used last keeps its factors, so that a path stays sparse in memory.
_LAST_LARGE: "WeakKeyDictionary[Fit, Regression]" = WeakKeyDictionary()
WHERE_FITS_ARE = "An estimator has one as result_, and a Tuning as fit."


class Fit:
    """An immutable estimate of (gamma, omega), on the raw scale of the data.

    Under ``transform="rank"`` the estimates and likelihoods are those of the responses' normal
    scores, and predictions are on the scale of Y.

    Attributes
    ----------
    gamma : (p, q) array
        Direct predictor-response links, ``beta @ omega``. Zeros are exact.
    omega : (q, q) array
        The errors' precision matrix: exactly symmetric, and positive definite.
    beta : (p, q) array
        Regression coefficients.
    intercept : (q,) array
    covariance : (q, q) array
        The inverse of `omega`. With t errors it is their scale matrix.
    lambda_gamma, lambda_omega : float
        The penalties. For a classical fit, the first is the penalty on `beta`.
    objective : float
        The penalised objective, on the working scale.
    gap : float
        A proven bound on ``(objective - optimum) / q``. NaN for a classical fit. Under
        EM it certifies only the last M step.
    stationarity : float
        What ``tol`` bounds where the problem is not convex: classical MRCE and EM. Otherwise NaN.
    status : str
        ``"converged"``, ``"iteration_limit"``, ``"time_limit"``, ``"memory_limit"``, ``"stalled"``,
        ``"small_step"``, ``"interrupted"``, or with t errors ``"collapsed"``.
    n_iter : int
    seconds : float
    """

    __slots__ = ("__weakref__", "_cache", "_record")
    _cache: dict[str, Any]
    _record: Record

    def __init__(self, _record: Record) -> None:
        """Not public: fits come from `scamrce.fit`, its siblings and `scamrce.load`."""
        object.__setattr__(self, "_record", _record)
        object.__setattr__(self, "_cache", {})

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A Fit is immutable, so {name!r} cannot be set.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, (self._record,)

    def __repr__(self) -> str:
        return report.one_line(self._record)

    @property
    def lambda_gamma(self) -> float:
        return self._record.lambda_gamma

    @property
    def lambda_omega(self) -> float:
        return self._record.lambda_omega

    @property
    def objective(self) -> float:
        return self._record.objective

    @property
    def gap(self) -> float:
        return self._record.gap

    @property
    def stationarity(self) -> float:
        return self._record.stationarity

    @property
    def status(self) -> str:
        return self._record.status

    @property
    def converged(self) -> bool:
        """Whether `gap`, and `stationarity` if there is one, reached ``tol``."""
        return self._record.converged

    @property
    def n_iter(self) -> int:
        return self._record.n_iter

    @property
    def seconds(self) -> float:
        return self._record.seconds

    @property
    def classical(self) -> bool:
        """Whether the penalty was on `beta` instead of `gamma`."""
        return self._record.classical

    @property
    def degrees_of_freedom(self) -> float:
        """Of t errors, as given or as estimated. Infinite for Gaussian errors."""
        return student.degrees_of_freedom(self._record)

    @property
    def row_weights(self) -> Array | None:
        """With t errors, each training row's weight: near 1 if typical, near 0 for an outlier."""
        weights = self._record.extras.get("row_weights")
        return None if weights is None else read_only(weights)

    @property
    def predictor_names(self) -> Names:
        return self._record.context.x_names

    @property
    def response_names(self) -> Names:
        return self._record.context.y_names

    @property
    def n_links(self) -> int:
        """Nonzero entries of `gamma`, or of `beta` if `classical`."""
        return self._record.n_links

    @property
    def n_edges(self) -> int:
        """Nonzero entries of `omega` above its diagonal."""
        return self._record.n_edges

    @property
    def trace(self) -> dict[str, Array] | None:
        """With ``trace=True``, columns with a row for each iteration. NaN where unknown.

        They are objective, gap, step_length, decrement, inner_iterations and seconds.
        """
        rows: list[Any] = self._record.trace
        return {name: np.array([row[name] for row in rows]) for name in rows[0]} if rows else None

    @property
    def gamma(self) -> Array:
        return self._cached("gamma", lambda: self._all_rows(Regression.active_gamma))

    @property
    def beta(self) -> Array:
        return self._cached("beta", lambda: self._all_rows(lambda each: each.active_beta))

    @property
    def omega(self) -> Array:
        return self._cached("omega", lambda: dense_omega(self._record.omega))

    @property
    def covariance(self) -> Array:
        return self._regression.precision.covariance

    @property
    def intercept(self) -> Array:
        return self._cached("intercept", lambda: self._regression.intercept())

    @property
    def gamma_sparse(self) -> Any:
        """`gamma` as a SciPy CSC array."""
        links = as_scipy(self._record.links, self._record.shape[0])
        return (links @ self.omega_sparse).tocsc() if self.classical else links.copy()

    @property
    def omega_sparse(self) -> Any:
        """`omega` as a SciPy CSC array."""
        return as_scipy(self._record.omega, self._record.shape[1]).copy()

    @property
    def partial_correlations(self) -> Array:
        """The correlation of each two responses, given the predictors and the other responses."""
        result = dense_omega(self._record.omega)
        rows, columns, _, correlations = self._record.edge_entries()
        result[rows, columns] = result[columns, rows] = correlations
        np.fill_diagonal(result, 1.0)
        return read_only(result)

    def predict(self, X: Any) -> Array:
        """Return E[Y | X] for each row of X; under ``transform="rank"``, the median."""
        return self._restore(self._mean(X))

    def predict_conditional(self, X: Any, Y: Any, *, censoring: Any = None) -> Array:
        """Predict each cell of Y from X and the other observed responses in its row."""
        data = new_data(self._record.context, X, Y, None, censoring)
        return scores.conditional_means(self._regression, data)

    def predict_interval(self, X: Any, level: float = 0.95) -> tuple[Array, Array]:
        """Return lower and upper limits for each new response.

        They reflect the error covariance alone, not the uncertainty of the estimate.
        """
        level = number("level", level, positive=True, most=1 - 1e-15)
        mean, width = self._mean(X), scores.half_widths(self._regression, level)
        return self._restore(mean - width), self._restore(mean + width)

    def impute(self, X: Any, Y: Any, *, censoring: Any = None) -> Array:
        """Return a copy of Y with each NaN or censored cell replaced by its conditional mean.

        Here and in the scores, `censoring` gives these rows' limits. By default they are the fit's.
        """
        data = new_data(self._record.context, X, Y, None, censoring)
        return scores.imputed(self._regression, data)

    def sample(self, X: Any, seed: Any = None) -> Array:
        """Draw responses for each row of X. `seed` is anything that NumPy's default_rng takes."""
        mean, rng = self._mean(X), np.random.default_rng(seed)
        return self._restore(mean + scores.draw_errors(self._regression, len(mean), rng))

    def mse(self, X: Any, Y: Any, sample_weight: Any = None, *, censoring: Any = None) -> float:
        """Return the mean squared error of `predict`, over the observed cells of Y."""
        return self._loss("mse", X, Y, sample_weight, censoring)

    def cmse(self, X: Any, Y: Any, sample_weight: Any = None, *, censoring: Any = None) -> float:
        """Return the mean squared error of `predict_conditional`, over the observed cells."""
        return self._loss("cmse", X, Y, sample_weight, censoring)

    def log_likelihood(
        self, X: Any = None, Y: Any = None, sample_weight: Any = None, *, censoring: Any = None
    ) -> float:
        """Return the mean log density of a row's observed cells; by default a training row's."""
        if X is None and Y is None:
            return scores.training_log_likelihood(self._record)
        return -self._loss("log_likelihood", X, Y, sample_weight, censoring)

    def links(self) -> list[dict[str, Any]]:
        """List the nonzero links, strongest first, as rows for a data frame.

        The columns are predictor, response, gamma (beta if `classical`) and strength: the effect
        of one standard deviation of the predictor, in conditional standard deviations.
        """
        return report.as_rows(report.link_columns(self._record))

    def edges(self) -> list[dict[str, Any]]:
        """List the edges, strongest first: first, second, omega and partial_correlation."""
        return report.as_rows(report.edge_columns(self._record))

    def to_frame(self, content: export.Content, *, backend: export.Backend = "pandas") -> Any:
        """Return a labelled data frame.

        Parameters
        ----------
        content : {"gamma", "beta", "omega", "covariance", "partial_correlations", "links", "edges"}
            The first five are dense matrices. The last two have the rows of `links` and `edges`.
        backend : {"pandas", "polars", "pyarrow"}
            A matrix's row labels are pandas's index, and the others' first column.
        """
        if choice("content", content, get_args(export.Content)) in ("links", "edges"):
            columns = report.link_columns if content == "links" else report.edge_columns
            return export.frame_of_columns(columns(self._record), backend)
        of_links = content in ("gamma", "beta")
        return export.frame_of_matrix(getattr(self, content), self._record, of_links, backend)

    def to_networkx(self, *, predictors: bool = True) -> Any:
        """Return a NetworkX graph of the responses, and unless told not to, of the predictors.

        A node's ``kind`` is "response" or "predictor". A line's is "edge" or "link". It also has
        the numbers of its row in `edges` or `links`, and as ``weight`` the size of the last.
        """
        return export.graph_of(self._record, flag("predictors", predictors))

    def summary(self, top: int = 5) -> str:
        """Describe the fit, with its `top` strongest links and edges."""
        return report.summary(self._record, top)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file for `scamrce.load`, replacing any old one atomically."""
        from .storage import write

        write(path, [self._record], ())

    @property
    def _regression(self) -> Regression:
        regression: Regression | None = self._cache.get("regression") or _LAST_LARGE.get(self)
        if regression is None:
            regression = Regression(self._record)
            if regression.is_small:
                self._cache["regression"] = regression
            else:
                _LAST_LARGE.clear()
                _LAST_LARGE[self] = regression
        return regression

    def _cached(self, name: str, compute: Callable[[], Array]) -> Array:
        value: Array | None = self._cache.get(name)
        if value is None:
            value = read_only(compute())
            if value.size <= SMALL:
                self._cache[name] = value
        return value

    def _all_rows(self, active_rows: Callable[[Regression], Array]) -> Array:
        regression, shape = self._regression, self._record.shape
        if math.prod(shape) > SMALL:
            core.require_memory(math.prod(shape), "A dense matrix", "Use gamma_sparse or links().")
        result = np.zeros(shape)
        result[regression.active] = active_rows(regression)
        return result

    def _mean(self, X: Any) -> Array:
        return self._regression.mean(new_predictors(self._record.context, X))

    def _restore(self, responses: Array) -> Array:
        return restore_responses(self._record.context, responses)

    def _loss(self, criterion: str, X: Any, Y: Any, sample_weight: Any, censoring: Any) -> float:
        data = new_data(self._record.context, X, Y, sample_weight, censoring)
        return scores.mean_loss(self._regression, criterion, data)


def record_of(fit: Fit) -> Record:
    """The one way into a `Fit`, for the layers that work on records."""
    return fit._record


def require_fit(argument: str, value: Any) -> Record:
    if not isinstance(value, Fit):
        raise TypeError(f"{argument} must be a Fit, not a {type(value).__name__}. {WHERE_FITS_ARE}")
    return record_of(value)


def expected_records(fit: Fit, data: Data) -> Array:
    """What each cell of Y should read, given X and the cell's limits."""
    return scores.predicted_records(fit._regression, "mse", data)
