"""Paths, grids, warm starts and statuses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import SOLVERS, Oracle, assert_sound, draw

import scamrce

X, Y = draw(60, 8, 6)


def test_default_path_descends_from_the_null_corner():
    path = scamrce.fit_path(X, Y)
    assert_allclose(path.penalties, np.outer(np.logspace(0, -4, 60), scamrce.null_penalties(X, Y)))
    assert path.converged.all()
    assert path[0].n_links == path[0].n_edges == 0
    assert len(path[10:20]) == 10
    assert repr(path).startswith("Path(60 fits, p=8, q=6")


def test_default_ratio_is_larger_with_few_rows():
    penalties = scamrce.fit_path(X[:14], Y[:14], n_lambdas=3).penalties
    assert_allclose(penalties[-1] / penalties[0], 1e-2)


@pytest.mark.parametrize("solver", SOLVERS)
def test_penalties_in_any_order_repeated_or_above_the_corner(solver):
    pairs = [(0.1, 0.3), (50, 50), (0.02, 0.01), (0.1, 0.3), (np.inf, 0.1), (0.5, 0), (0, np.inf)]
    path = scamrce.fit_path(X, Y, pairs, solver=solver)
    assert_array_equal(path.penalties, pairs)
    for fit, pair in zip(path, pairs, strict=True):
        assert fit.objective == pytest.approx(Oracle(X, Y, *pair).objective(fit), abs=1e-9)
        assert fit.objective == pytest.approx(scamrce.fit(X, Y, *pair).objective, abs=6e-6)


def test_grid_layout():
    grid = scamrce.fit_grid(X, Y, [0.1, 0.5], n_lambdas=(9, 3), ratio=(0.5, 0.01))
    assert grid.shape == (2, 3)
    assert_allclose(grid.lambda_omegas / grid.lambda_omegas[0], [1, 0.1, 0.01])
    assert (grid[1, 2].lambda_gamma, grid[1, 2].lambda_omega) == (0.5, grid.lambda_omegas[2])
    assert list(grid[1, :]) == list(grid)[3:]
    assert repr(grid).startswith("Grid(2 x 3 fits")
    with pytest.raises(TypeError, match="two indices"):
        grid[1]


@pytest.mark.parametrize("delta", [0.0, 0.6])
@pytest.mark.parametrize("solver", ["auto", "legacy_pn"])
def test_grid_fits_equal_cold_fits(solver, delta):
    for fit in scamrce.fit_grid(X, Y, n_lambdas=4, solver=solver, delta=delta):
        cold = scamrce.fit(X, Y, fit.lambda_gamma, fit.lambda_omega, delta=delta)
        assert fit.objective == pytest.approx(cold.objective, abs=6e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_warm_start_saves_iterations(solver):
    cold = scamrce.fit(X, Y, 0.1, 0.1, solver=solver, tol=1e-10)
    warm = scamrce.fit(X, Y, 0.1, 0.1, solver=solver, start=cold)
    assert warm.n_iter <= 1 < cold.n_iter


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_start_from_other_data_does_no_harm(solver):
    other_x, other_y = draw(10, 8, 6, seed=3)
    start = scamrce.fit(other_x * 50, other_y / 1000, 1e-5, 1e-8)
    warm = scamrce.fit(X, Y, 0.1, 0.1, solver=solver, start=start)
    assert warm.objective == pytest.approx(scamrce.fit(X, Y, 0.1, 0.1).objective, abs=6e-6)


def test_unconverged_fits_warn_and_the_path_is_kept():
    exact = scamrce.fit_path(X, Y, n_lambdas=6, tol=1e-11)
    with pytest.warns(scamrce.ConvergenceWarning, match="of 6 fits.*iteration_limit") as caught:
        path = scamrce.fit_path(X, Y, n_lambdas=6, max_iter=1)
    assert caught[0].filename == __file__
    assert path[0].converged
    for fit, best in zip(path, exact, strict=True):
        assert_sound(fit)
        assert fit.converged == (fit.gap <= 1e-6)
        assert (fit.objective - best.objective) / 6 <= fit.gap


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_tolerance_below_rounding_stalls(solver):
    with pytest.warns(scamrce.ConvergenceWarning, match="stalled"):
        fit = scamrce.fit(X, Y, 0.1, 0.1, solver=solver, tol=1e-300)
    assert 0 < fit.gap < 1e-10


@pytest.mark.parametrize("solver", SOLVERS)
def test_callback_sees_each_iteration_and_can_stop(solver):
    seen = []
    fit = scamrce.fit(X, Y, 0.1, 0.1, solver=solver, callback=seen.append)
    assert [row["iteration"] for row in seen] == list(range(1, fit.n_iter + 1))
    with pytest.warns(scamrce.ConvergenceWarning, match="interrupted"):
        stopped = scamrce.fit(X, Y, 0.1, 0.1, solver=solver, callback=lambda row: False)
    assert stopped.status == "interrupted"
    assert (stopped.objective - fit.objective) / 6 <= stopped.gap < np.inf


def test_progress_bar(capsys):
    scamrce.fit_path(X, Y, n_lambdas=5)
    assert capsys.readouterr().err == ""
    scamrce.fit_path(X, Y, n_lambdas=5, progress=True)
    assert "5/5" in capsys.readouterr().err
