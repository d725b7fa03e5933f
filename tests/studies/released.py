"""Studies whose checkpoints in tests/data were written by scamrce 0.1.0, under Python 3.11."""

import dataclasses
from pathlib import Path

import numpy as np
from scipy.stats import norm

import scamrce

DATA = Path(__file__).parents[1] / "data"


@dataclasses.dataclass
class Design:
    rows: int = 10
    label: str = "a"


def halve(x):
    return x / 2


def draw(rng, value):
    return {"draw": rng.random()}


def plain():
    solver = scamrce.ProxGradient(curvature="halve")
    arrays = np.arange(3.0), np.array(["a", "b"])
    return [None, 2.5, "a", {"b": (1, 2)}, {3, 4}, *arrays, Design(20), solver, halve, scamrce.fit]


def pickled():
    grid = scamrce.load(DATA / "grid_v1.npz")
    moments = scamrce.Moments.from_covariance(np.eye(3), 1, n_samples=10)
    estimator = scamrce.SCAMRCE(0.1, solver=scamrce.ProxNewton(rho=2.0))
    return [grid, grid[0, :], grid[1, 1], moments, estimator, scamrce.SCAMRCECV(cv=3)]


def ambiguous(scale=1):
    return [1, norm(scale=scale).rvs, lambda: scale]
