"""The cost and the quality of default cross-validation, on data files given by path.

Each DATA is one of:
  FILE.xls      the mice protein file, of which the paper's training third is used
  FILE.csv:Q    a table with a header, whose last Q columns are the responses
  FILE.npz[:Q]  arrays X and Y, with only the first Q responses if Q is given
Without any, it runs on simulated data and scikit-learn's diabetes data.
"""

import argparse
import json
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import mice_grid, print_header, print_row
from sklearn.datasets import load_diabetes

import scamrce

OPTIONS = {"standardize_responses": True, "n_threads": 1, "progress": False}


def read(data: str) -> tuple[np.ndarray, np.ndarray]:
    if data == "diabetes":
        return tuple(np.hsplit(load_diabetes(scaled=False).data, [4]))
    if data == "simulated":
        simulation = scamrce.simulate(seed=0)
        return simulation.X, simulation.Y
    name, _, count = data.rpartition(":") if data.rpartition(":")[2].isdecimal() else (data, "", "")
    q = int(count) if count else None
    if name.endswith(".npz"):
        with np.load(name) as arrays:
            return arrays["X"].astype(float), arrays["Y"][:, :q].astype(float)
    if q is None:
        return mice_grid(Path(name))[:2]
    return tuple(np.hsplit(np.loadtxt(name, delimiter=",", skiprows=1), [-q]))


def cpu_seconds(call: Callable[[], Any]) -> tuple[float, Any]:
    """The least of up to five runs within two seconds, and the result."""
    times: list[float] = []
    while sum(times) < 2 and len(times) < 5:
        began = time.process_time()
        result = call()
        times.append(time.process_time() - began)
    return min(times), result


def measure(data: str) -> dict[str, float]:
    X, Y = read(data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        seconds, tuning = cpu_seconds(lambda: scamrce.cross_validate(X, Y, **OPTIONS))
    pair = tuning.penalties[tuning.index]
    return {
        "pairs": int(np.isfinite(tuning.losses).sum()),
        "seconds": seconds,
        "cold fits": seconds / cpu_seconds(lambda: scamrce.fit(X, Y, *pair, **OPTIONS))[0],
        "warnings": len(caught),
        "loss": tuning.losses[tuning.index],
        "standard error": tuning.standard_errors[tuning.index],
    }


def compare(data: str, ours: dict[str, float], python: str) -> list[float]:
    """How many times faster than another installation, and how many standard errors worse."""
    theirs = json.loads(subprocess.check_output([python, __file__, "--json", data]))
    worse = (ours["loss"] - theirs["loss"]) / theirs["standard error"]
    return [theirs["seconds"] / ours["seconds"], worse]


def recovery(seeds: int = 5) -> None:
    """Mean precision and recall on the paper's simulation, and the entries found in noise."""
    measures = [f"{kind}_{score}" for kind in ("link", "edge") for score in ("precision", "recall")]
    methods = {
        "cross_validate": lambda X, Y: scamrce.cross_validate(X, Y, **OPTIONS).fit,
        "fit_structure": lambda X, Y: scamrce.fit_structure(X, Y, **OPTIONS),
    }
    print_header("method", "condition number", *measures)
    for name, method in methods.items():
        for kappa in (2, 10, 100):
            sets = (scamrce.simulate(condition_number=kappa, seed=seed) for seed in range(seeds))
            scores = [data.score(method(data.X, data.Y)) for data in sets]
            print_row(name, kappa, *(np.mean([row[key] for row in scores]) for key in measures))
    print_header("method", "entries in noise")
    for name, method in methods.items():
        sets = (
            scamrce.simulate(link_density=0, edge_density=0, seed=seed) for seed in range(seeds)
        )
        fits = [method(data.X, data.Y) for data in sets]
        print_row(name, np.mean([fit.n_links + fit.n_edges for fit in fits]))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", metavar="DATA", nargs="*", default=["diabetes", "simulated"])
    parser.add_argument("--against", metavar="PYTHON", help="has another version of scamrce")
    parser.add_argument("--structure", action="store_true", help="score fit_structure instead")
    parser.add_argument("--json", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.json:
        json.dump(measure(*arguments.data), sys.stdout)
        return
    if arguments.structure:
        recovery()
        return
    columns = ["pairs", "seconds", "cold fits", "warnings"]
    print_header("data", *columns, *["times as fast", "loss above"] * bool(arguments.against))
    for data in arguments.data:
        ours = measure(data)
        others = compare(data, ours, arguments.against) if arguments.against else []
        print_row(Path(data).name, *(ours[column] for column in columns), *others)


if __name__ == "__main__":
    main()
