"""Covariances that rounding or pairwise estimation has left with negative eigenvalues."""

import re

import cvxpy as cp
import numpy as np
import pytest
from oracle import draw

import scamrce


def pairwise(q, seed):
    """Correlations of 12 rows, each pair from the rows that both have."""
    y = draw(12, 1, q, seed)[1]
    seen = np.random.default_rng(seed).random(y.shape) > 0.3
    y = np.where(seen, (y - y.mean(axis=0)) / y.std(axis=0), 0)
    result = y.T @ y / np.sqrt(((y**2).T @ seen) * (seen.T @ y**2))
    assert np.linalg.eigvalsh(result)[0] < -0.05
    return result


def least_penalty(covariance):
    """The distance off the diagonal to the nearest semidefinite matrix, by CVXPY."""
    w = cp.Variable(covariance.shape, PSD=True)
    distance = cp.Minimize(cp.max(cp.abs(w - covariance)))
    return cp.Problem(distance, [cp.diag(w) == np.diag(covariance)]).solve("CLARABEL")


def assert_stationary(fit, covariance, p, lambda_gamma, lambda_omega):
    sigma = np.linalg.inv(fit.omega)
    sxx, sxy, syy = covariance[:p, :p], covariance[:p, p:], covariance[p:, p:]
    beta = fit.gamma @ sigma
    for values, slopes, costs in (
        (fit.gamma, 2 * (sxx @ beta - sxy), lambda_gamma),
        (fit.omega, syy - sigma - beta.T @ sxx @ beta, lambda_omega * (1 - np.eye(len(syy)))),
    ):
        nearest = np.where(values == 0, np.clip(-slopes, -costs, costs), costs * np.sign(values))
        np.testing.assert_allclose(-slopes, nearest, atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_refused_only_below_the_least_penalty(seed):
    covariance = pairwise(10, seed)
    least = least_penalty(covariance)
    for penalty in (3 * least, 1.02 * least):
        fit = scamrce.graphical_lasso(covariance, penalty, tol=1e-9)
        assert fit.converged
        assert_stationary(fit, covariance, 0, 0, penalty)
    for penalty in (0.98 * least, 0):
        with pytest.raises(ValueError, match="not positive semidefinite") as raised:
            scamrce.graphical_lasso(covariance, penalty)
        advised = float(re.search(r"lambda_omega of (\S+)", str(raised.value))[1])
        assert least < advised < 1.25 * least


@pytest.mark.parametrize("solver", ["auto", "legacy_pn", "legacy_pg"])
def test_every_gap_on_the_way_is_true(solver):
    covariance = pairwise(10, 0)
    penalty = 2 * least_penalty(covariance)
    best = scamrce.graphical_lasso(covariance, penalty, tol=1e-10)
    fit = scamrce.graphical_lasso(covariance, penalty, solver=solver, trace=True)
    assert fit.converged
    assert (fit.objective - best.objective) / 10 <= fit.gap
    if solver == "auto":
        assert ((fit.trace["objective"] - best.objective) / 10 <= fit.trace["gap"]).all()


@pytest.mark.parametrize("seed", range(4))
def test_indefinite_with_predictors(seed):
    covariance = pairwise(10, seed)
    penalty = 2 * least_penalty(covariance)
    moments = scamrce.Moments.from_covariance(covariance, 2)
    fit = scamrce.fit(moments, 2 * penalty, penalty, tol=1e-9)
    assert fit.converged
    assert_stationary(fit, covariance, 2, 2 * penalty, penalty)
    with pytest.raises(ValueError, match="not positive semidefinite"):
        scamrce.fit(moments, 1e-3, 1e-3)


@pytest.mark.parametrize("p", [0, 3, 25])
@pytest.mark.parametrize("seed", range(5))
def test_a_singular_covariance_in_single_precision(p, seed):
    exact = np.corrcoef(np.hstack(draw(15, 25, 20, seed))[:, 25 - p :].T)
    expected, fit = (
        scamrce.fit(scamrce.Moments.from_covariance(stored, p), 0.2, 0.05)
        for stored in (exact, exact.astype(np.float32))
    )
    assert fit.converged
    assert fit.objective == pytest.approx(expected.objective, abs=1e-3)


def test_indefinite_predictors_are_refused_with_a_remedy_that_works():
    rounded = np.corrcoef(np.hstack(draw(8, 12, 3)).T).round(2)
    with pytest.raises(ValueError, match="among the predictors") as raised:
        scamrce.fit(scamrce.Moments.from_covariance(rounded, 12), 0.5, 0.5)
    rounded[range(12), range(12)] *= 1 + float(re.search(r"1 \+ (\S+),", str(raised.value))[1])
    assert scamrce.fit(scamrce.Moments.from_covariance(rounded, 12), 0.5, 0.5).converged
