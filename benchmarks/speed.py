"""Measure scamrce's speed and scale, and time the peers that are installed, as Markdown tables.

Leave the machine otherwise idle. Everything together takes about a quarter of an hour.
"""

import argparse
from pathlib import Path

import common
import iterations
import peers
import scale

import scamrce

PARTS = ["paths", "glasso", "threads", "small", "wide", "responses", "tall", "iterations", "study"]


def plot(results: dict[str, dict[str, float]], file: Path) -> None:
    from matplotlib import pyplot

    figure, ax = pyplot.subplots(figsize=(7, 3.2), layout="constrained")
    solvers = list(next(iter(results.values())))
    height = 0.8 / len(solvers)
    for k, name in enumerate(solvers):
        places = [row + height * (k + 0.5) - 0.4 for row in range(len(results))]
        bars = ax.barh(places, [times[name] for times in results.values()], height, label=name)
        ax.bar_label(bars, fmt="%.3g", padding=3)
    ax.set_yticks(range(len(results)), results)
    ax.set(xscale="log", xlabel="seconds for all the fits, on one thread, each within 1e-6")
    ax.margins(x=0.12)
    ax.invert_yaxis()
    ax.legend(frameon=False)
    figure.savefig(file, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--mice", type=Path, help="the UCI file; see examples/mice_protein.py")
    parser.add_argument("--patience", type=float, default=600, help="a peer's seconds for a path")
    parser.add_argument("--plot", type=Path, help="where to save the plot of the paths' times")
    arguments = parser.parse_args()
    print(scamrce.build_info())
    mice = {"mice": common.mice_grid(arguments.mice)} if arguments.mice else {}
    paper = {f"sim{kappa}": common.paper_simulation(kappa) for kappa in (2, 10, 100)}

    def paths() -> None:
        results = peers.compare_paths(paper | mice, arguments.patience)
        if arguments.plot:
            plot(results, arguments.plot)

    def threads() -> None:
        large, data = common.large_simulation(), scamrce.simulate(100, 10, 10, seed=0)
        last = large._replace(penalties=large.penalties[-1:])
        tiny = common.workload(data.X, data.Y, 3, 0.1, grid=True)
        sizes = {"large, path": large, "large, one fit": last, "p = q = 10, grid": tiny}
        scale.threads(mice | sizes | {"sim10": paper["sim10"]})

    def glasso() -> None:
        problems = [
            (f"{name}, {share} of null", work.Y, share * scamrce.null_penalties(None, work.Y)[1])
            for name, work in (mice | {"sim100": paper["sim100"]}).items()
            for share in (0.1, 0.01, 0.001)
        ]
        peers.compare_graphical_lasso(problems, arguments.patience / 10)

    runs = [paths, glasso, threads, scale.small, scale.wide, scale.many_responses, scale.tall]
    for name, run in zip(PARTS, [*runs, iterations.compare, scale.studies], strict=True):
        if name in arguments.only:
            run()


if __name__ == "__main__":
    main()
