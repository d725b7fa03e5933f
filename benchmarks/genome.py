"""Few rows and thousands of responses: time, memory, threads and peers, as Markdown tables.

Each data file is an .npz with arrays X and Y; docs/benchmarks.md says where the data are published.
A seeded stand-in of the same shape takes the place of any that is not given.
"""

import argparse
import functools
import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import peers
import scale
from common import Workload, print_header, print_row, race, require

import scamrce

PARTS = ["fits", "path", "threads", "glasso", "peers", "huge"]
# The rows, predictors and responses of each data set, and the share in its largest component.
SHAPES = {
    "khan": (63, 3, 2308, 1.0),
    "eqtl": (112, 3244, 6216, 0.9),
    "sarcoma": (105, 9, 22283, 0.5),
}
# The data, lambda_gamma or None for no predictors, and lambda_omega.
WORKLOADS = {
    "khan": ("khan", None, 0.5),
    "khan-dense": ("khan", 0.3, 0.15),
    "eqtl": ("eqtl", 1.0, 0.5),
    "eqtl-dense": ("eqtl", 0.6, 0.3),
    "sarcoma": ("sarcoma", 0.8, 0.5),
}


def standardized(data: np.ndarray) -> np.ndarray:
    return (data - data.mean(axis=0)) / data.std(axis=0)


def stand_in(n: int, p: int, q: int, connected: float) -> tuple[np.ndarray, np.ndarray]:
    """Modules of genes under a few strong factors, and markers linked along chromosomes."""
    rng = np.random.default_rng(0)
    crossovers = rng.random((n, p)) < np.where(rng.random(p) < 0.4, 0.05, 0)
    crossovers[:, :: max(p // 16, 1)] = rng.random((n, len(range(0, p, max(p // 16, 1))))) < 0.5
    X = standardized(np.cumsum(crossovers, axis=1) % 2)
    factors = rng.standard_normal((n, 8)) + 0.5 * X[:, rng.integers(p, size=8)]
    count = q // 100
    modules = standardized(factors)[:, rng.integers(8, size=count)] * rng.uniform(0.5, 1.5, count)
    modules += factors[:, :1] * rng.uniform(-0.7, 0.7, count) + rng.standard_normal((n, count))
    loadings = rng.uniform(0.75, 1.5, q) * rng.choice([-1, 1], q) * (rng.random(q) < connected)
    Y = standardized(modules)[:, rng.integers(count, size=q)] * loadings
    Y += rng.standard_normal((n, q))
    Y += X[:, rng.integers(p, size=q)] * rng.uniform(0.5, 1.5, q) * (rng.random(q) < 0.05)
    return X, standardized(Y)


def workload(files: dict[str, Path | None], name: str) -> Workload:
    data, lambda_gamma, lambda_omega = WORKLOADS[name]
    if (file := files[data]) is None:
        X, Y = stand_in(*SHAPES[data])
    else:
        with np.load(file) as arrays:
            X, Y = (standardized(arrays[key].astype(float)) for key in "XY")
    return Workload(
        X if lambda_gamma else X[:, :0], Y, np.array([[lambda_gamma or 0, lambda_omega]])
    )


def _peak_gigabytes() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e6


def _measure(work: Workload) -> tuple[object, ...]:
    from scipy.sparse.csgraph import connected_components

    before, paths = _peak_gigabytes(), []
    [best] = race(lambda: paths.append(work.solve()), budget=2, rounds=1)
    added, [fit] = _peak_gigabytes() - before, paths[0]
    require(fit.converged, "a fit did not converge")
    largest = np.bincount(connected_components(fit.omega_sparse)[1]).max()
    return fit.n_links, fit.n_edges, largest, fit.n_iter, best, added


def fits(workloads: dict[str, Workload]) -> None:
    """Each in a process of its own, whose peak memory (on Linux) is then the fit's."""
    counts = "Links", "Edges", "Largest component", "Sweeps"
    print_header("Workload", "n", "p", "q", *counts, "Seconds", "Added memory (GB)")
    for name, work in workloads.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print_row(name, *work.X.shape, work.Y.shape[1], *pool.submit(_measure, work).result())


def path(work: Workload) -> None:
    steps = np.geomspace(scamrce.null_penalties(work.X, work.Y), work.penalties[0], 10)
    whole, last = race(work._replace(penalties=steps).solve, work.solve)
    print_header("10-point path (s)", "Its last fit, cold (s)", "Ratio")
    print_row(whole, last, whole / last)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--patience", type=float, default=120, help="a peer's seconds for a fit")
    for name in SHAPES:
        parser.add_argument(f"--{name}", type=Path)
    arguments = parser.parse_args()
    load = functools.partial(workload, vars(arguments))
    print(scamrce.build_info())

    def glasso() -> None:
        Y = load("khan").Y
        problems = [("khan", Y, penalty) for penalty in (0.7, 0.5, 0.3)]
        problems += [("khan, 450", Y[:, :450], penalty) for penalty in (0.7, 0.5, 0.3)]
        peers.compare_graphical_lasso(problems, arguments.patience)

    runs = [
        lambda: fits({name: load(name) for name in WORKLOADS}),
        lambda: path(load("eqtl")),
        lambda: scale.threads({name: load(name) for name in ("khan-dense", "eqtl", "sarcoma")}),
        glasso,
        # With p > n the joint covariance is singular, and at q = 22,283 each copy takes 4 GB.
        lambda: peers.compare_paths({"khan-dense": load("khan-dense")}, arguments.patience),
        lambda: fits(
            {"stand-in": Workload(*stand_in(100, 9, 50_000, 0.5), np.array([[0.8, 0.55]]))}
        ),
    ]
    for name, run in zip(PARTS, runs, strict=True):
        if name in arguments.only:
            run()


if __name__ == "__main__":
    main()
