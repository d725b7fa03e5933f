"""Traces, callbacks, the progress bar and the clock."""

import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracle import SOLVERS, draw
from scipy.linalg import block_diag

import scamrce
from scamrce._support.backend import core

X, Y = draw(60, 8, 12)
INCOMPLETE = np.where(np.random.default_rng(0).random(Y.shape) < 0.1, np.nan, Y)
IN_GROUPS = block_diag(np.cov(Y.T), [[2.0]], np.cov(draw(60, 0, 9, seed=1)[1].T))
CALLS = {
    **{
        solver: lambda solver=solver, **options: scamrce.fit(
            X, Y, 0.1, 0.05, solver=solver, **options
        )
        for solver in SOLVERS
    },
    "wide": lambda **options: scamrce.fit(*draw(30, 500, 5), 0.5, 0.1, **options),
    "floor": lambda **options: scamrce.fit(X, Y, 0.1, 0.05, delta=0.6, **options),
    "groups": lambda **options: scamrce.graphical_lasso(IN_GROUPS, 0.02, **options),
    "classical": lambda **options: scamrce.fit_classical(X, Y, 0.1, 0.05, **options),
    "em": lambda **options: scamrce.fit(X, INCOMPLETE, 0.1, 0.05, missing="em", **options),
}


@pytest.mark.parametrize("kind", CALLS)
def test_watching_does_not_change_a_fit(kind):
    rows = []
    plain, traced = CALLS[kind](), CALLS[kind](trace=True)
    called_back = CALLS[kind](callback=rows.append)
    for fit in (traced, called_back):
        assert fit.n_iter == plain.n_iter > 1
        assert_array_equal(fit.omega, plain.omega)
        assert_array_equal(fit.gamma, plain.gamma)
    assert called_back.trace is None
    assert [row["iteration"] for row in rows] == list(range(1, plain.n_iter + 1))
    for column in ("objective", "gap"):
        assert_array_equal([row[column] for row in rows], traced.trace[column])
    assert not np.isnan(traced.trace["objective"]).any()
    assert kind == "classical" or not np.isnan(traced.trace["gap"]).any()


def test_the_bar_moves_within_one_fit(capsys):
    scamrce.fit(X, Y, 0.1, 0.05, solver="legacy_pg", progress=True, callback=dawdle(0.12, upto=4))
    shown = capsys.readouterr().err
    assert len({line.split(", iteration ")[1] for line in shown.split("\r") if "gap" in line}) > 1
    assert "1/1" in shown


def dawdle(seconds, upto=np.inf):
    return lambda row: time.sleep(seconds * (row["iteration"] <= upto))


@pytest.mark.filterwarnings("ignore::scamrce.ConvergenceWarning", "ignore::scamrce.EdgeWarning")
@pytest.mark.parametrize(
    "call",
    [
        lambda **options: scamrce.fit_path(X, Y, gamma_weights=np.arange(8), **options),
        lambda **options: scamrce.fit_path(X, INCOMPLETE, n_lambdas=3, missing="em", **options),
        lambda **options: scamrce.fit_adaptive(X, Y, 0.1, 0.05, n_reweightings=2, **options),
        lambda **options: scamrce.cross_validate(X, Y, cv=2, n_lambdas=2, **options),
    ],
)
def test_all_the_parts_of_a_call_share_one_deadline(call, monkeypatch):
    """Time passes only in the core, a second for each visit."""
    now, deadlines = [0.0], []

    def timed(method):
        def visit(problem, *arguments, **keywords):
            (settings,) = (each for each in arguments if isinstance(each, core.Options))
            deadlines.append(now[0] + settings.time_limit)
            now[0] += 1
            return method(problem, *arguments, **keywords)

        return visit

    for name in ("solve", "null_penalties"):
        monkeypatch.setattr(core.Problem, name, timed(getattr(core.Problem, name)))
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    call(time_limit=1000, n_threads=1)
    assert len(deadlines) > 1
    assert max(deadlines) == pytest.approx(1000)


def test_null_penalties_say_when_time_ran_out():
    with pytest.warns(scamrce.ConvergenceWarning, match="may be inexact"):
        scamrce.null_penalties(X, Y, gamma_weights=np.arange(8), time_limit=0)
