"""The paper's Table 1 and its figure: each solver on three simulated paths."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from common import paper_simulation, print_header, print_row

import scamrce

CONDITION_NUMBERS = (2, 10, 100)
# The paper gives no value for the floor on omega, nor for the tolerance on the step.
DELTA = 1e-4
STEP_TOL = 1e-3
PRINTED = scamrce.ProxGradient(curvature="keep", cap_step=False, rescale=False, step_tol=STEP_TOL)
SOLVERS = {
    "legacy_pn": {"solver": "legacy_pn"},
    "aggressive_pn": {"solver": "aggressive_pn"},
    "legacy_pg": {"solver": scamrce.ProxGradient(step_tol=STEP_TOL)},
    "aggressive_pg": {"solver": scamrce.ProxGradient(step_tol=STEP_TOL, prox_max_iter=1)},
    "auto": {},
    "PG as printed": {"solver": PRINTED},
    "PG, up to 1,000 steps": {"solver": "aggressive_pg", "max_iter": 1000},
}
ROWS = {"objective": "objective", "seconds": "seconds", "n_iter": "outer iterations"}


def plot(paths: dict[str, list[scamrce.Path]], file: Path) -> None:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(3, 3, figsize=(11, 8), sharex="col", layout="constrained")
    for row, (field, label) in zip(axes, ROWS.items(), strict=True):
        for column, ax in enumerate(row):
            for name, results in paths.items():
                values = [getattr(fit, field) or np.nan for fit in results[column]]
                style = "--" if name.startswith("aggressive") else "-"
                ax.plot(np.log(results[column].penalties[:, 0]), values, style, label=name)
            ax.set_yscale("linear" if field == "objective" else "log")
        row[0].set_ylabel(label)
    for top, bottom, kappa in zip(axes[0], axes[2], CONDITION_NUMBERS, strict=True):
        top.set_title(rf"$\kappa$ = {kappa}")
        bottom.set_xlabel(r"log $\lambda_\gamma$")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(file, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default="table1.png")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", scamrce.ConvergenceWarning)  # The table counts them.
    workloads = [paper_simulation(kappa) for kappa in CONDITION_NUMBERS]
    print_header("Solver", "Mean objective", "Seconds", "Mean iterations", "Worst gap", "Converged")
    paths = {}
    for name, options in SOLVERS.items():
        paths[name] = [work.solve(delta=DELTA, **options) for work in workloads]
        fits = [fit for path in paths[name] for fit in path]
        print_row(
            name,
            f"{np.mean([fit.objective for fit in fits]):.4f}",
            sum(fit.seconds for fit in fits),
            f"{np.mean([fit.n_iter for fit in fits]):.2f}",
            f"{max(fit.gap for fit in fits):.1e}",
            f"{sum(fit.converged for fit in fits)} of {len(fits)}",
        )
    plot(paths, arguments.plot)


if __name__ == "__main__":
    main()
