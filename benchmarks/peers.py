"""Other solvers on the same problems, each fit at the loosest threshold that makes it accurate."""

import contextlib
import functools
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
from sklearn.covariance import graphical_lasso

import scamrce

# Yields (seconds, [gamma; omega]) for each of the given fits, at a threshold, within a time limit.
Peer = Callable[[Workload, list[int], float, float], Iterator[tuple[float, np.ndarray]]]

_REPEAT_SECONDS = 3.0

# The problem is a graphical lasso on the joint covariance with no penalty on the predictors' block.
# The starts are cold, because glasso's warm start can loop for ever as the penalty falls.
_R_PROGRAM = """
input <- readBin("input", "double", file.size("input") / 8)
p <- input[1]; size <- input[2]; responses <- (p + 1):size
covariance <- matrix(input[3 + seq_len(size^2)], size)
pairs <- matrix(input[-seq_len(3 + size^2)], 2)
output <- file("output", "wb")
invisible(glasso::glasso(diag(2), 1))  # Loads the package before the clock starts.
for (pair in split(pairs, col(pairs))) {
  rho <- matrix(0, size, size)
  rho[responses, ] <- rho[, responses] <- pair[1] / 2
  rho[responses, responses] <- pair[2]
  began <- Sys.time()
  fit <- glasso::glasso(covariance, rho, thr = input[3], penalize.diagonal = FALSE)
  writeBin(c(difftime(Sys.time(), began, units = "secs")[[1]], fit$wi[, responses]), output)
  flush(output)
}
"""


def has_r_glasso() -> bool:
    command = ["Rscript", "-e", "library(glasso)"]
    return bool(shutil.which("Rscript")) and not subprocess.call(command, stderr=subprocess.DEVNULL)


def r_glasso(
    work: Workload, fits: list[int], threshold: float, limit: float
) -> Iterator[tuple[float, np.ndarray]]:
    p, q = work.X.shape[1], work.Y.shape[1]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        parts = [p, p + q, threshold], work.covariance().ravel(), work.penalties[fits].ravel()
        np.concatenate(parts).tofile(folder / "input")
        (folder / "program.R").write_text(_R_PROGRAM)
        (folder / "output").touch()
        with contextlib.suppress(subprocess.TimeoutExpired):
            subprocess.run(["Rscript", "program.R"], cwd=folder, check=True, timeout=limit)
        output = np.fromfile(folder / "output")
    width = 1 + (p + q) * q
    for record in output[: len(output) // width * width].reshape(-1, width):
        precision = record[1:].reshape(q, p + q).T
        yield record[0], np.vstack([-precision[:p], (precision[p:] + precision[p:].T) / 2])


def scikit_learn(
    work: Workload, fits: list[int], threshold: float, limit: float
) -> Iterator[tuple[float, np.ndarray]]:
    covariance, end = work.covariance(), time.perf_counter() + limit
    # Its inner lasso must be the more accurate, or its outer loop never reaches the threshold.
    settings = {"tol": threshold, "enet_tol": threshold / 1e4, "max_iter": 1000}
    for k in fits:
        if (began := time.perf_counter()) > end:
            return
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                omega = graphical_lasso(covariance, work.penalties[k, 1], **settings)[1]
        except FloatingPointError:
            omega = np.zeros_like(covariance)
        yield time.perf_counter() - began, omega


class Timing(NamedTuple):
    seconds: float
    complete: bool  # If not, some fit never became accurate, and this is a lower bound.

    def cell(self, unit: float = 1.0) -> str:
        value = self.seconds / unit
        return ("" if self.complete else "> ") + (f"{value:,.0f}" if value > 99 else f"{value:.3g}")


def time_peer(peer: Peer, work: Workload, patience: float) -> Timing:
    """Count only each fit's best run, as if the peer had known the threshold that it needs."""
    ceilings, p = work.ceilings(), work.X.shape[1]
    times, pending = np.zeros(len(ceilings)), list(range(len(ceilings)))
    passed: dict[float, list[int]] = {}
    end = time.perf_counter() + patience
    for threshold in np.logspace(-1, -10, 10):
        if not pending or (left := end - time.perf_counter()) <= 0:
            break
        for k, (spent, xi) in zip(
            pending[:], peer(work, pending[:], threshold, left), strict=False
        ):
            times[k] = spent
            if work.objective(k, xi[:p], xi[p:]) <= ceilings[k]:
                pending.remove(k)
                passed.setdefault(threshold, []).append(k)
    # A quick fit is at the mercy of noise, so it gets the same repeats as ours do.
    for threshold, fits in passed.items():
        again = fits * min(int(_REPEAT_SECONDS / times[fits].sum()), 1000)
        if again:
            for k, (spent, _) in zip(again, peer(work, again, threshold, patience), strict=False):
                times[k] = min(times[k], spent)
    return Timing(float(times.sum()), not pending)


def compare_paths(workloads: dict[str, Workload], patience: float) -> dict[str, list[float]]:
    print_header("Workload", "Fits", "scamrce (s)", "R glasso (s)", "Ratio")
    results, installed = {}, has_r_glasso()
    for name, work in workloads.items():
        results[name] = race(work.solve, budget=_REPEAT_SECONDS)
        cells = ["not installed", ""]
        if installed:
            theirs = time_peer(r_glasso, work, patience)
            results[name].append(theirs.seconds)
            cells = [theirs.cell(), theirs.cell(results[name][0])]
        print_row(name, len(work.penalties), results[name][0], *cells)
    return results


def compare_graphical_lasso(workloads: dict[str, Workload], patience: float) -> None:
    peers = {"scikit-learn": scikit_learn} | ({"R glasso": r_glasso} if has_r_glasso() else {})
    print_header("Responses", "Penalty / null", "scamrce (ms)", *(f"{n} / scamrce" for n in peers))
    for name, (X, Y, _) in workloads.items():
        for share in (0.1, 0.01, 0.001):
            penalty = share * scamrce.null_penalties(None, Y)[1]
            work = Workload(X[:, :0], Y, np.array([[0, penalty]]))
            arguments = work.covariance(), penalty
            fit = functools.partial(scamrce.graphical_lasso, *arguments, n_threads=1)
            [ours] = race(fit, budget=_REPEAT_SECONDS)
            ratios = [time_peer(peer, work, patience / 10).cell(ours) for peer in peers.values()]
            print_row(name, share, 1e3 * ours, *ratios)
