"""Classical MRCE against R's MRCE 2.4 and against its optimality conditions."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import assert_sound, draw

import scamrce

FROM_R = json.loads((Path(__file__).parents[1] / "data" / "mrce_fits.json").read_text())


def assert_stationary(fit, X, Y, diagonal_penalty=0.0):
    residuals = Y - fit.predict(X)
    scatter = residuals.T @ residuals / len(X)
    costs = np.full(scatter.shape, fit.lambda_omega)
    np.fill_diagonal(costs, diagonal_penalty)
    for values, slopes, cost in (
        (fit.beta, -2 * X.T @ residuals @ fit.omega / len(X), fit.lambda_gamma),
        (fit.omega, scatter - np.linalg.inv(fit.omega), costs),
    ):
        assert (np.abs(slopes) <= cost + 1e-3).all()
        assert np.abs(slopes + cost * np.sign(values))[values != 0].max(initial=0) < 1e-3
    penalty = fit.lambda_gamma * np.abs(fit.beta).sum() + np.vdot(costs, np.abs(fit.omega))
    loss = np.vdot(scatter, fit.omega) - np.linalg.slogdet(fit.omega)[1]
    assert fit.objective == pytest.approx(loss + penalty, abs=1e-9)


@pytest.mark.parametrize("expected", FROM_R["fits"], ids=lambda fit: f"{fit['lam1']}-{fit['lam2']}")
def test_matches_r(expected):
    X, Y, penalties = FROM_R["X"], FROM_R["Y"], (2 * expected["lam2"], expected["lam1"])
    fit = scamrce.fit_classical(X, Y, *penalties, standardize=False, tol=1e-9)
    assert fit.objective == pytest.approx(expected["objective"], abs=1e-7)
    for name in ("beta", "omega", "intercept"):
        assert_allclose(getattr(fit, name), expected[name], atol=1e-4)


def test_reports_stationarity_and_no_gap():
    X, Y = draw(50, 6, 4)
    fit = scamrce.fit_classical(X, Y, 0.2, 0.1, standardize=False, tol=1e-9)
    assert_stationary(fit, X, Y)
    assert np.isnan(fit.gap)
    assert fit.stationarity <= 1e-9
    assert_allclose(fit.gamma, fit.beta @ fit.omega)
    assert "lambda_beta" in repr(fit)


@pytest.mark.parametrize("p", [15, 450])
def test_penalises_the_diagonal_where_x_can_interpolate(p):
    X, Y = draw(12, p, 3)
    fit = scamrce.fit_classical(X, Y, 0.5, 0.2, standardize=False, tol=1e-9)
    assert_stationary(fit, X, Y, diagonal_penalty=0.2)


def test_paths_and_grids_start_at_the_null_model():
    X, Y = draw(50, 6, 4)
    options = {"standardize": False, "tol": 1e-8, "ratio": 1e-3}
    path = scamrce.fit_classical_path(X, Y, n_lambdas=8, **options)
    grid = scamrce.fit_classical_grid(X, Y, n_lambdas=3, **options)
    assert path[0].n_links == path[0].n_edges == grid[0, 0].n_links == 0
    assert path[1].n_links > 0
    for fit in (*path, *grid):
        assert_sound(fit)
        assert_stationary(fit, X, Y)


def test_refuses_options_of_the_convex_problem():
    X, Y = draw(20, 3, 2)
    with pytest.raises(ValueError, match="delta"):
        scamrce.fit_classical(X, Y, 0.1, 0.1, delta=0.1)
    with pytest.raises(TypeError, match="solver"):
        scamrce.fit_classical(X, Y, 0.1, 0.1, solver="legacy_pg")


def test_its_messages_speak_of_lambda_beta():
    X, Y = draw(50, 3, 2)
    with pytest.raises(TypeError, match="lambda_beta is required"):
        scamrce.fit_classical(X, Y, lambda_omega=0.1)
    with pytest.raises(ValueError, match=r"\(lambda_beta, lambda_omega\)"):
        scamrce.fit_classical_path(X, Y, [0.1, 0.2])
    with pytest.raises(ValueError, match="lambda_betas has -1"):
        scamrce.fit_classical_grid(X, Y, [-1])
    with pytest.warns(scamrce.EdgeWarning, match="smallest lambda_beta"):
        scamrce.fit_classical_path(X, Y, [(9, 0.1), (0.1, 0.1)]).select("mse", X, Y)
