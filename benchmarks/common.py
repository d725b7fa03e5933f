"""Timing, workloads and the independent objective that the benchmarks share."""

import math
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import scamrce

TOL = 1e-6

# Every comparison is on one thread unless it says otherwise.
threadpool_limits(1)


def seconds(call: Callable[[], Any]) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def race(*calls: Callable[[], Any], budget: float = 4.0, rounds: int = 2) -> list[float]:
    """The best time of each call. They take turns, so that all meet the same machine."""
    best = [math.inf] * len(calls)
    end = time.perf_counter() + budget
    while rounds > 0 or time.perf_counter() < end:
        best = [min(record, seconds(call)) for record, call in zip(best, calls, strict=True)]
        rounds -= 1
    return best


def require(condition: Any, message: str) -> None:
    if not condition:
        raise RuntimeError(f"The timings would not be comparable: {message}.")


def print_row(*cells: Any) -> None:
    print(
        "|", " | ".join(f"{c:.3g}" if isinstance(c, float) else str(c) for c in cells), end=" |\n"
    )
    sys.stdout.flush()


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print_row(*["---"] * len(names))


class Workload(NamedTuple):
    """X is standardised and Y centred, so that every solver sees the same moments."""

    X: np.ndarray
    Y: np.ndarray
    penalties: np.ndarray

    def solve(self, **options: Any) -> scamrce.Path:
        return scamrce.fit_path(*self, **{"n_threads": 1, "progress": False} | options)

    def covariance(self) -> np.ndarray:
        joint = np.hstack([self.X, self.Y])
        return joint.T @ joint / len(joint)

    def objective(self, k: int, gamma: np.ndarray, omega: np.ndarray) -> float:
        """At the k-th penalties, in plain NumPy. Infinite unless omega is positive definite."""
        try:
            root = np.linalg.cholesky(omega)
        except np.linalg.LinAlgError:
            return math.inf
        used = gamma.any(axis=1)
        residuals = self.Y @ root - np.linalg.solve(root, (self.X[:, used] @ gamma[used]).T).T
        sizes = np.abs(gamma).sum(), np.abs(omega).sum() - np.trace(omega)
        loss = np.sum(residuals**2) / len(self.Y) - 2 * np.log(np.diag(root)).sum()
        return float(loss + self.penalties[k] @ sizes)

    def ceilings(self) -> list[float]:
        """The objectives that count as accurate. Also checks that the timed fits reach them."""
        slack = TOL * self.Y.shape[1]
        limits = []
        for k, (best, timed) in enumerate(zip(self.solve(tol=1e-9), self.solve(), strict=True)):
            limits.append(self.objective(k, best.gamma, best.omega) + slack)
            require(self.objective(k, timed.gamma, timed.omega) <= limits[-1], "an inaccurate fit")
        return limits


def workload(X: Any, Y: Any, count: int, ratio: float, *, grid: bool = False) -> Workload:
    X, Y = np.asarray(X, dtype=float), np.asarray(Y, dtype=float)
    X, Y = (X - X.mean(axis=0)) / X.std(axis=0), Y - Y.mean(axis=0)
    axes = np.outer(scamrce.null_penalties(X, Y), np.geomspace(1, ratio, count))
    pairs = np.stack(np.meshgrid(*axes, indexing="ij") if grid else axes, axis=-1)
    return Workload(X, Y, pairs.reshape(-1, 2))


def paper_simulation(condition_number: float) -> Workload:
    data = scamrce.simulate(condition_number=condition_number, seed=0)
    return workload(data.X, data.Y, 60, 1e-4)


def large_simulation() -> Workload:
    densities = {"link_density": 0.003, "edge_density": 0.003}
    data = scamrce.simulate(1000, 1000, 1000, predictor_correlation=0.5, seed=0, **densities)
    return workload(data.X, data.Y, 10, 0.03)


def mice_example() -> Any:
    """The module that reads and splits the mice protein file."""
    sys.path.append(str(Path(__file__).resolve().parents[1] / "examples"))
    import mice_protein

    return mice_protein


def mice_grid(file: Path) -> Workload:
    X, Y, mice = mice_example().read_mice(file)
    train = mice_example().split(mice, 0)[0]
    return workload(X[train], Y.fillna(Y.mean())[train], 7, 1e-5, grid=True)
