"""The paper's Table 2 and its heatmaps: tuning and test errors on the mice protein data."""

import argparse
import dataclasses
import functools
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import mice_example, print_header, print_row

import scamrce

# The paper gives no value for the floor on omega, nor for the tolerance on the step.
DELTA = 1e-4
LEGACY = scamrce.ProxGradient(rescale=False, step_tol=0.1)
AGGRESSIVE = dataclasses.replace(LEGACY, prox_max_iter=1)
METHODS = {
    "MRCE": scamrce.fit_classical_grid,
    "legacy_pg": functools.partial(scamrce.fit_grid, solver=LEGACY, delta=DELTA),
    "aggressive_pg": functools.partial(scamrce.fit_grid, solver=AGGRESSIVE, delta=DELTA),
    "auto": functools.partial(scamrce.fit_grid, delta=DELTA),
}


def replicate(
    rng: np.random.Generator, data: tuple[Any, ...], methods: list[str]
) -> list[dict[str, Any]]:
    X, Y, mice = data
    train, valid, test = ((X[rows], Y[rows]) for rows in mice_example().split(mice, rng))
    records = []
    for method in methods:
        began = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", scamrce.ConvergenceWarning)
            grid = METHODS[method](*train, n_lambdas=7, ratio=1e-5, progress=False)
        seconds = time.perf_counter() - began
        for criterion in ("mse", "cmse") if method == "auto" else ("mse",):
            # Unlike Grid.select, the paper also chooses among fits that stopped on a small step.
            losses = grid.losses(criterion, *valid)
            best = list(grid)[losses.argmin()]
            records.append(
                {
                    "method": method + ", tuned on CMSE" * (criterion == "cmse"),
                    "errors": [best.mse(*valid), best.mse(*test), best.cmse(*test)],
                    "elapsed": seconds,
                    "converged": grid.converged.mean(),
                    "penalties": grid.penalties,
                    "validation MSE": losses,
                    "seconds": np.reshape([fit.seconds for fit in grid], grid.shape),
                }
            )
    return records


def plot(records: pd.DataFrame, file: Path) -> None:
    from matplotlib import colors, pyplot

    figure, axes = pyplot.subplots(2, 4, figsize=(13, 6.4), layout="constrained")
    for row, field in zip(axes, ("validation MSE", "seconds"), strict=True):
        tables = np.array([records[field][method] for method in METHODS])
        kind = colors.LogNorm if field == "seconds" else functools.partial(colors.PowerNorm, 0.4)
        norm = kind(tables.min(), tables.max())
        for ax, method, table in zip(row, METHODS, tables, strict=True):
            image = ax.imshow(table, norm=norm, cmap="Blues")
            penalties = np.array(records["penalties"][method])
            ax.set_xticks(range(7), [f"{v:.0e}" for v in penalties[0, :, 1]], rotation=90)
            ax.set_yticks(range(7), [f"{v:.0e}" for v in penalties[:, 0, 0]])
            link = r"$\lambda_\beta$" if method == "MRCE" else r"$\lambda_\gamma$"
            ax.set(title=method, xlabel=r"$\lambda_\Omega$", ylabel=link)
            if field != "seconds":
                ax.scatter(*divmod(table.argmin(), 7)[::-1], color="red", marker="D")
        figure.colorbar(image, ax=row, label=field, pad=0.01)
    figure.savefig(file, dpi=85)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path, help="the UCI file; see examples/mice_protein.py")
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--mrce-replicates", type=int, default=100)
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--plot", type=Path, default="table2.png")
    arguments = parser.parse_args()
    X, Y, mice = mice_example().read_mice(arguments.file)
    data, rows = (X, Y.fillna(Y.mean()), mice), []
    classical, *convex = METHODS
    # Both studies have the same seed and scenario, and so the same splits.
    for methods, count in (
        ([classical], arguments.mrce_replicates),
        (convex, arguments.replicates),
    ):
        function = functools.partial(replicate, data=data, methods=methods)
        rows += scamrce.study(function, [{}], count, n_jobs=arguments.jobs)
    records = pd.DataFrame(rows)
    errors = "Validation MSE", "Test MSE", "Test CMSE"
    print_header("Method", "Replicates", *errors, "Seconds", "Converged")
    for method, group in records.groupby("method", sort=False):
        columns = np.array(group["errors"].tolist()).T
        cells = [f"{column.mean():.6f} ({column.std(ddof=1):.6f})" for column in columns]
        converged = f"{group['converged'].mean():.1%}"
        print_row(method, len(group), *cells, group["elapsed"].mean(), converged)
    plot(records[records["replicate"] == 0].set_index("method"), arguments.plot)


if __name__ == "__main__":
    main()
