"""The level and power of `compare_groups`, and the time that `bootstrap` takes on the mice data."""

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from calibration import cell
from calibration_designs import draw
from common import mice_example, print_header, print_row

import scamrce

ALPHA = 0.05
SMALL = {"n": 300, "p": 6, "q": 6, "permutations": 59}
WIDE = {"n": 120, "p": 70, "q": 8, "permutations": 19}
SCENARIOS = [
    (300, SMALL | {"change": "means"}),
    (300, SMALL | {"change": "X"}),
    (300, SMALL | {"change": "X", "errors": "t5"}),
    (300, SMALL | {"change": "X", "errors": "repeated"}),
    (100, WIDE | {"change": "X"}),
    (150, SMALL | {"change": "link"}),
    (150, SMALL | {"change": "edge"}),
]
CHANGES = {
    "means": "the means",
    "X": "the means, and the spread and correlation of X",
    "link": "one link, by 0.75",
    "edge": "one edge of 0.5, which the second lacks",
}


def compare(
    rng: np.random.Generator, permutations: int, change: str, **model: Any
) -> dict[str, Any]:
    """A third of the rows are in the second group."""
    X, Y, gamma, omega = draw(rng, graph="chain", rho=0, **model)
    second = np.arange(len(Y)) >= 2 * len(Y) // 3
    errors = (Y - X @ gamma @ np.linalg.inv(omega))[second]
    new_gamma, new_omega = gamma.copy(), omega.copy()
    if change == "X":
        X[second] = 3 * X[second, :1] + X[second] + 2
    new_gamma[0, 0] += 0.75 * (change == "link")
    if change == "edge":
        new_omega[0, 1] = new_omega[1, 0] = 0
    errors = errors @ np.linalg.cholesky(omega) @ np.linalg.inv(np.linalg.cholesky(new_omega))
    Y[second] = 5 + X[second] @ new_gamma @ np.linalg.inv(new_omega) + errors

    subjects = np.arange(len(Y)) // 5 if model.get("errors") == "repeated" else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scamrce.DataWarning)
        result = scamrce.compare_groups(
            X, Y, second, n_permutations=permutations, groups=subjects, seed=rng
        )
    links, edges = result.gamma_adjusted_pvalues <= ALPHA, result.omega_adjusted_pvalues <= ALPHA
    return {
        "overall": result.pvalue <= ALPHA,
        "false link": links[new_gamma == gamma].any(),
        "false edge": edges[new_omega == omega].any(),
        "found": {"link": links[0, 0], "edge": edges[0, 1]}.get(change),
    }


def time_bootstrap(file: Path) -> None:
    X, Y, mice = mice_example().read_mice(file)
    Y = Y.fillna(Y.mean())
    print_header("Share of the null penalties", "Links", "Edges", "Seconds for 1,000 resamples")
    for share in (0.1, 0.01, 0.001):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", scamrce.DataWarning)
            fit = scamrce.fit(X, Y, *share * np.array(scamrce.null_penalties(X, Y)))
            began = time.process_time()
            scamrce.bootstrap(X, Y, fit, n_resamples=1000, groups=mice, n_threads=1)
        print_row(share, fit.n_links, fit.n_edges, time.process_time() - began)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mice", type=Path, help="time the bootstrap on the UCI file instead")
    parser.add_argument("--effort", type=float, default=1, help="a factor on the replicates")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    if arguments.mice:
        time_bootstrap(arguments.mice)
        return
    print_header(
        "n, p, q", "The groups differ in", "Runs", "Overall test rejects", "Any false link",
        "Any false edge", "The true entry",
    )  # fmt: skip
    for planned, scenario in SCENARIOS:
        replicates = max(round(arguments.effort * planned), 2)
        rows = pd.DataFrame(scamrce.study(compare, [scenario], replicates, n_jobs=arguments.jobs))
        if rows["error"].notna().any():
            raise RuntimeError(rows["error"].dropna().iloc[0])
        errors = f"; {scenario['errors']} errors" if "errors" in scenario else ""
        print_row(
            "{n}, {p}, {q}".format(**scenario),
            CHANGES[str(scenario["change"])] + errors,
            replicates,
            *(cell(rows[key], error=True) for key in ("overall", "false link", "false edge")),
            cell(rows["found"]),
        )


if __name__ == "__main__":
    main()
