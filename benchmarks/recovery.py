"""How well EBIC finds the true supports, and how well EM fills hidden cells of the mice data."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from common import mice_example, print_header, print_row

import scamrce


def supports(rng: np.random.Generator) -> list[dict[str, float | str]]:
    data = scamrce.simulate(seed=rng)
    options = {"n_lambdas": 20, "ratio": 1e-3}
    plain = scamrce.fit_grid(data.X, data.Y, **options).select("ebic")
    weights = scamrce.adaptive_weights(plain)
    adaptive = scamrce.fit_grid(data.X, data.Y, n_lambdas=20, ratio=1e-5, **weights).select("ebic")
    fits = {"EBIC": plain, "EBIC, then again with adaptive weights": adaptive}
    return [{"method": name, **data.score(fit)} for name, fit in fits.items()]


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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--mice", type=Path, help="the UCI file; see examples/mice_protein.py")
    arguments = parser.parse_args()
    columns = ["link_precision", "link_recall", "edge_precision", "edge_recall"]
    records = pd.DataFrame(scamrce.study(supports, [{}], 20))
    print_header("Mean of 20 replicates", *(name.replace("_", " ") for name in columns))
    for method, means in records.groupby("method")[columns].mean().iterrows():
        print_row(method, *means)
    if arguments.mice:
        hidden_cells(arguments.mice)


if __name__ == "__main__":
    main()
