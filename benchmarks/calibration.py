"""Coverage, false discovery rate and power of `infer`, beside least squares and huge's tests."""

import argparse
import math
import warnings
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from calibration_designs import Sample, draw
from common import print_header, print_row
from scipy import stats

import scamrce

FDR, LEVEL = 0.1, 0.95


def design(replicates: int, n: int, p: int, q: int, graph: str, **rest: Any) -> dict[str, Any]:
    return {"replicates": replicates, "n": n, "p": p, "q": q, "graph": graph, **rest}


# Designs with few discoveries get more replicates, as their share of false ones varies most.
AMPLE = [
    {"n": 400, "p": 50, "q": 50, "graph": "chain", "rho": 0.0},
    {"n": 400, "p": 50, "q": 50, "graph": "hub", "condition": 100, "rho": 0.7},
    {"n": 400, "p": 50, "q": 50, "graph": "random", "condition": 2, "links": "weak"},
    {"n": 400, "p": 50, "q": 50, "graph": "random", "condition": 100, "rho": 0.9},
    {"n": 1000, "p": 20, "q": 20, "graph": "hub", "condition": 2, "links": "weak"},
]
TABLES = {
    "ample": [
        *({"replicates": 400, **each} for each in AMPLE),
        design(2000, 400, 20, 20, "noise"),
        *({"replicates": 100, **each, "controls": "selected"} for each in AMPLE[:4]),
    ],
    "scarce": [
        design(100, 150, 50, 50, "random"),
        design(100, 100, 150, 30, "chain"),
        design(100, 100, 150, 30, "random", condition=100, rho=0.9),
        design(100, 100, 20, 150, "hub"),
        design(60, 200, 0, 250, "chain", condition=2),
        design(100, 100, 120, 120, "random", condition=100, rho=0.7),
        design(60, 200, 250, 250, "chain", links="weak"),
        design(400, 100, 110, 110, "noise"),
    ],
    "unmet": [
        design(200, 400, 20, 20, "chain", errors="t5"),
        design(200, 400, 20, 20, "chain", errors="skewed"),
        design(200, 400, 20, 20, "chain", errors="unequal"),
        design(200, 150, 15, 15, "chain", errors="t5"),
        design(60, 100, 120, 30, "chain", errors="t5"),
        design(100, 400, 20, 20, "chain", errors="repeated"),
        design(60, 40, 50, 50, "chain"),
        design(60, 60, 50, 50, "chain"),
        design(40, 200, 20, 60, "block", condition=100),
        design(40, 100, 20, 120, "block", condition=100),
        design(100, 100, 20, 120, "factors"),
    ],
}


def least_squares(sample: Sample) -> tuple[np.ndarray, np.ndarray] | None:
    """The p-values of the t-tests in each response's regression on all the other columns."""
    columns = np.hstack([sample.X, sample.Y])
    freedom, p = len(columns) - columns.shape[1], sample.X.shape[1]
    if freedom < 1:
        return None
    inverse = np.linalg.inv(np.cov(columns.T))
    correlations = inverse / np.sqrt(np.outer(np.diag(inverse), np.diag(inverse)))
    np.fill_diagonal(correlations, 0)
    t = np.abs(correlations[:, p:]) * np.sqrt(freedom / (1 - correlations[:, p:] ** 2))
    pvalues = 2 * stats.t.sf(t, freedom)
    return pvalues[:p], pvalues[p:]


def huge(sample: Sample) -> np.ndarray:
    """It has no predictors, so it gets X and Y together, at its theory's penalty."""
    import pyhuge

    columns = stats.zscore(np.hstack([sample.X, sample.Y]))
    (n, size), p = columns.shape, sample.X.shape[1]
    penalty = math.sqrt(math.log(size) / n)
    omega = pyhuge.huge(columns, lambda_=[penalty], method="glasso", verbose=False).icov[0]
    return pyhuge.huge_inference(columns, omega, np.zeros((size, size))).p[p:, p:]


def discoveries(pvalues: np.ndarray, real: np.ndarray) -> dict[str, float]:
    found = stats.false_discovery_control(np.nan_to_num(pvalues, nan=1)) <= FDR
    return {"fdr": np.sum(found & ~real) / max(found.sum(), 1), "power": share(found[real])}


def share(flags: np.ndarray) -> float:
    return flags.mean() if flags.size else math.nan


def replicate(
    rng: np.random.Generator, with_huge: bool, controls: str = "auto", **model: Any
) -> list[dict[str, Any]]:
    sample = draw(rng, **model)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scamrce.DataWarning)
        result = scamrce.infer(sample.X, sample.Y, controls=controls)
    plain, rows = least_squares(sample), []
    upper = np.triu_indices(len(sample.omega), 1)
    for k, (name, at) in enumerate((("gamma", np.s_[:]), ("omega", upper))):
        truth = getattr(sample, name)[at].ravel()
        if not truth.size:
            continue
        low, high = (limit[at].ravel() for limit in result.intervals(name, LEVEL))
        covered, real = (low <= truth) & (truth <= high), truth != 0
        row = {"kind": ("links", "edges")[k], "warned": bool(result.cautions)}
        row |= {"zero": share(covered[~real]), "nonzero": share(covered[real])}
        row |= discoveries(getattr(result, f"{name}_pvalues")[at].ravel(), real)
        if plain is not None:
            row["plain power"] = discoveries(plain[k][at].ravel(), real)["power"]
        if with_huge and name == "omega" and real.any():
            row |= {f"huge {key}": v for key, v in discoveries(huge(sample)[at], real).items()}
        rows.append(row)
    return rows


def describe(model: dict[str, Any]) -> str:
    words = {
        "condition": "κ {}",
        "rho": "\N{GREEK SMALL LETTER RHO} {}",
        "links": "{} links",
        "errors": "{} errors",
    }
    rest = [
        words.get(key, "{}").format(v) for key, v in model.items() if key not in ("n", "p", "q")
    ]
    return f"{model['n']}, {model['p']}, {model['q']}: {', '.join(rest)}"


def cell(values: pd.Series | None, *, error: bool = False) -> str:
    """A mean in per cent, with its Monte Carlo standard error."""
    if values is None or values.isna().all():
        return ""
    values = 100 * values.dropna().astype(float)
    return f"{values.mean():.1f} ± {values.sem():.1f}" if error else f"{values.mean():.0f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; by default all")
    parser.add_argument("--effort", type=float, default=1, help="a factor on the replicates")
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    for table in arguments.tables or TABLES:
        with_huge = table != "unmet" and find_spec("pyhuge") is not None
        print_header(
            "n, p, q: design", "Runs", "Warned", "Of", "Covers zeros", "Covers nonzeros", "FDR",
            "Power", "Least squares", "huge (FDR)",
        )  # fmt: skip
        for entry in TABLES[table]:
            model = dict(entry)
            replicates = max(round(arguments.effort * model.pop("replicates")), 2)
            scenario = model | {"with_huge": with_huge and "controls" not in model}
            rows = pd.DataFrame(
                scamrce.study(replicate, [scenario], replicates, n_jobs=arguments.jobs)
            )
            if rows["error"].notna().any():
                raise RuntimeError(rows["error"].dropna().iloc[0])
            heading = [describe(model), replicates, cell(rows["warned"])]
            for kind, of_kind in rows.groupby("kind", sort=False):
                rival = cell(of_kind.get("huge power"))
                print_row(
                    *heading,
                    kind,
                    *(cell(of_kind[key], error=True) for key in ("zero", "nonzero", "fdr")),
                    cell(of_kind["power"]),
                    cell(of_kind.get("plain power")),
                    rival and f"{rival} ({cell(of_kind['huge fdr'])})",
                )
                heading = [""] * len(heading)


if __name__ == "__main__":
    main()
