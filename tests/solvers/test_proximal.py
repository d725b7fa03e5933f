"""The behaviour of the paper's two methods, and the corrections to them."""

import numpy as np
import pytest
from oracle import Oracle, assert_optimal, assert_sound, draw

import scamrce
from scamrce import ProxGradient, ProxNewton

DATA = scamrce.simulate(200, 12, 10, link_density=0.2, edge_density=0.2, seed=0)
PENALTIES = 0.1, 0.05


def fit(solver, **options):
    return scamrce.fit(DATA.X, DATA.Y, *PENALTIES, solver=solver, trace=True, **options)


@pytest.mark.parametrize("solver", ["legacy_pg", "legacy_pn"])
@pytest.mark.parametrize("delta", [0.0, 0.5])
def test_legacy_methods_descend(solver, delta):
    objectives = fit(solver, delta=delta).trace["objective"]
    assert len(objectives) > 4
    assert np.diff(objectives).max() <= 1e-9


def test_newton_converges_quadratically():
    decrements = fit("legacy_pn", tol=1e-13).trace["decrement"]
    local = decrements[decrements < 0.25]
    assert len(local) >= 3
    assert (local[1:] <= 3 * local[:-1] ** 2 + 1e-7).all()


def test_newton_steps_are_damped_by_the_decrement():
    trace = fit("legacy_pn").trace
    np.testing.assert_allclose(trace["step_length"], 1 / (1 + trace["decrement"]))


def test_printed_gradient_step_overshoots_and_the_capped_one_does_not():
    uphill = {}
    for cap_step in (False, True):
        solver = ProxGradient(curvature="keep", cap_step=cap_step, rescale=False)
        with pytest.warns(scamrce.ConvergenceWarning):
            trace = fit(solver, max_iter=200).trace
        assert (trace["step_length"] >= 1).all()
        uphill[cap_step] = np.diff(trace["objective"]).max()
    assert uphill[False] > 1e-5
    assert uphill[True] <= 1e-9


@pytest.mark.parametrize(
    "solver",
    [
        ProxGradient(curvature="halve"),
        ProxGradient(rescale=False, initial_curvature=100.0),
        ProxNewton(adaptive_rho=False, rho=0.3),
        ProxNewton(admm_tol=1e-9, rescale=False),
        scamrce.DualAscent(memory=0),
    ],
    ids=repr,
)
def test_settings_reach_the_same_optimum(solver):
    X, Y = draw(40, 6, 4)
    assert_optimal(scamrce.fit(X, Y, 0.3, 0.1, solver=solver), Oracle(X, Y, 0.3, 0.1))


@pytest.mark.parametrize(
    "solver", [ProxGradient(step_tol=1e-2), ProxNewton(step_tol=1.0), ProxNewton(decrement_tol=1.0)]
)
def test_a_small_step_is_not_convergence(solver):
    with pytest.warns(scamrce.ConvergenceWarning, match="small_step"):
        early = fit(solver)
    assert early.status == "small_step"
    assert 1e-6 < (early.objective - fit("auto", tol=1e-10).objective) / 10 <= early.gap


def test_damped_newton_returns_a_sparse_point():
    start = scamrce.fit(DATA.X, DATA.Y, 0, 0)
    with pytest.warns(scamrce.ConvergenceWarning):
        result = fit("legacy_pn", start=start, max_iter=2)
    assert result.trace["step_length"].max() < 1
    assert result.n_links < start.n_links


@pytest.mark.parametrize("kind", [ProxGradient, ProxNewton])
@pytest.mark.filterwarnings("ignore::scamrce.ConvergenceWarning")
def test_truncated_inner_solves_stay_feasible(kind):
    budgets = {"prox_max_iter": 1} | ({"admm_max_iter": 2} if kind is ProxNewton else {})
    for max_iter in (1, 2, 5, 20):
        result = fit(kind(**budgets), delta=0.8, max_iter=max_iter)
        assert_sound(result)
        assert np.linalg.eigvalsh(result.omega)[0] >= 0.8 - 1e-12


def test_aggressive_newton_keeps_to_its_budget():
    assert 0 < fit("aggressive_pn").trace["inner_iterations"].max() <= 100


@pytest.mark.parametrize("solver", ["auto", "legacy_pg", "legacy_pn"])
def test_trace_has_a_row_for_each_iteration(solver):
    result = fit(solver)
    assert {len(column) for column in result.trace.values()} == {result.n_iter}
    assert result.trace["gap"][-1] == result.gap
    assert (np.diff(result.trace["seconds"]) >= 0).all()
    assert scamrce.fit(DATA.X, DATA.Y, *PENALTIES, solver=solver).trace is None


@pytest.mark.parametrize("seed", range(5))
def test_objective_is_accurate_when_omega_is_large(seed):
    X, Y = draw(20, 2, 3, seed)
    Y = X @ np.ones((2, 3)) + Y / 100
    result = scamrce.fit(X, Y, 0, 0, solver="legacy_pn", start=scamrce.fit(X, Y, 0, 0))
    assert result.objective == pytest.approx(Oracle(X, Y, 0, 0).objective(result), abs=1e-9)
