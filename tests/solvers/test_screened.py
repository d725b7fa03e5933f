"""The default solver's path for many responses, against CVXPY and the optimality conditions."""

import subprocess
import sys

import numpy as np
import pytest
from oracle import Oracle, assert_optimal, assert_sound, draw

import scamrce

SCREENED, DENSE = scamrce.DualAscent(screened=True), scamrce.DualAscent(screened=False)


def expression(n, p, q, seed=0, connected=1.0):
    """Genes in modules under a few strong factors, and markers that are linked or equal."""
    rng = np.random.default_rng(seed)
    X = np.cumsum(rng.random((n, p)) < 0.1, axis=1) % 2 == rng.integers(2, size=(n, 1))
    X = X[:, np.sort(rng.integers(p, size=p))].astype(float) if p else np.zeros((n, 0))
    factors = rng.standard_normal((n, 6))
    if p:
        factors[:, :2] += 2 * X[:, rng.integers(p, size=2)]
    loadings = rng.standard_normal((6, q)) * (rng.random((6, q)) < 0.3)
    loadings[:, rng.random(q) > connected] = 0
    Y = factors @ loadings + rng.standard_normal((n, q))
    if p:
        Y += 3 * X[:, rng.integers(p, size=q)] * (rng.random(q) < 0.1)
    return X, (Y - Y.mean(axis=0)) / Y.std(axis=0)


def assert_agrees_with_dense(X, Y, *penalties, **options):
    """The dense sweeps share neither the working sets nor the certificate."""
    fit = scamrce.fit(X, Y, *penalties, trace=True, **options)
    oracle = Oracle(X, Y, *penalties, **options)
    best = scamrce.fit(X, Y, *penalties, solver=DENSE, tol=1e-9, **options)
    assert oracle.violation(best) < 1e-3
    optimum, q = oracle.objective(best), Y.shape[1]
    assert_optimal(fit, oracle, optimum)
    assert np.all((fit.trace["objective"] - optimum) / q <= fit.trace["gap"] + 1e-12)
    return fit


@pytest.mark.parametrize(("n", "p", "q"), [(40, 5, 7), (8, 12, 10), (30, 0, 9), (25, 3, 1)])
@pytest.mark.parametrize("options", [{}, {"standardize": False, "fit_intercept": False}])
def test_small_problems_reach_the_optimum_of_cvxpy(n, p, q, options):
    X, Y = draw(n, p, q)
    fit = scamrce.fit(X, Y, 0.3, 0.15, solver=SCREENED, **options)
    assert_optimal(fit, Oracle(X, Y, 0.3, 0.15, **options))


@pytest.mark.parametrize("delta", [0.01, 0.5])
def test_a_floor_holds_whether_it_binds_or_not(delta):
    X, Y = draw(40, 4, 6)
    fit = scamrce.fit(X, Y, 0.2, 0.1, solver=SCREENED, delta=delta)
    assert_optimal(fit, Oracle(X, Y, 0.2, 0.1, delta=delta))


@pytest.mark.parametrize(
    ("p", "penalties", "connected"),
    [(0, (0, 0.4), 1), (4, (0.4, 0.25), 1), (90, (0.7, 0.4), 1), (500, (0.8, 0.55), 0.5)],
)
def test_every_gap_on_the_way_is_true(p, penalties, connected):
    X, Y = expression(50, p, 320, connected=connected)
    fit = assert_agrees_with_dense(X, Y, *penalties)
    assert fit.n_iter < 25


def test_weights_masks_and_mixed_units():
    rng = np.random.default_rng(1)
    X, Y = expression(50, 30, 300, seed=1)
    Y *= rng.uniform(0.6, 1.6, 300)
    edges = np.triu(rng.choice([0, 1, 2, np.inf], (300, 300), p=[0.002, 0.6, 0.2, 0.198]))
    links = rng.choice([0.7, 1, np.inf], (30, 300))
    links[0] = 0
    rows = rng.choice([0, 1, 2.5], 50, p=[0.1, 0.6, 0.3])
    options = {"gamma_weights": links, "omega_weights": edges + edges.T, "sample_weight": rows}
    fit = assert_agrees_with_dense(X, Y, 0.7, 0.45, **options)
    assert fit.gamma[0].all()
    assert not fit.gamma[np.isinf(links)].any()
    assert not fit.omega[np.isinf(np.triu(edges, 1))].any()


def test_an_edge_that_only_the_predictors_reveal_is_found():
    """Two responses are uncorrelated, because a shared predictor offsets their errors."""
    rng = np.random.default_rng(2)
    basis = np.linalg.qr(np.c_[np.ones(150), rng.standard_normal((150, 140))])[0][:, 1:] * 150**0.5
    X, Y = basis[:, :1], basis[:, 2:].copy()
    Y[:, 0] = (X[:, 0] + basis[:, 1] + 0.3 * Y[:, 0]) / 1.45
    Y[:, -1] = (X[:, 0] - basis[:, 1] + 0.3 * Y[:, -1]) / 1.45
    fit = scamrce.fit(X, Y, 0.1, 0.2, solver=SCREENED)
    assert fit.omega[0, -1] > 0
    assert fit.converged
    assert Oracle(X, Y, 0.1, 0.2).violation(fit) < 5e-3


def test_paths_grids_and_warm_starts_agree_with_cold_fits():
    X, Y = expression(40, 60, 300, seed=3, connected=0.7)
    pairs = [(1.2, 0.8), (1.0, 0.65), (1.0, 0.5), (0.8, 0.65), (0.8, 0.5)]
    for pair, warm in zip(pairs, scamrce.fit_path(X, Y, pairs), strict=True):
        cold = scamrce.fit(X, Y, *pair)
        assert_optimal(warm, Oracle(X, Y, *pair), scamrce.fit(X, Y, *pair, tol=1e-9).objective)
    again = scamrce.fit(X, Y, *pair, start=scamrce.fit(X, Y, *pair, tol=1e-9))
    assert again.converged
    assert again.n_iter <= 2 < cold.n_iter
    loose = scamrce.fit(X, Y, 0.7, 0.45, start=cold, tol=1e-3)
    assert (
        0 <= loose.objective - scamrce.fit(X, Y, 0.7, 0.45, tol=1e-9).objective <= 300 * loose.gap
    )


def test_a_penalised_diagonal_and_a_covariance_alone():
    _, Y = expression(40, 0, 300, seed=4)
    for diagonal in (False, True):
        fit = scamrce.graphical_lasso(Y.T @ Y / 40, 0.4, penalize_diagonal=diagonal)
        offset = np.linalg.inv(fit.omega) - Y.T @ Y / 40
        assert fit.converged
        np.testing.assert_allclose(np.diag(offset), 0.4 * diagonal, atol=5e-3)
        assert np.abs(offset).max() < 0.405


def test_an_indefinite_covariance_may_have_a_correlation_above_one():
    _, Y = expression(40, 0, 300, seed=4)
    covariance = Y.T @ Y / 40
    covariance[0, 1] = covariance[1, 0] = 1.2
    fit = scamrce.graphical_lasso(covariance, 0.5, solver=SCREENED)
    offset = np.linalg.inv(fit.omega) - covariance
    assert fit.converged
    assert offset[0, 1] == pytest.approx(-0.5, abs=5e-3)
    assert np.abs(offset).max() < 0.505


def test_threads_and_watching_change_no_bit():
    X, Y = expression(50, 70, 900, seed=5)
    plain = scamrce.fit(X, Y, 0.7, 0.45, n_threads=1)
    for options in ({"n_threads": 3}, {"trace": True}):
        other = scamrce.fit(X, Y, 0.7, 0.45, **options)
        assert (other.gap, other.n_iter) == (plain.gap, plain.n_iter)
        np.testing.assert_array_equal(other.omega, plain.omega)
        np.testing.assert_array_equal(other.gamma, plain.gamma)


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_iter": 3}, {"time_limit": 1e-4}])
def test_a_fit_that_is_cut_short_is_sound(limit):
    X, Y = expression(40, 20, 400, seed=6)
    with pytest.warns(scamrce.ConvergenceWarning):
        fit = scamrce.fit(X, Y, 0.5, 0.3, **limit)
    assert_sound(fit)
    value = Oracle(X, Y, 0.5, 0.3).objective(fit)
    assert fit.objective == pytest.approx(value, abs=1e-8)
    assert (value - scamrce.fit(X, Y, 0.5, 0.3).objective) / 400 <= fit.gap


def test_a_tolerance_below_single_precision_is_met():
    X, Y = expression(40, 5, 300, seed=7)
    fit = scamrce.fit(X, Y, 0.6, 0.4, tol=1e-12)
    assert fit.converged
    assert Oracle(X, Y, 0.6, 0.4).violation(fit) < 1e-5


def test_an_unbounded_problem_is_refused():
    X, Y = expression(20, 0, 300)
    with pytest.raises(ValueError, match="unbounded"):
        scamrce.fit(None, Y, 0, 0)
    X = np.random.default_rng(0).standard_normal((20, 30))
    with pytest.raises(ValueError, match="unbounded"):
        scamrce.fit(X, Y, 0, 0.5)


def test_a_refit_needs_no_penalty_to_start_from():
    X, Y = expression(60, 5, 300, seed=8)
    selected = scamrce.fit(X, Y, 0.8, 0.6)
    fit = scamrce.refit(X, Y, selected)
    fixed = {
        "gamma_weights": np.where(selected.gamma == 0, np.inf, 1),
        "omega_weights": np.where(selected.omega == 0, np.inf, 1),
    }
    assert fit.converged
    assert Oracle(X, Y, 0, 0, **fixed).violation(fit) < 5e-3


def test_moves_of_z_do_not_overshoot_where_the_predictors_explain_much():
    X, Y = expression(60, 400, 400, seed=9)
    Y *= np.random.default_rng(9).lognormal(0, 0.6, 400)
    penalties = 0.08 * np.array(scamrce.null_penalties(X, Y))
    fit = scamrce.fit(X, Y, *penalties, solver=SCREENED, standardize_responses=False)
    assert fit.converged
    assert fit.n_iter < 25


def test_a_block_too_large_to_factor_is_certified():
    """Correlations that fall geometrically along a chain, whose optimum is a chain too."""
    q, correlation, penalty = 3100, 0.6, 0.45
    lags = np.abs(np.subtract.outer(np.arange(q), np.arange(q)))
    fit = scamrce.graphical_lasso((correlation ** np.arange(q))[lags], penalty)
    optimum = q + (q - 1) * np.log(1 - (correlation - penalty) ** 2)
    assert fit.converged
    assert fit.n_edges == q - 1
    assert -1e-12 <= (fit.objective - optimum) / q <= fit.gap


@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space")
def test_a_dense_problem_is_finished_here_if_the_dense_sweeps_do_not_fit():
    code = """
import resource, numpy as np, scamrce
X, Y = np.random.default_rng(0).standard_normal((2, 200, 400))
scamrce.fit(X, Y, 2, 1)
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 70 * 10**6,) * 2)
print(scamrce.fit(X, Y, 0.6, 0.06, n_threads=1).status)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "converged"


def test_the_gap_is_true_where_one_predictor_explains_nearly_everything():
    rng = np.random.default_rng(10)
    X = rng.standard_normal((300, 1))
    Y = X + 0.03 * rng.standard_normal((300, 208))
    best = scamrce.fit(X, Y, 0, 3e-4, solver=DENSE, tol=1e-9)
    fit = scamrce.fit(X, Y, 0, 3e-4, solver=SCREENED, start=best)
    oracle = Oracle(X, Y, 0, 3e-4)
    assert_optimal(fit, oracle, oracle.objective(best))
