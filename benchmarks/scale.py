"""Threads, and problems that are very small, wide, tall or have many responses."""

import functools
import re
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse
from common import Workload, print_header, print_row, race, require, workload
from sklearn.covariance import graphical_lasso

import scamrce


def chain_data(n: int, p: int, q: int, chain: int) -> tuple[np.ndarray, np.ndarray]:
    """Each response has two predictors, and its error leans on the last one within a chain."""
    rng = np.random.default_rng(0)
    X, Y = rng.standard_normal((n, p)), rng.standard_normal((n, q))
    for j in range(q):
        Y[:, j] += 0.6 * Y[:, j - 1] * (j % chain > 0)
    share = p * chain // q  # Chains have no predictor in common.
    for _ in range(2):
        chosen = np.arange(q) // chain * share + rng.integers(share, size=q)
        Y += X[:, chosen] * rng.choice([-1, 1], q) * rng.uniform(0.5, 1, q)
    return X, Y


def time_and_peak(call: Callable[[], Any]) -> tuple[float, float]:
    """The best seconds, and the whole process's peak gigabytes during the call (on Linux)."""
    if sys.platform != "linux":
        return race(call)[0], np.nan
    Path("/proc/self/clear_refs").write_text("5")
    [best] = race(call)
    return best, int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e6


def converged_path(X: Any, Y: np.ndarray, ratio: float) -> None:
    path = scamrce.fit_path(X, Y, n_lambdas=10, ratio=ratio, n_threads=1, progress=False)
    require(path.converged.all(), "a fit did not converge")


def threads(workloads: dict[str, Workload]) -> None:
    print_header("Workload", "1 thread (s)", "2 threads (s)", "Ratio")
    for name, work in workloads.items():
        one, two = race(*(functools.partial(work.solve, n_threads=k) for k in (1, 2)), rounds=3)
        print_row(name, one, two, one / two)


def small() -> None:
    data = scamrce.simulate(100, 10, 10, seed=0)
    X, Y, penalties = workload(data.X, data.Y, 2, 0.1)
    covariance = np.cov(np.hstack([X, Y]).T, bias=True)
    alpha = 0.1 * np.abs(np.triu(covariance, 1)).max()
    calls = lambda: scamrce.fit(X, Y, *penalties[1]), lambda: graphical_lasso(covariance, alpha)
    ours, theirs = race(*(lambda call=call: [call() for _ in range(20)] for call in calls))
    code = (
        "import time, numpy; t = time.perf_counter(); import scamrce; print(time.perf_counter()-t)"
    )
    imports = [float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(7)]
    print_header("fit (ms)", "scikit-learn (ms)", "Ratio", "Import after NumPy (ms)")
    print_row(50 * ours, 50 * theirs, theirs / ours, 1e3 * min(imports))


def wide() -> None:
    print_header("X, with n = 500 and q = 200", "Size of X (GB)", "Path (s)", "Peak memory (GB)")
    for p in (10_000, 100_000):
        X, Y = chain_data(500, p, 200, 200)
        measured = time_and_peak(functools.partial(converged_path, X, Y, 0.3))
        print_row(f"dense, p = {p:,}", X.nbytes / 1e9, *measured)
    X = scipy.sparse.csc_array(X * (np.abs(X) > 2.3))
    Y = Y + 3 * X[:, :200].toarray()
    measured = time_and_peak(functools.partial(converged_path, X, Y, 0.3))
    print_row("2% nonzero, p = 100,000", 1.5 * X.data.nbytes / 1e9, *measured)


def many_responses() -> None:
    print_header("Errors, with n = p = 1,000 and q = 4,000", "Path (s)", "Peak memory (GB)")
    for name, chain in (("200 chains of 20", 20), ("one chain", 4000)):
        X, Y = chain_data(1000, 1000, 4000, chain)
        print_row(name, *time_and_peak(functools.partial(converged_path, X, Y, 0.2)))


def tall() -> None:
    print_header("n = 1,000,000 and p = q = 50", "fit (s)", "Z.T @ Z (s)", "Ratio")
    data = chain_data(1_000_000, 50, 50, 50)
    for dtype in ("float64", "float32"):
        for order in "CF":
            X, Y, Z = (np.asarray(part, dtype, order) for part in (*data, np.hstack(data)))
            fit = functools.partial(scamrce.fit, X, Y, 0.1, 0.1, n_threads=1)
            ours, theirs = race(fit, functools.partial(np.matmul, Z.T, Z), budget=2)
            print_row(f"{dtype}, order {order}", ours, theirs, ours / theirs)


def replicate(rng: np.random.Generator) -> dict[str, float]:
    began = time.perf_counter()
    data = scamrce.simulate(200, 36, 36, seed=rng)
    scores = data.score(scamrce.fit_path(data.X, data.Y, n_lambdas=24, ratio=1e-2)[12])
    return scores | {"seconds": time.perf_counter() - began}


def studies(count: int = 400) -> None:
    """The overhead is the time outside the replicates, which the machine's drift cannot distort."""
    overheads = []

    def study(n_jobs: int) -> None:
        began = time.perf_counter()
        rows = scamrce.study(replicate, [{}], count, n_jobs=n_jobs, progress=False)
        elapsed = time.perf_counter() - began
        overheads.append(n_jobs * elapsed / sum(row["seconds"] for row in rows) - 1)

    study(2)  # Starts the workers.
    one, two = race(lambda: study(1), lambda: study(2), rounds=3)
    print_header("Replicate (ms)", "Overhead, 1 worker", "Overhead, 2 workers", "2 workers / 1")
    shares = [f"{np.median(overheads[first::2]):.1%}" for first in (1, 2)]
    print_row(1e3 * one / count, *shares, one / two)
