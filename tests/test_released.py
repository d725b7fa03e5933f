"""Programs and files from release 0.1.0 keep working. That release wrote data/released."""

import inspect
import json
import pkgutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import scamrce

RELEASED = Path(__file__).parent / "data" / "released"
VALUES = json.loads((RELEASED / "values.json").read_text())

rng = np.random.default_rng(7)
X = rng.standard_normal((120, 4))
Y = X @ np.eye(4, 5) + rng.standard_normal((120, 5)).cumsum(1)
CALLS = {
    "fit": lambda: scamrce.fit(X, Y, 0.1, 0.05, tol=1e-11),
    "path": lambda: scamrce.fit_path(X, Y, n_lambdas=4, tol=1e-11),
    "grid": lambda: scamrce.fit_grid(X, Y, n_lambdas=(2, 3), tol=1e-11),
    "classical": lambda: scamrce.fit_classical(X, Y, 0.1, 0.05, tol=1e-9),
}


def values_of(result):
    parts = []
    for fit in [result] if isinstance(result, scamrce.Fit) else result:
        parts += [fit.gamma, fit.omega, fit.beta, fit.intercept, fit.predict(X[:2]), fit.objective]
        parts += [fit.lambda_gamma, fit.log_likelihood(X, Y), fit.cmse(X, Y)]
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.mark.parametrize("name", CALLS)
def test_its_files_open_with_the_same_values(name):
    result = scamrce.load(RELEASED / f"{name}.npz")
    assert_allclose(values_of(result), VALUES[name], rtol=1e-9, atol=1e-12)


def test_its_files_keep_their_names_and_trace():
    fit = scamrce.load(RELEASED / "fit.npz")
    assert fit.response_names == ("y0", "y1", "y2", "y3", "y4")
    assert len(fit.trace["gap"]) == fit.n_iter


@pytest.mark.parametrize("name", CALLS)
def test_its_calls_give_the_same_fits(name):
    assert_allclose(values_of(CALLS[name]()), VALUES[name], rtol=1e-3, atol=1e-4)


def test_its_names_take_the_same_arguments():
    """In the file, an equals sign marks an argument that had to be passed by keyword."""
    for name, released in json.loads((RELEASED / "signatures.json").read_text()).items():
        member = pkgutil.resolve_name(name)
        if not released:
            continue
        parameters = inspect.signature(member).parameters
        positional = [key for key, each in parameters.items() if each.kind < each.VAR_POSITIONAL]
        by_position = [key for key in released if not key.endswith("=")]
        assert positional[: len(by_position)] == by_position, name
        assert {key.rstrip("=") for key in released} <= parameters.keys(), name
