"""A penalised diagonal, and covariances that are singular, rounded or indefinite."""

import re

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracle import SOLVERS, Oracle, assert_optimal, assert_sound, draw

import scamrce

DEFINITE = [[2, 0.9, -0.5, 0.3], [0.9, 2, 0.2, -0.6], [-0.5, 0.2, 1, 0.1], [0.3, -0.6, 0.1, 1]]
INDEFINITE = [[1, 0.9, 0.7, -0.1], [0.9, 1, 0.1, 0.6], [0.7, 0.1, 1, 0.5], [-0.1, 0.6, 0.5, 1]]
# The lower triangle, by rows, of glasso(S, rho, thr=1e-12)$wi in R's glasso 1.11.
FROM_R = [
    (DEFINITE, np.full((4, 4), 0.25),
     [0.50012391, -0.15202619, 0.51137596, 0.09347443, -0.00881834, 0.81834215,
      -0.06186317, 0.14919942, 0, 0.84425036]),
    (DEFINITE, np.add.outer(range(1, 5), range(1, 5)) / 20,
     [0.56601651, -0.19854411, 0.53835571, 0.12220259, -0.02355713, 0.79652532,
      -0.06131601, 0.12217443, 0, 0.74265581]),
    (INDEFINITE, np.full((4, 4), 0.3),
     [1.05210757, -0.44494042, 1.01482858, -0.25193897, 0, 0.8619408,
      0, -0.17437636, -0.09873726, 0.82466182]),
]  # fmt: skip


def assert_solves(fit, covariance, penalty):
    """The objective is the stated one, and the gap covers its distance from CVXPY's optimum."""
    covariance, q = np.asarray(covariance, dtype=float), len(covariance)
    omega, costs = cp.Variable((q, q), symmetric=True), penalty * (1 - np.eye(q))
    total = cp.trace(omega @ covariance) - cp.log_det(omega)
    total += cp.sum(cp.multiply(costs, cp.abs(omega)))
    optimum = cp.Problem(cp.Minimize(total)).solve("CLARABEL")
    omega.value = fit.omega
    assert_sound(fit)
    assert fit.objective == pytest.approx(total.value, abs=1e-9)
    assert -1e-7 <= (fit.objective - optimum) / q <= fit.gap + 1e-7


def pairwise(n, q, seed):
    y = pd.DataFrame(draw(n, 0, q, seed)[1])
    correlations = y.mask(np.random.default_rng(seed).random(y.shape) < 0.35).corr()
    assert np.linalg.eigvalsh(correlations)[0] < -0.02
    return correlations


@pytest.mark.parametrize(("covariance", "rho", "expected"), FROM_R)
def test_a_penalised_diagonal_matches_r(covariance, rho, expected):
    fit = scamrce.graphical_lasso(
        covariance, 1, omega_weights=rho, penalize_diagonal=True, tol=1e-13
    )
    assert_allclose(fit.omega[np.tril_indices(4)], expected, atol=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("options", [{}, {"standardize_responses": True}, {"delta": 0.5}])
def test_a_penalised_diagonal_with_predictors(solver, options):
    X, Y = draw(25, 3, 3)
    oracle = Oracle(X, Y, 0.2, 0.15, **options)
    np.fill_diagonal(oracle.edge_costs, 0.15)
    fit = scamrce.fit(X, Y, 0.2, 0.15, penalize_diagonal=True, solver=solver, **options)
    assert_optimal(fit, oracle)
    assert fit.log_likelihood() == pytest.approx(fit.log_likelihood(X, Y))


def test_a_penalised_diagonal_on_a_path_and_with_missing_cells():
    X, Y = draw(40, 3, 4)
    path = scamrce.fit_path(X, Y, n_lambdas=4, penalize_diagonal=True)
    assert_allclose(path[0].covariance, np.diag(Y.var(axis=0) + path[0].lambda_omega))
    alone = scamrce.fit(X, Y, *path.penalties[2], penalize_diagonal=True)
    assert path[2].objective == pytest.approx(alone.objective, abs=4e-6)
    Y[::5, 1] = np.nan
    options = {"penalize_diagonal": True, "missing": "em", "standardize": False}
    fit = scamrce.fit(X, Y, 0.2, 0.1, **options)
    penalty = 0.2 * np.abs(fit.gamma).sum() + 0.1 * np.abs(fit.omega).sum()
    deviance = -2 * fit.log_likelihood() - 4 * np.log(2 * np.pi)
    assert fit.log_likelihood() == pytest.approx(fit.log_likelihood(X, Y))
    assert fit.objective == pytest.approx(deviance + penalty)


@pytest.mark.parametrize("store", [np.float32, lambda exact: exact.round(3)])
def test_singular_correlations_survive_storage(store):
    for seed in range(50):
        exact = np.corrcoef(draw(6, 0, 10, seed)[1].T)
        exact = (exact + exact.T) / 2
        fit = scamrce.graphical_lasso(store(exact), 0.2)
        assert fit.objective == pytest.approx(
            scamrce.graphical_lasso(exact, 0.2).objective, abs=0.02
        )
    assert_solves(fit, store(exact), 0.2)


@pytest.mark.parametrize("solver", SOLVERS)
def test_indefinite_correlations(solver):
    for covariance, penalty in ((INDEFINITE, 0.2), (pairwise(20, 8, seed=1), 0.15)):
        assert_solves(
            scamrce.graphical_lasso(covariance, penalty, solver=solver), covariance, penalty
        )


@pytest.mark.parametrize("view", [np.s_[::2, ::2], np.s_[::-1, ::-1]])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_covariance_is_read_where_it_lies_and_left_alone(view, dtype):
    whole = np.cov(draw(30, 0, 8)[1].T).astype(dtype)
    covariance, copy = whole[view], whole[view].astype(float, order="F")
    fit = scamrce.graphical_lasso(covariance, 0.1)
    assert_allclose(fit.omega, scamrce.graphical_lasso(copy, 0.1).omega, atol=1e-12)
    assert covariance.flags.writeable
    assert (covariance == copy).all()


def test_an_indefinite_fit_cut_short_has_a_true_gap():
    covariance = pairwise(20, 8, seed=1)
    with pytest.warns(scamrce.ConvergenceWarning):
        fit = scamrce.graphical_lasso(covariance, 0.15, max_iter=1)
    assert_solves(fit, covariance, 0.15)


def test_indefinite_moments_with_predictors():
    """Then the fit is a block of the joint graphical lasso, which is free among predictors."""
    covariance = pairwise(20, 8, seed=1).to_numpy()
    fit = scamrce.fit(scamrce.Moments.from_covariance(covariance, 2), 0.3, 0.15, tol=1e-12)
    weights = np.ones((8, 8))
    weights[:2, :2] = 0
    joint = scamrce.graphical_lasso(covariance, 0.15, omega_weights=weights, tol=1e-12)
    assert_allclose(joint.omega[:, 2:], np.vstack([-fit.gamma, fit.omega]), atol=1e-4)


@pytest.mark.parametrize("covariance", [INDEFINITE, [[1, 2], [2, 1]], pairwise(20, 8, seed=1)])
def test_it_is_refused_only_without_an_optimum_and_with_a_penalty_that_has_one(covariance):
    """There is an optimum if a positive definite matrix lies within the penalty of it."""
    covariance, q = np.asarray(covariance, dtype=float), len(covariance)
    change = cp.Variable((q, q), symmetric=True)
    constraints = [covariance + change >> 0, cp.diag(change) == 0]
    least = cp.Problem(cp.Minimize(cp.max(cp.abs(change))), constraints).solve("CLARABEL")
    assert scamrce.graphical_lasso(covariance, 1.1 * least).converged
    with pytest.raises(ValueError, match=r"covariance .*not positive semidefinite") as caught:
        scamrce.graphical_lasso(covariance, 0.9 * least)
    advised = float(re.findall(r"\d+(?:\.\d+)?(?:e-?\d+)?", str(caught.value))[-1])
    assert scamrce.graphical_lasso(covariance, advised).converged
