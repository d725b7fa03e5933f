"""Other solvers on the same problems, each fit at the loosest threshold that makes it accurate."""

import contextlib
import functools
import importlib.util
import multiprocessing
import os
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import Workload, print_header, print_row, race

import scamrce

# Yields (seconds, [gamma; omega]) for each of the given fits, at a threshold, within a time limit.
Peer = Callable[[Workload, list[int], float, float], Iterator[tuple[float, np.ndarray]]]

_REPEAT_SECONDS = 3.0
_START_SECONDS = 2.0

# The problem is a graphical lasso on the joint covariance with no penalty on the predictors' block.
# The starts are cold, because glasso's warm start can loop for ever as the penalty falls.
_R_PROGRAM = """
input <- readBin("input", "double", file.size("input") / 8)
p <- input[1]; size <- input[2]; responses <- (p + 1):size
covariance <- matrix(input[3 + seq_len(size^2)], size)
pairs <- matrix(input[-seq_len(3 + size^2)], 2)
output <- file("output", "wb")
solve <- list(
  glasso = function(s, rho) glasso::glasso(s, rho, thr = input[3], penalize.diagonal = FALSE),
  glassoFast = function(s, rho) glassoFast::glassoFast(s, rho, thr = input[3])
)[[commandArgs(TRUE)]]
invisible(solve(diag(2), 1))  # Loads the package before the clock starts.
for (pair in split(pairs, col(pairs))) {
  rho <- matrix(0, size, size)
  rho[responses, ] <- rho[, responses] <- pair[1] / 2
  rho[responses, responses] <- pair[2]
  diag(rho) <- 0
  began <- Sys.time()
  fit <- solve(covariance, rho)
  writeBin(c(difftime(Sys.time(), began, units = "secs")[[1]], fit$wi[, responses]), output)
  flush(output)
}
"""


@functools.cache
def rscript_with(package: str) -> str | None:
    """The first R on the PATH that has it. The two packages may need different versions of R."""
    for folder in os.get_exec_path():
        rscript = shutil.which("Rscript", path=folder)
        command = [str(rscript), "-e", f"library({package})"]
        if rscript and not subprocess.call(command, stderr=subprocess.DEVNULL):
            return rscript
    return None


def in_r(
    package: str, work: Workload, fits: list[int], threshold: float, limit: float
) -> Iterator[tuple[float, np.ndarray]]:
    p, q = work.X.shape[1], work.Y.shape[1]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        parts = [p, p + q, threshold], work.covariance().ravel(), work.penalties[fits].ravel()
        np.concatenate(parts).tofile(folder / "input")
        (folder / "program.R").write_text(_R_PROGRAM)
        (folder / "output").touch()
        with contextlib.suppress(subprocess.TimeoutExpired):
            command = [str(rscript_with(package)), "program.R", package]
            subprocess.run(command, cwd=folder, check=True, timeout=limit)
        output = np.fromfile(folder / "output")
    width = 1 + (p + q) * q
    for record in output[: len(output) // width * width].reshape(-1, width):
        precision = record[1:].reshape(q, p + q).T
        yield record[0], np.vstack([-precision[:p], (precision[p:] + precision[p:].T) / 2])


def scikit_learn(covariance: np.ndarray, penalty: float, threshold: float) -> np.ndarray:
    from sklearn.covariance import graphical_lasso

    # Its inner lasso must be the more accurate, or its outer loop never reaches the threshold.
    settings = {"tol": threshold, "enet_tol": threshold / 1e4, "max_iter": 1000}
    return graphical_lasso(covariance, penalty, **settings)[1]


def skglm(covariance: np.ndarray, penalty: float, threshold: float) -> np.ndarray:
    from skglm.covariance import GraphicalLasso

    model = GraphicalLasso(penalty, tol=threshold, inner_tol=threshold / 10, max_iter=1000)
    return model.fit(covariance, mode="precomputed").precision_


def _timed(solve: Callable[..., np.ndarray], *arguments: object) -> tuple[float, np.ndarray]:
    began = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            omega = solve(*arguments)
        except (FloatingPointError, ZeroDivisionError):
            omega = np.zeros_like(arguments[0])
    return time.perf_counter() - began, (omega + omega.T) / 2


def in_python(
    solve: Callable[..., np.ndarray],
    work: Workload,
    fits: list[int],
    threshold: float,
    limit: float,
) -> Iterator[tuple[float, np.ndarray]]:
    """In a forked process, which can be ended in the middle of a fit."""
    solve(np.eye(3) + 1, 0.1, 0.1)  # Imports and compiles before the clock starts.
    covariance, end = work.covariance(), time.perf_counter() + limit
    with (
        multiprocessing.get_context("fork").Pool(1) as pool,
        contextlib.suppress(multiprocessing.TimeoutError),
    ):
        for k in fits:
            job = pool.apply_async(_timed, (solve, covariance, work.penalties[k, 1], threshold))
            yield job.get(max(end - time.perf_counter(), 0))


def installed(*, with_predictors: bool) -> dict[str, Peer]:
    """The peers in Python solve only the graphical lasso."""
    found: dict[str, Peer] = {
        package: functools.partial(in_r, package)
        for package in ("glassoFast", "glasso")
        if rscript_with(package)
    }
    if not with_predictors:
        found["scikit-learn"] = functools.partial(in_python, scikit_learn)
        if importlib.util.find_spec("skglm"):
            found["skglm"] = functools.partial(in_python, skglm)
    return found


class Timing(NamedTuple):
    seconds: float
    complete: bool  # If not, some fit never became accurate, and this is a lower bound.

    def cell(self, unit: float = 1.0) -> str:
        value = self.seconds / unit
        return ("" if self.complete else "> ") + (f"{value:,.0f}" if value > 99 else f"{value:.3g}")


def time_peer(peer: Peer, work: Workload, ceilings: list[float], patience: float) -> Timing:
    """Count only each fit's best run, as if the peer had known the threshold that it needs."""
    p = work.X.shape[1]
    times, pending = np.zeros(len(ceilings)), list(range(len(ceilings)))
    passed: dict[float, list[int]] = {}
    end = time.perf_counter() + patience
    for threshold in np.logspace(-1, -10, 10):
        if not pending or (left := end - time.perf_counter()) <= 0:
            break
        waiting = pending[:]
        for spent, xi in peer(work, pending[:], threshold, left):
            k = waiting.pop(0)
            times[k], left = spent, left - spent
            if work.objective(k, xi[:p], xi[p:]) <= ceilings[k]:
                pending.remove(k)
                passed.setdefault(threshold, []).append(k)
        if waiting:  # The first of these was cut off, after all the time but its process's start.
            times[waiting[0]] = max(times[waiting[0]], left - _START_SECONDS)
    # A quick fit is at the mercy of noise, so it gets the same repeats as ours do.
    for threshold, fits in passed.items():
        again = fits * min(int(_REPEAT_SECONDS / times[fits].sum()), 1000)
        if again:
            for k, (spent, _) in zip(again, peer(work, again, threshold, patience), strict=False):
                times[k] = min(times[k], spent)
    return Timing(float(times.sum()), not pending)


def compare_paths(workloads: dict[str, Workload], patience: float) -> dict[str, dict[str, float]]:
    peers = installed(with_predictors=True)
    print_header("Workload", "Fits", "scamrce (s)", *(f"{name} / scamrce" for name in peers))
    results = {}
    for name, work in workloads.items():
        [ours], ceilings = race(work.solve, budget=_REPEAT_SECONDS), work.ceilings()
        theirs = {key: time_peer(peer, work, ceilings, patience) for key, peer in peers.items()}
        results[name] = {"scamrce": ours} | {key: each.seconds for key, each in theirs.items()}
        print_row(name, len(work.penalties), ours, *(each.cell(ours) for each in theirs.values()))
    return results


def compare_graphical_lasso(problems: list[tuple[str, np.ndarray, float]], patience: float) -> None:
    """Each problem is a name, centred responses and a penalty."""
    peers = installed(with_predictors=False)
    print_header("Responses", "Penalty", "scamrce (ms)", *(f"{name} / scamrce" for name in peers))
    for name, Y, penalty in problems:
        work = Workload(Y[:, :0], Y, np.array([[0, penalty]]))
        options = {"n_threads": 1, "standardize_responses": False}
        fit = functools.partial(scamrce.graphical_lasso, work.covariance(), penalty, **options)
        [ours], ceilings = race(fit, budget=_REPEAT_SECONDS), work.ceilings()
        ratios = [time_peer(peer, work, ceilings, patience).cell(ours) for peer in peers.values()]
        print_row(name, penalty, 1e3 * ours, *ratios)
