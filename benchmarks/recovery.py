"""How well fits recover the truth: from complete, censored and heavy-tailed data, and with gaps.

Also what EM adds to the time of tuning.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import mice_example, print_header, print_row

import scamrce

Rows = list[dict[str, float | str]]
REPLICATES = 20


def supports(rng: np.random.Generator) -> Rows:
    data = scamrce.simulate(seed=rng)
    options = {"n_lambdas": 20, "ratio": 1e-3}
    plain = scamrce.fit_grid(data.X, data.Y, **options).select("ebic")
    weights = scamrce.adaptive_weights(plain)
    adaptive = scamrce.fit_grid(data.X, data.Y, n_lambdas=20, ratio=1e-5, **weights).select("ebic")
    fits = {"EBIC": plain, "EBIC, then again with adaptive weights": adaptive}
    return [{"method": name, **data.score(fit)} for name, fit in fits.items()]


def censored(rng: np.random.Generator) -> Rows:
    data = scamrce.simulate(1000, 10, 10, link_density=0.2, edge_density=0.2, seed=rng)
    limits = np.quantile(data.Y, 0.25, axis=0)
    recorded = np.maximum(data.Y, limits)
    cases: dict[str, tuple[np.ndarray, scamrce.Options]] = {
        "Before censoring": (data.Y, {}),
        "Limits taken as data": (recorded, {}),
        "`censoring`": (recorded, {"censoring": (limits, None)}),
    }
    return [
        {"method": name, **data.score(scamrce.cross_validate(data.X, y, **options).fit)}
        for name, (y, options) in cases.items()
    ]


def with_t_errors(data: scamrce.Simulation, rng: np.random.Generator) -> np.ndarray:
    mean = data.X @ data.beta
    return mean + (data.Y - mean) / np.sqrt(rng.chisquare(3, (len(mean), 1)) / 3)


def heavy_tails(rng: np.random.Generator) -> Rows:
    data = scamrce.simulate(400, 20, 20, link_density=0.1, edge_density=0.1, seed=rng)
    corrupted = data.Y.copy()
    corrupted[:20] += 10 * rng.standard_normal((20, 20))
    responses = {"Clean": data.Y, "t₃": with_t_errors(data, rng), "5% corrupted": corrupted}
    rows: Rows = []
    for name, y in responses.items():
        for errors in ("gaussian", "t"):
            fit = scamrce.fit_structure(data.X, y, errors=errors)
            rows.append({"method": f'{name}, `errors="{errors}"`', **data.score(fit)})
    return rows


def print_means(replicate: Callable[..., Rows], columns: list[str]) -> None:
    with warnings.catch_warnings():
        # The Gaussian fits are rightly warned of the outliers.
        warnings.simplefilter("ignore", scamrce.DataWarning)
        records = pd.DataFrame(scamrce.study(replicate, [{}], REPLICATES))
    print_header(f"Mean of {REPLICATES} replicates", *(name.replace("_", " ") for name in columns))
    for method, means in records.groupby("method", sort=False)[columns].mean().iterrows():
        print_row(method, *means)


def print_times(name: str, X: Any, complete: Any, gappy: Any, heavy: Any, runs: int) -> None:
    cases: list[tuple[Any, dict[str, Any]]] = [
        (complete, {}),
        (gappy, {"missing": "em"}),
        (complete, {"censoring": (np.quantile(complete, 0.25, axis=0), None)}),
        (heavy, {"errors": "t"}),
    ]
    best = np.full(len(cases), np.inf)
    for _ in range(runs):
        for k, (y, options) in enumerate(cases):
            began = time.process_time()
            scamrce.cross_validate(X, y, n_threads=1, progress=False, **options)
            best[k] = min(best[k], time.process_time() - began)
    print_row(name, 1000 * best[0], *best[1:] / best[0])


def tuning_times(mice: Path | None) -> None:
    print_header("Data", "Complete, ms", "Missing", "Censored", "t errors")
    for n, q in ((1000, 10), (400, 20), (1000, 50)):
        rng = np.random.default_rng(0)
        data = scamrce.simulate(n, q, q, link_density=0.1, edge_density=0.1, seed=rng)
        block = (rng.random((n, 1)) < 0.5) & (np.arange(q) >= q // 2)
        responses = data.Y, np.where(block, np.nan, data.Y), with_t_errors(data, rng)
        print_times(f"n = {n:,}, p = q = {q}", data.X, *responses, runs=3)
    if mice:
        X, Y, _ = mice_example().read_mice(mice)
        print_times("Mice", X, Y.fillna(Y.mean()), Y, Y.fillna(Y.mean()), runs=1)


def hidden_cells(file: Path) -> None:
    X, Y, _ = mice_example().read_mice(file)
    hidden = (np.random.default_rng(0).random(Y.shape) < 0.1) & Y.notna().to_numpy()
    gappy = Y.mask(hidden)
    penalties = 0.01 * np.array(scamrce.null_penalties(X, gappy, missing="mean")) * [1, 0.01]
    guesses = {"column means": gappy.fillna(gappy.mean())}
    for rule in ("mean", "em"):
        fit = scamrce.fit(X, gappy, *penalties, missing=rule)
        print(rule, fit, f"{fit.n_iter} iterations, {fit.seconds:.2f} s")
        guesses[f'`impute` after `missing="{rule}"`'] = fit.impute(X, gappy)
    print_header(f"Guess for {hidden.sum():,} hidden cells", "MSE")
    for name, guess in guesses.items():
        print_row(name, np.mean((np.asarray(guess) - Y.to_numpy())[hidden] ** 2))


def main() -> None:
    support = ["link_precision", "link_recall", "edge_precision", "edge_recall"]
    tables = {
        "supports": lambda: print_means(supports, support),
        "censored": lambda: print_means(censored, ["beta_error", "omega_error"]),
        "tails": lambda: print_means(heavy_tails, support),
        "time": lambda: tuning_times(arguments.mice),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="*", choices=tables, default=tables)
    parser.add_argument("--mice", type=Path, help="the UCI file; see examples/mice_protein.py")
    arguments = parser.parse_args()
    for name in arguments.tables:
        tables[name]()
    if arguments.mice:
        hidden_cells(arguments.mice)


if __name__ == "__main__":
    main()
