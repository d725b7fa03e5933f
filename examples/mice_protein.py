"""One replicate of the paper's section 5, on the mice protein expression data.

FILE is Data_Cortex_Nuclear.xls, or a CSV or XLSX export of it. Higuera, Gardiner and Cios (2015)
publish it in the UCI Machine Learning Repository:
https://archive.ics.uci.edu/dataset/342/mice+protein+expression

Reading it needs pandas, and python-calamine for an Excel file.
"""

import argparse
import io
import sys
import time
import warnings
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import scamrce

FACTORS = ["Genotype", "Treatment", "Behavior"]


def read_table(path: Path) -> pd.DataFrame:
    content = path.read_bytes()
    if content.startswith((b"\xd0\xcf\x11\xe0", b"PK")):
        engine = "calamine" if find_spec("python_calamine") else None
        return pd.read_excel(io.BytesIO(content), engine=engine)
    utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = content.decode("utf-16" if utf16 else "utf-8-sig", errors="replace").lstrip()
    separator = max(";,\t", key=text.split("\n", 1)[0].count)
    decimal = "," if separator != "," and text.count(",") > text.count(".") else "."
    return pd.read_csv(io.StringIO(text), sep=separator, decimal=decimal, skipinitialspace=True)


def read_mice(path: Path) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """Return three 0/1 factors, the proteins with their gaps, and each row's mouse."""
    table = read_table(path).rename(columns=lambda name: str(name).strip()).dropna(how="all")
    if absent := [name for name in ["MouseID", *FACTORS] if name not in table]:
        raise ValueError(f"it has no column {absent[0]}. Pass the UCI file, with its header.")
    X = pd.DataFrame(index=table.index)
    for name in FACTORS:
        labels = table[name].astype("string").str.strip()
        if labels.nunique() != 2 or labels.isna().any():
            raise ValueError(f"column {name} must hold one of two labels in every row.")
        X[f"{name}={labels.max()}"] = (labels == labels.max()).astype(float)
    return X, table.filter(regex="_N$"), table["MouseID"].astype(str).str.split("_").str[0]


def split(mice: pd.Series, seed: int) -> list[np.ndarray]:
    """Training, validation and test rows, each with a third of every mouse's measurements."""
    rng, part = np.random.default_rng(seed), np.empty(len(mice), dtype=int)
    for rows in mice.groupby(mice, sort=False).indices.values():
        part[rows] = 3 * rng.permutation(len(rows)) // len(rows)
    return [part == k for k in range(3)]


def run(path: Path, seed: int) -> None:
    X, Y, mice = read_mice(path)
    print(f"{len(Y)} rows of {mice.nunique()} mice, {Y.shape[1]} proteins")
    print(f"{Y.isna().sum().sum()} empty cells filled with column means\n")
    Y = Y.fillna(Y.mean(numeric_only=True))
    train, valid, test = ((X[rows], Y[rows]) for rows in split(mice, seed))

    began = time.perf_counter()
    grid = scamrce.fit_grid(*train, n_lambdas=7, ratio=1e-5)
    print(grid, f"in {time.perf_counter() - began:.2f} s\n")
    # The grid is the paper's, so it is not extended when a weak penalty wins.
    warnings.simplefilter("ignore", scamrce.EdgeWarning)
    best = grid.select("mse", *valid)
    print(best.summary(), "\n")
    print(f"validation MSE {best.mse(*valid):.5f}")
    print(f"test MSE       {best.mse(*test):.5f}")
    print(f"test CMSE      {best.cmse(*test):.5f}", end=" ")
    print(f"({grid.select('cmse', *valid).cmse(*test):.5f} when tuned on CMSE)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", metavar="FILE", type=Path, nargs="?")
    parser.add_argument("--seed", type=int, default=0, help="chooses the split")
    arguments = parser.parse_args()
    if arguments.file is None:
        sys.exit(parser.format_help())
    try:
        run(arguments.file, arguments.seed)
    except (OSError, ValueError, ImportError) as error:
        sys.exit(f"Cannot use {arguments.file}: {error}")
