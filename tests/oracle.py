"""The problem in plain NumPy and in CVXPY, sharing no code with the package."""

import contextlib
import warnings
from dataclasses import dataclass

import numpy as np

SOLVERS = ["auto", "legacy_pg", "aggressive_pg", "legacy_pn", "aggressive_pn"]
STRICT = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def draw(n, p, q, seed=0):
    """Correlated responses that depend on a few predictors, all with their own means and scales."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    beta = rng.standard_normal((p, q)) * (rng.random((p, q)) < min(0.4, 3 / max(p, 1)))
    errors = rng.standard_normal((n, q))
    errors[:, 1:] += 0.6 * errors[:, :-1]
    Y = (X @ beta + errors) * rng.uniform(0.7, 1.4, q) + rng.standard_normal(q)
    return X * rng.uniform(0.5, 2, p) + rng.standard_normal(p), Y


def weighted_l1(factors, values):
    return np.sum(np.where(values == 0, 0, factors) * np.abs(values))


@dataclass
class Oracle:
    X: np.ndarray
    Y: np.ndarray
    lambda_gamma: float
    lambda_omega: float
    standardize: bool = True
    standardize_responses: bool = False
    fit_intercept: bool = True
    delta: float = 0.0
    sample_weight: np.ndarray | None = None
    gamma_weights: np.ndarray | None = None
    omega_weights: np.ndarray | None = None

    def __post_init__(self):
        weights = np.ones(len(self.Y)) if self.sample_weight is None else self.sample_weight
        self.shares = weights / weights.sum()
        self.x, self.x_scale = self._working(self.X, self.standardize)
        self.y, self.y_scale = self._working(self.Y, self.standardize_responses)
        p, q = self.x.shape[1], self.y.shape[1]
        self.link_costs = self._costs(self.lambda_gamma, self.gamma_weights, (p, q))
        self.edge_costs = self._costs(self.lambda_omega, self.omega_weights, (q, q))
        np.fill_diagonal(self.edge_costs, 0)

    def _working(self, data, standardize):
        centred = data - self.shares @ data
        scale = np.sqrt(self.shares @ centred**2) if standardize else np.ones(data.shape[1])
        scale[np.ptp(data[self.shares > 0], axis=0) == 0] = 1  # Centring may leave rounding.
        rows = centred if self.fit_intercept else data
        return np.sqrt(self.shares)[:, None] * rows / scale, scale

    @staticmethod
    def _costs(penalty, weights, shape):
        if weights is None:
            return np.full(shape, float(penalty))
        return np.where(np.isinf(weights), np.inf, penalty * np.nan_to_num(weights, posinf=0))

    def working_point(self, fit):
        return (
            fit.gamma * np.outer(self.x_scale, self.y_scale),
            fit.omega * np.outer(self.y_scale, self.y_scale),
        )

    def objective(self, fit):
        gamma, omega = self.working_point(fit)
        root = np.linalg.cholesky(omega)
        residuals = self.y @ root - np.linalg.solve(root, (self.x @ gamma).T).T
        penalty = weighted_l1(self.link_costs, gamma) + weighted_l1(self.edge_costs, omega)
        return np.sum(residuals**2) - 2 * np.log(np.diag(root)).sum() + penalty

    def violation(self, fit):
        """The largest breach of the optimality conditions without a floor."""
        gamma, omega = self.working_point(fit)
        sigma = np.linalg.inv(omega)
        fitted = self.x @ gamma @ sigma
        blocks = (
            (gamma, 2 * self.x.T @ (fitted - self.y), self.link_costs),
            (omega, self.y.T @ self.y - sigma - fitted.T @ fitted, self.edge_costs),
        )
        return max(
            np.where(
                values == 0, np.abs(slopes) - costs, np.abs(slopes + np.copysign(costs, values))
            ).max(initial=0)
            for values, slopes, costs in blocks
        )

    def solve(self):
        """The optimal objective, gamma and omega on the working scale."""
        import cvxpy as cp

        p, q = self.link_costs.shape
        omega, gamma = cp.Variable((q, q), symmetric=True), cp.Variable((max(p, 1), q))
        total = cp.trace(omega @ (self.y.T @ self.y)) - cp.log_det(omega)
        constraints = [omega >> self.delta * np.diag(self.y_scale**2)] if self.delta else []
        blocks = [(omega, self.edge_costs)]
        if p:
            total += cp.matrix_frac((np.linalg.qr(self.x, mode="r") @ gamma).T, omega)
            total -= 2 * cp.sum(cp.multiply(self.x.T @ self.y, gamma))
            blocks.append((gamma, self.link_costs))
        for variable, costs in blocks:
            total += cp.sum(cp.multiply(np.nan_to_num(costs, posinf=0), cp.abs(variable)))
            if np.isinf(costs).any():
                constraints.append(variable[np.isinf(costs)] == 0)
        problem = cp.Problem(cp.Minimize(total), constraints)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It may only almost reach so strict a tolerance.
            # Long steps can strand the interior point near a cone's boundary, short of the optimum.
            for step in (0.99, 0.9, 0.7):
                with contextlib.suppress(cp.SolverError):
                    problem.solve("CLARABEL", warm_start=False, max_step_fraction=step, **STRICT)
                if problem.status == cp.OPTIMAL:
                    break
            if problem.status is None:
                problem.solve("SCS", eps=1e-10)
        return problem.value, gamma.value if p else np.zeros((0, q)), omega.value


def assert_sound(fit):
    """What holds for every fit, converged or not."""
    np.testing.assert_array_equal(fit.omega, fit.omega.T)
    roots = np.sqrt(np.diag(fit.omega))
    assert np.linalg.eigvalsh(fit.omega / np.outer(roots, roots))[0] > 0
    assert np.isfinite(fit.gamma).all()
    assert fit.classical or fit.gap >= 0


def assert_optimal(fit, oracle, optimum=None, tol=1e-6):
    """`optimum` defaults to CVXPY's, which is good to about 1e-7."""
    optimum = oracle.solve()[0] if optimum is None else optimum
    value, q = oracle.objective(fit), len(fit.omega)
    assert_sound(fit)
    assert fit.converged
    assert fit.gap <= tol
    assert abs(fit.objective - value) <= 1e-9 * q
    assert -1e-7 <= (value - optimum) / q <= fit.gap + 1e-7
    assert np.linalg.eigvalsh(fit.omega)[0] >= oracle.delta * (1 - 1e-9)
