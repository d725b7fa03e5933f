"""One fitted model."""

import math
import os
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .._inputs.arrays import Array, Names, Table, as_table, is_sparse, read_only, require_finite
from .._inputs.data import Data, check_data, check_new_data, require_columns
from .._inputs.scalars import number
from .._support.backend import core
from . import report
from .gaussian import LOG_TWO_PI, Conditioned
from .record import TRACE_FIELDS, Columns, Context, Record

# Larger matrices are rebuilt on each access, so that a path stays sparse in memory.
_CACHED_ENTRIES = 300_000


def _column_indices(columns: Columns) -> Array:
    return np.repeat(np.arange(len(columns[0]) - 1), np.diff(columns[0]))


class Fit:
    """An immutable estimate of (gamma, omega), on the raw scale of the data.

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
        The inverse of `omega`.
    lambda_gamma, lambda_omega : float
        The penalties. For a classical fit, the first is the penalty on `beta`.
    objective : float
        The penalised objective, on the working scale.
    gap : float
        A proven bound on ``(objective - optimum) / q``. NaN for a classical fit. With
        ``missing="em"`` it certifies only the last M step.
    stationarity : float
        What ``tol`` bounds where the problem is not convex: classical MRCE and EM. Otherwise NaN.
    status : str
        ``"converged"``, ``"iteration_limit"``, ``"time_limit"``, ``"stalled"``, ``"small_step"``
        or ``"interrupted"``.
    n_iter : int
    seconds : float
    """

    __slots__ = ("_cache", "_context", "_record")
    _cache: dict[str, Array]
    _context: Context
    _record: Record

    def __init__(self, _record: Record, _context: Context) -> None:
        """Not public: fits come from `scamrce.fit`, its siblings and `scamrce.load`."""
        object.__setattr__(self, "_record", _record)
        object.__setattr__(self, "_context", _context)
        object.__setattr__(self, "_cache", {})

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A Fit is immutable, so {name!r} cannot be set.")

    def __reduce__(self) -> tuple[Any, ...]:
        return Fit, (self._record, self._context)

    def __repr__(self) -> str:
        return report.one_line(self)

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
        return self._record.status == "converged"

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
    def predictor_names(self) -> Names:
        return self._context.x_names

    @property
    def response_names(self) -> Names:
        return self._context.y_names

    @property
    def n_links(self) -> int:
        """Nonzero entries of `gamma`, or of `beta` if `classical`."""
        return len(self._record.links[2])

    @property
    def n_edges(self) -> int:
        """Nonzero entries of `omega` above its diagonal."""
        return (len(self._record.omega[2]) - self._shape[1]) // 2

    @property
    def trace(self) -> dict[str, Array] | None:
        """With ``trace=True``, columns with a row for each iteration. NaN where unknown.

        They are objective, gap, step_length, decrement, inner_iterations and seconds.
        """
        columns = zip(TRACE_FIELDS, zip(*self._record.trace, strict=True), strict=False)
        return {name: np.array(column) for name, column in columns} or None

    @property
    def gamma(self) -> Array:
        return self._cached("gamma", lambda: self._all_rows(self._active_block(beta=False)))

    @property
    def beta(self) -> Array:
        return self._cached("beta", lambda: self._all_rows(self._active_beta))

    @property
    def omega(self) -> Array:
        def expand() -> Array:
            columns, result = self._record.omega, np.zeros((self._shape[1],) * 2)
            result[columns[1], _column_indices(columns)] = columns[2]
            return result

        return self._cached("omega", expand)

    @property
    def covariance(self) -> Array:
        return self._cached("covariance", lambda: core.invert(self.omega))

    @property
    def intercept(self) -> Array:
        record = self._record
        return self._cached(
            "intercept", lambda: record.y_mean - record.x_mean[self._active] @ self._active_beta
        )

    @property
    def gamma_sparse(self) -> Any:
        """`gamma` as a SciPy CSC array."""
        from scipy.sparse import csc_array

        links = csc_array(self._record.links[::-1], shape=self._shape, copy=True)
        return csc_array(links @ self.omega_sparse) if self.classical else links

    @property
    def omega_sparse(self) -> Any:
        """`omega` as a SciPy CSC array."""
        from scipy.sparse import csc_array

        return csc_array(self._record.omega[::-1], shape=(self._shape[1],) * 2, copy=True)

    @property
    def partial_correlations(self) -> Array:
        """The correlation of each two responses, given the predictors and the other responses."""
        omega = self.omega
        roots = np.sqrt(np.diag(omega))
        result = 0.0 - omega / np.outer(roots, roots)
        np.fill_diagonal(result, 1.0)
        return read_only(result)

    def predict(self, X: Any) -> Array:
        """Return E[Y | X], with a row for each row of X."""
        table = as_table("X", X, keep_sparse=True)
        require_columns("X", table, self._shape[0], self.predictor_names)
        require_finite("X", Table(table.values, table.names or self.predictor_names))
        return self._predict(table.values)

    def predict_conditional(self, X: Any, Y: Any) -> Array:
        """Predict each cell of Y from X and the other observed responses in its row."""
        data = self._check(X, Y)
        mean = self._predict(data.x)
        state = Conditioned(data.y - mean, self.omega)
        return np.asarray(mean + state.filled - state.surprises())

    def predict_interval(self, X: Any, level: float = 0.95) -> tuple[Array, Array]:
        """Return lower and upper limits for each new response.

        They reflect the error covariance alone, not the uncertainty of the estimate.
        """
        from statistics import NormalDist

        level = number("level", level, positive=True, most=1 - 1e-15)
        width = NormalDist().inv_cdf((1 + level) / 2) * np.sqrt(np.diag(self.covariance))
        mean = self.predict(X)
        return mean - width, mean + width

    def impute(self, X: Any, Y: Any) -> Array:
        """Return a copy of Y with each NaN replaced by its mean given X and the observed cells."""
        data = self._check(X, Y)
        mean = self._predict(data.x)
        state = Conditioned(data.y - mean, self.omega)
        return np.where(state.missing, mean + state.filled, data.y)

    def sample(self, X: Any, seed: Any = None) -> Array:
        """Draw responses for each row of X. `seed` is anything that NumPy's default_rng takes."""
        mean = self.predict(X)
        noise = np.random.default_rng(seed).standard_normal(mean.shape)
        return np.asarray(mean + noise @ np.linalg.cholesky(self.covariance).T)

    def mse(self, X: Any, Y: Any, sample_weight: Any = None) -> float:
        """Return the mean squared error of `predict`, over the observed cells of Y."""
        return self._mean_loss("mse", self._check(X, Y, sample_weight))

    def cmse(self, X: Any, Y: Any, sample_weight: Any = None) -> float:
        """Return the mean squared error of `predict_conditional`, over the observed cells."""
        return self._mean_loss("cmse", self._check(X, Y, sample_weight))

    def log_likelihood(self, X: Any = None, Y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean log density of a row's observed cells; by default a training row's."""
        if X is None and Y is None:
            return -(self._record.loss + self._shape[1] * LOG_TWO_PI) / 2
        return -self._mean_loss("log_likelihood", self._check(X, Y, sample_weight))

    def links(self) -> list[dict[str, Any]]:
        """List the nonzero links, strongest first, as rows for a data frame.

        The columns are predictor, response, gamma (beta if `classical`) and strength: the effect
        of one standard deviation of the predictor, in conditional standard deviations.
        """
        rows, columns, values, strengths = self._link_entries()
        key = "beta" if self.classical else "gamma"
        return report.table(
            {"predictor": (rows, self.predictor_names), "response": (columns, self.response_names)},
            {key: values, "strength": strengths},
        )

    def edges(self) -> list[dict[str, Any]]:
        """List the edges, strongest first: first, second, omega and partial_correlation."""
        rows, columns, values, correlations = self._edge_entries()
        return report.table(
            {"first": (rows, self.response_names), "second": (columns, self.response_names)},
            {"omega": values, "partial_correlation": correlations},
        )

    def summary(self, top: int = 5) -> str:
        """Describe the fit, with its `top` strongest links and edges."""
        return report.summary(self, top)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file for `scamrce.load`, replacing any old one atomically."""
        from .storage import save

        save(path, [self], ())

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self._record.x_mean), len(self._record.y_mean)

    def _cached(self, name: str, compute: Callable[[], Array]) -> Array:
        value = self._cache.get(name)
        if value is None:
            value = read_only(compute())
            if value.size <= _CACHED_ENTRIES:
                self._cache[name] = value
        return value

    @property
    def _active(self) -> Array:
        """The predictors with any link."""
        return self._cached("active", lambda: np.flatnonzero(np.bincount(self._record.links[1])))

    @property
    def _active_beta(self) -> Array:
        return self._cached("active_beta", lambda: self._active_block(beta=True))

    def _active_block(self, *, beta: bool) -> Array:
        links = self._record.links
        block = np.zeros((len(self._active), self._shape[1]))
        block[np.searchsorted(self._active, links[1]), _column_indices(links)] = links[2]
        if beta == self.classical or block.size == 0:
            return block
        return np.asarray(block @ (self.covariance if beta else self.omega))

    def _all_rows(self, block: Array) -> Array:
        core.require_memory(math.prod(self._shape), "A dense matrix", "Use gamma_sparse.")
        result = np.zeros(self._shape)
        result[self._active] = block
        return result

    def _precisions(self) -> Array:
        omega = self._record.omega
        return np.asarray(omega[2][omega[1] == _column_indices(omega)])

    def _link_entries(self) -> tuple[Array, Array, Array, Array]:
        _, rows, values = self._record.links
        columns = _column_indices(self._record.links)
        scale = self._precisions()[columns] ** (0.5 if self.classical else -0.5)
        return rows, columns, values, values * self._record.x_scale[rows] * scale

    def _edge_entries(self) -> tuple[Array, Array, Array, Array]:
        _, rows, values = self._record.omega
        columns = _column_indices(self._record.omega)
        upper, roots = rows < columns, np.sqrt(self._precisions())
        rows, columns, values = rows[upper], columns[upper], values[upper]
        return rows, columns, values, -values / (roots[rows] * roots[columns])

    def _check(self, X: Any, Y: Any, sample_weight: Any = None) -> Data:
        data = check_data(X, Y, sample_weight)
        return check_new_data(data, self._shape, self.predictor_names, self.response_names)

    def _predict(self, x: Any) -> Array:
        if is_sparse(x):
            return np.asarray(x[:, self._active] @ self._active_beta + self.intercept)
        # Centring first keeps the digits that a large mean would otherwise take.
        centred = x[:, self._active] - self._record.x_mean[self._active]
        return np.asarray(centred @ self._active_beta + self._record.y_mean)

    def _row_losses(self, criterion: str, data: Data) -> tuple[Array, Array]:
        """Each row's share of the numerator and of the denominator of a mean loss."""
        residuals = data.y - self._predict(data.x)
        weights = np.ones(len(residuals)) if data.weights is None else data.weights
        if criterion == "log_likelihood":
            return -weights * Conditioned(residuals, self.omega).log_densities(), weights
        cells = (~np.isnan(residuals)).sum(axis=1)
        if criterion == "cmse":
            residuals = Conditioned(residuals, self.omega).surprises()
        return weights * np.nansum(residuals**2, axis=1), weights * cells

    def _mean_loss(self, criterion: str, data: Data) -> float:
        losses, sizes = self._row_losses(criterion, data)
        if not sizes.any():
            raise ValueError("Y has no observed cell to score. Pass rows with responses.")
        return float(losses.sum() / sizes.sum())
