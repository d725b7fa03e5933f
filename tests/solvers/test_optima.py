"""Every solver against CVXPY, scikit-learn and closed forms."""

import functools

import numpy as np
import pytest
import sklearn.covariance
from numpy.testing import assert_allclose
from oracle import SOLVERS, Oracle, assert_optimal, assert_sound, draw
from sklearn.linear_model import Lasso

import scamrce


def mixed_weights(p, q):
    rng = np.random.default_rng(5)
    levels = [0, 0.5, 1, 3, np.inf]
    edges = np.triu(rng.choice(levels, (q, q)), 1)
    return {"gamma_weights": rng.choice(levels, (p, q)), "omega_weights": edges + edges.T}


def collinear():
    X, Y = draw(30, 4, 4)
    return np.column_stack([X, X[:, 0], X[:, 1] - 2 * X[:, 2]]), Y


CASES = {
    "tall": (draw(40, 6, 4), {}),
    "wide": (draw(10, 14, 3), {}),
    "many responses": (draw(6, 3, 8), {}),
    "one response": (draw(30, 5, 1), {}),
    "no predictors": (draw(30, 0, 5), {}),
    "collinear": (collinear(), {}),
    "unstandardised": (draw(40, 6, 4), {"standardize": False}),
    "no intercept": (draw(40, 6, 4), {"fit_intercept": False}),
    "standardised responses": (draw(40, 6, 4), {"standardize_responses": True}),
    "sample weights": (draw(40, 6, 4), {"sample_weight": np.arange(40) % 5 / 2}),
    "entry weights": (draw(40, 6, 4), mixed_weights(6, 4)),
    "entry weights, wide": (draw(12, 14, 4), mixed_weights(14, 4)),
    "floor": (draw(40, 6, 4), {"delta": 0.8}),
    "floor above all": (draw(40, 6, 4), {"delta": 3.0}),
    "floor, wide": (draw(10, 14, 3), {"delta": 1.0}),
    "floor, collinear": (collinear(), {"delta": 0.8}),
    "floor, weights": (draw(40, 6, 4), {"delta": 0.8, **mixed_weights(6, 4)}),
    "floor, scaled responses": (draw(40, 6, 4), {"delta": 0.8, "standardize_responses": True}),
}
PENALTIES = 0.4, 0.2


@functools.cache
def solved(case):
    data, options = CASES[case]
    oracle = Oracle(*data, *PENALTIES, **options)
    return oracle, *oracle.solve()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", CASES)
def test_optimum_matches_cvxpy(case, solver):
    data, options = CASES[case]
    oracle, optimum, _, omega = solved(case)
    fit = scamrce.fit(*data, *PENALTIES, solver=solver, **options)
    assert_optimal(fit, oracle, optimum)
    assert_allclose(oracle.working_point(fit)[1], omega, atol=1e-2 * np.abs(omega).max())
    assert not fit.gamma[np.isinf(oracle.link_costs)].any()
    assert not fit.omega[np.isinf(oracle.edge_costs)].any()
    if oracle.delta:
        assert np.linalg.eigvalsh(fit.omega)[0] == pytest.approx(oracle.delta, rel=1e-2)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", ["tall", "wide", "many responses", "floor", "entry weights"])
@pytest.mark.parametrize("max_iter", [1, 3])
@pytest.mark.filterwarnings("ignore::scamrce.ConvergenceWarning")
def test_gap_of_a_truncated_fit_is_true(case, solver, max_iter):
    data, options = CASES[case]
    oracle, optimum, *_ = solved(case)
    fit = scamrce.fit(*data, *PENALTIES, solver=solver, max_iter=max_iter, tol=1e-12, **options)
    assert_sound(fit)
    assert fit.objective == pytest.approx(oracle.objective(fit), abs=1e-9)
    assert (fit.objective - optimum) / len(fit.omega) <= fit.gap + 1e-7
    assert np.linalg.eigvalsh(fit.omega)[0] >= oracle.delta * (1 - 1e-9)


@pytest.mark.parametrize("solver", SOLVERS)
def test_zeros_are_exact(solver):
    _, _, gamma, omega = solved("tall")
    fit = scamrce.fit(*CASES["tall"][0], *PENALTIES, solver=solver, tol=1e-9)
    assert 0 < fit.n_links < gamma.size
    assert ((fit.gamma != 0) == (np.abs(gamma) > 1e-5)).all()
    assert ((fit.omega != 0) == (np.abs(omega) > 1e-5)).all()


def test_graphical_lasso_matches_scikit_learn():
    covariance = np.cov(draw(60, 0, 12)[1].T, bias=True)
    _, expected = sklearn.covariance.graphical_lasso(covariance, 0.1, tol=1e-10, enet_tol=1e-12)
    fit = scamrce.graphical_lasso(covariance, 0.1, tol=1e-12)
    assert_allclose(fit.omega, expected, atol=1e-5)
    assert fit.gamma.shape == (0, 12)


def test_one_response_is_a_lasso():
    X, Y = draw(50, 8, 1)
    fit = scamrce.fit(X, Y, 0.3, 0.0, standardize=False, tol=1e-12)
    lasso = Lasso(alpha=0.15, tol=1e-14).fit(X, Y)
    assert_allclose(fit.beta[:, 0], lasso.coef_, atol=1e-8)
    assert_allclose(fit.intercept, lasso.intercept_, atol=1e-8)


@pytest.mark.parametrize("solver", SOLVERS)
def test_zero_penalties_give_least_squares(solver):
    X, Y = draw(60, 5, 4)
    fit = scamrce.fit(X, Y, 0, 0, solver=solver, tol=1e-12)
    design = np.column_stack([np.ones(60), X])
    coefficients = np.linalg.lstsq(design, Y, rcond=None)[0]
    assert_allclose(np.vstack([fit.intercept, fit.beta]), coefficients, atol=1e-4)
    residuals = Y - design @ coefficients
    assert_allclose(fit.omega, np.linalg.inv(residuals.T @ residuals / 60), atol=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("delta", [0.0, 0.4])
def test_null_corner(solver, delta):
    X, Y = draw(40, 6, 4)
    oracle = Oracle(X, Y, 0, 0)
    corner = scamrce.null_penalties(X, Y, delta=delta)
    syy = oracle.y.T @ oracle.y
    assert_allclose(
        corner, [2 * np.abs(oracle.x.T @ oracle.y).max(), np.abs(np.triu(syy, 1)).max()]
    )
    null = scamrce.fit(X, Y, *corner, solver=solver, delta=delta)
    assert null.n_links == 0
    assert_allclose(null.omega, np.diag(np.maximum(1 / np.diag(syy), delta)), rtol=1e-12)
    options = {"solver": solver, "delta": delta, "tol": 1e-9}
    assert scamrce.fit(X, Y, 0.98 * corner[0], corner[1], **options).n_links > 0
    assert scamrce.fit(X, Y, corner[0], 0.98 * corner[1], **options).n_edges > 0


def test_null_corner_respects_weights():
    X, Y = draw(40, 6, 4)
    weights = mixed_weights(6, 4)
    free_edges = (weights["omega_weights"] == 0).sum() // 2 - 2
    free = np.count_nonzero(weights["gamma_weights"] == 0), free_edges
    corner = np.array(scamrce.null_penalties(X, Y, **weights))
    at, fewer_links, fewer_edges = scamrce.fit_path(
        X, Y, corner * [[1, 1], [0.98, 1], [1, 0.98]], tol=1e-11, **weights
    )
    assert (at.n_links, at.n_edges) == free
    assert fewer_links.n_links > free[0]
    assert fewer_edges.n_edges > free[1]


def test_intercept_lemma():
    """Centring equals fitting an unpenalised column of ones."""
    X, Y = draw(40, 6, 4)
    options = {"standardize": False, "tol": 1e-12}
    centred = scamrce.fit(X, Y, 0.3, 0.1, **options)
    with_ones = np.column_stack([np.ones(40), X])
    explicit = scamrce.fit(
        with_ones, Y, 0.3, 0.1, fit_intercept=False, gamma_weights=[0] + [1] * 6, **options
    )
    assert_allclose(centred.intercept, Y.mean(axis=0) - X.mean(axis=0) @ centred.beta)
    assert_allclose(explicit.beta, np.vstack([centred.intercept, centred.beta]), atol=1e-4)
    assert explicit.objective == pytest.approx(centred.objective, abs=1e-9)


@pytest.mark.parametrize("shape", [(30, 5, 4), (12, 20, 3), (20, 450, 3)])
def test_integer_weights_equal_repeated_rows(shape):
    X, Y = draw(*shape)
    counts = np.random.default_rng(1).integers(0, 4, len(X))
    weighted = scamrce.fit(X, Y, 0.5, 0.1, sample_weight=counts, tol=1e-12)
    repeated = scamrce.fit(X.repeat(counts, 0), Y.repeat(counts, 0), 0.5, 0.1, tol=1e-12)
    assert weighted.objective == pytest.approx(repeated.objective, abs=1e-10)
    assert_allclose(weighted.predict(X), repeated.predict(X), atol=1e-4)
