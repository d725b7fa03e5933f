"""Simulated data with known parameters, and scores against them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.arrays import Array, read_only
from .._inputs.scalars import choice, count, number
from .._results.fit import WHERE_FITS_ARE, Fit, record_of

_PATTERNS = ("random", "ar1", "banded", "hub", "block")


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Data from ``Y = X @ beta + errors``, with the true parameters.

    Attributes
    ----------
    X : (n, p) array
    Y : (n, q) array
    gamma, beta : (p, q) array
    omega, covariance : (q, q) array
        The errors' precision matrix and its inverse.
    predictor_correlation : float
    """

    X: Array
    Y: Array
    gamma: Array
    beta: Array
    omega: Array
    covariance: Array
    predictor_correlation: float

    def __repr__(self) -> str:
        links, edges = np.count_nonzero(self.gamma), np.count_nonzero(np.triu(self.omega, 1))
        p, q = self.gamma.shape
        return f"Simulation(n={len(self.X)}, p={p}, q={q}, links={links}, edges={edges})"

    def sample(self, n: int, seed: Any = None) -> tuple[Array, Array]:
        """Draw new (X, Y) from the same model, for validation or testing."""
        rng = np.random.default_rng(seed)
        if rng is not seed:
            # The seed that made the training rows must not make them again.
            rng = np.random.default_rng(rng.integers(2**63, size=2))
        return _draw(count("n", n), self.beta, self.covariance, self.predictor_correlation, rng)

    def score(self, fit: Fit) -> dict[str, float]:
        """Compare a fit with the truth.

        Returns
        -------
        dict
            ``link_precision``, ``link_recall``, ``edge_precision`` and ``edge_recall``: NaN where
            there is nothing to divide by. A classical fit's links are compared with beta's.
            ``gamma_error``, ``beta_error`` and ``omega_error``: Frobenius norms.
            ``model_error``: tr(D' Cov(X) D), for D the error in beta.
            ``kl_divergence``: of the fitted law of Y given X from the true one, averaged over X.
        """
        if not isinstance(fit, Fit) or record_of(fit).shape != self.gamma.shape:
            raise ValueError(
                f"fit must be a Fit with (p, q) = {self.gamma.shape}, not {fit!r}."
                + ("" if isinstance(fit, Fit) else f" {WHERE_FITS_ARE}")
            )
        gamma, beta, omega = fit.gamma, fit.beta, fit.omega
        links = (beta, self.beta) if fit.classical else (gamma, self.gamma)
        error, root = beta - self.beta, np.linalg.cholesky(omega)
        log_det = 2 * np.log(np.diag(root)).sum() - np.linalg.slogdet(self.omega)[1]
        shift = self._mean_square(error @ root) + fit.intercept @ omega @ fit.intercept
        scores = {
            **_support_scores("link", *links),
            **_support_scores("edge", np.triu(omega, 1), np.triu(self.omega, 1)),
            "gamma_error": np.linalg.norm(gamma - self.gamma),
            "beta_error": np.linalg.norm(error),
            "omega_error": np.linalg.norm(omega - self.omega),
            "model_error": self._mean_square(error),
            "kl_divergence": (np.vdot(omega, self.covariance) - len(omega) - log_det + shift) / 2,
        }
        return {name: float(value) for name, value in scores.items()}

    def _mean_square(self, coefficients: Array) -> float:
        """E |x' coefficients|², without the predictors' p x p covariance."""
        carried = coefficients.copy()
        for i in range(1, len(carried) if self.predictor_correlation else 0):
            carried[i] += self.predictor_correlation * carried[i - 1]
        return float(np.vdot(coefficients, 2 * carried - coefficients))


def simulate(
    n: int = 1000,
    p: int = 50,
    q: int = 50,
    *,
    pattern: str = "random",
    condition_number: float = 10.0,
    link_density: float = 0.05,
    edge_density: float = 0.05,
    error_correlation: float = 0.7,
    bandwidth: int = 2,
    group_size: int = 10,
    predictor_correlation: float = 0.0,
    seed: Any = None,
) -> Simulation:
    """Draw a sparse model and data from it. The defaults are the design of the paper's section 4.

    Parameters
    ----------
    n, p, q
        The numbers of rows, predictors and responses.
    pattern
        The edges. ``"random"``: each with probability `edge_density`. ``"banded"``: between
        responses at most `bandwidth` apart. ``"hub"``: from the first of each `group_size`
        responses to the rest. ``"block"``: all within each `group_size` responses. These edges
        are 0.5, and omega's diagonal is the constant that gives `condition_number`.
        ``"ar1"``: the errors' covariance is ``error_correlation ** abs(i - j)``.
    link_density
        The share of the predictors linked to each response: at least one, unless it is 0. A link
        has a random sign and a size uniform on [0.5, 1].
    predictor_correlation
        The predictors are Gaussian with covariance ``predictor_correlation ** abs(i - j)``.
    seed
        Anything that NumPy's default_rng takes, a Generator included.
    """
    n, p, q = count("n", n), count("p", p, least=0), count("q", q)
    rng = np.random.default_rng(seed)
    correlation = _correlation("predictor_correlation", predictor_correlation)
    if choice("pattern", pattern, _PATTERNS) == "ar1":
        omega = _autoregressive_precision(q, _correlation("error_correlation", error_correlation))
    else:
        density = number("edge_density", edge_density, most=1)
        sizes = count("bandwidth", bandwidth), count("group_size", group_size)
        omega = _conditioned(_edges(pattern, q, density, *sizes, rng), condition_number)

    gamma = np.zeros((p, q))
    share = number("link_density", link_density, most=1) * p
    links = max(round(share), 1) if share else 0
    for column in gamma.T:
        rows = rng.choice(p, links, replace=False)
        column[rows] = rng.choice([-1, 1], links) * rng.uniform(0.5, 1, links)
    covariance = np.linalg.inv(omega)
    covariance = (covariance + covariance.T) / 2
    beta = gamma @ covariance
    X, Y = _draw(n, beta, covariance, correlation, rng)
    return Simulation(
        X,
        Y,
        read_only(gamma),
        read_only(beta),
        read_only(omega),
        read_only(covariance),
        correlation,
    )


def _correlation(name: str, value: float) -> float:
    if not -1 < value < 1:
        raise ValueError(f"{name} must be above -1 and below 1, not {value}.")
    return float(value)


def _autoregressive_precision(q: int, rho: float) -> Array:
    whitener = (np.eye(q) - rho * np.eye(q, k=-1)) / math.sqrt(1 - rho**2)
    whitener[0, 0] = 1
    return np.asarray(whitener.T @ whitener)


def _edges(
    pattern: str, q: int, density: float, bandwidth: int, group_size: int, rng: np.random.Generator
) -> Array:
    i, j = np.ogrid[:q, :q]
    if pattern == "random":
        upper = rng.random((q, q)) < density
    elif pattern == "banded":
        upper = j - i <= bandwidth
    else:
        upper = (i // group_size == j // group_size) & (
            (i % group_size == 0) | (pattern == "block")
        )
    upper = np.triu(upper, 1)
    return np.asarray(0.5 * (upper | upper.T))


def _conditioned(edges: Array, condition_number: float) -> Array:
    if number("condition_number", condition_number) <= 1:
        raise ValueError(f"condition_number must be above 1, not {condition_number}.")
    if not edges.any():
        return np.eye(len(edges))
    low, high = np.linalg.eigvalsh(edges)[[0, -1]]
    np.fill_diagonal(edges, (high - condition_number * low) / (condition_number - 1))
    return edges


def _draw(
    n: int, beta: Array, covariance: Array, correlation: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    X = rng.standard_normal((n, len(beta)))
    for j in range(1, len(beta) if correlation else 0):
        X[:, j] = correlation * X[:, j - 1] + math.sqrt(1 - correlation**2) * X[:, j]
    errors = rng.standard_normal((n, len(covariance))) @ np.linalg.cholesky(covariance).T
    return X, X @ beta + errors


def _support_scores(kind: str, estimate: Array, truth: Array) -> dict[str, float]:
    # A true zero of beta is one only up to the rounding of an inverse.
    found, real = estimate != 0, np.abs(truth) > 1e-12 * np.abs(truth).max(initial=0)
    hits = np.count_nonzero(found & real)
    return {
        f"{kind}_{name}": hits / np.count_nonzero(base) if base.any() else math.nan
        for name, base in (("precision", found), ("recall", real))
    }
