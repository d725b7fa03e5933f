"""The models of the calibration study, each with its true gamma and omega."""

from typing import Any, NamedTuple

import numpy as np

import scamrce

LINKS_EACH = 2
EDGES_EACH = 2.5
WEAK = 0.4


class Sample(NamedTuple):
    X: np.ndarray
    Y: np.ndarray
    gamma: np.ndarray
    omega: np.ndarray


def _model(
    rng: np.random.Generator, n: int, p: int, q: int, graph: str, condition: float, rho: float
) -> scamrce.Simulation:
    patterns: dict[str, dict[str, Any]] = {
        "chain": {"pattern": "banded", "bandwidth": 1},
        "random": {"edge_density": EDGES_EACH / q},
        "noise": {"edge_density": 0},
        "factors": {"edge_density": 0},
    }
    return scamrce.simulate(
        n,
        p,
        q,
        condition_number=condition,
        link_density=0 if graph in ("noise", "factors") or not p else LINKS_EACH / p,
        predictor_correlation=rho,
        seed=rng,
        **patterns.get(graph, {"pattern": graph}),
    )


def _errors(rng: np.random.Generator, X: np.ndarray, q: int, law: str) -> np.ndarray:
    """Uncorrelated, with unit variance."""
    n = len(X)
    errors = rng.standard_normal((n, q))
    if law == "t5":
        return errors / np.sqrt(rng.chisquare(5, (n, 1)) / 3)
    if law == "skewed":
        return rng.exponential(size=(n, q)) - 1
    if law == "unequal":
        return errors * np.exp(X[:, :1] / 2 - 1 / 4)
    if law == "repeated":
        return (errors + rng.standard_normal((n, q))[np.arange(n) // 5]) / np.sqrt(2)
    return errors


def draw(
    rng: np.random.Generator,
    n: int,
    p: int,
    q: int,
    graph: str,
    condition: float = 10,
    rho: float = 0.5,
    links: str = "strong",
    errors: str = "gaussian",
) -> Sample:
    """`rho` is the correlation of neighbouring predictors."""
    model = _model(rng, n, p, q, graph, condition, rho)
    gamma, covariance = model.gamma * (WEAK if links == "weak" else 1), model.covariance
    omega = model.omega
    if graph == "factors":
        loadings = 0.7 * rng.standard_normal((3, q))
        covariance = covariance + loadings.T @ loadings
        omega = np.linalg.inv(covariance)
    noise = _errors(rng, model.X, q, errors) @ np.linalg.cholesky(covariance).T
    return Sample(model.X, model.X @ gamma @ covariance + noise, gamma, omega)
