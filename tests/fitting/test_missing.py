"""Missing cells in Y."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import SOLVERS, draw
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import scamrce

X, Y = draw(80, 3, 4)
HIDDEN = np.random.default_rng(0).random(Y.shape) < 0.25
INCOMPLETE = np.where(HIDDEN, np.nan, Y)


def deviance(residuals, covariance):
    """The mean of -2 log density of the observed cells, less q log(2 pi)."""
    total = 0
    for seen in np.unique(~np.isnan(residuals), axis=0):
        rows = residuals[(~np.isnan(residuals) == seen).all(axis=1)][:, seen]
        if seen.any():
            total += np.sum(multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(rows))
    return -2 * total / len(residuals) - len(covariance) * np.log(2 * np.pi)


def test_mean_fills_column_means():
    filled = np.where(HIDDEN, np.nanmean(INCOMPLETE, axis=0), Y)
    fit = scamrce.fit(X, INCOMPLETE, 0.2, 0.1, missing="mean")
    assert_allclose(fit.omega, scamrce.fit(X, filled, 0.2, 0.1).omega)
    assert_array_equal(np.isnan(INCOMPLETE), HIDDEN)


@pytest.mark.parametrize("solver", SOLVERS)
def test_em_never_lowers_the_penalised_likelihood(solver):
    options = {"missing": "em", "standardize": False, "solver": solver}
    fit = scamrce.fit(X, INCOMPLETE, 0.1, 0.05, trace=True, **options)
    assert fit.n_iter > 3
    assert np.diff(fit.trace["objective"]).max() < 0
    penalty = 0.1 * np.abs(fit.gamma).sum() + 0.1 * np.abs(np.triu(fit.omega, 1)).sum()
    assert fit.objective == pytest.approx(
        deviance(INCOMPLETE - fit.predict(X), fit.covariance) + penalty
    )


def test_unpenalised_em_is_maximum_likelihood():
    x, y = np.column_stack([np.ones(80), X[:, 0]]), INCOMPLETE[:, :2]

    def objective(theta):
        root = np.array([[np.exp(theta[4]), 0], [theta[5], np.exp(theta[6])]])
        return deviance(y - x @ theta[:4].reshape(2, 2), root @ root.T)

    best = minimize(objective, np.zeros(7), method="BFGS")
    fit = scamrce.fit(X[:, :1], y, 0, 0, missing="em", tol=1e-10)
    assert fit.objective == pytest.approx(best.fun, abs=1e-7)
    assert_allclose(np.vstack([fit.intercept, fit.beta]).ravel(), best.x[:4], atol=1e-3)


def test_em_recovers_the_covariance_better_than_means():
    complete = scamrce.fit(X, Y, 0.02, 0.02).covariance
    em, means = (scamrce.fit(X, INCOMPLETE, 0.02, 0.02, missing=rule) for rule in ("em", "mean"))
    assert np.linalg.norm(em.covariance - complete) < np.linalg.norm(means.covariance - complete)


def test_em_with_integer_weights_equals_repeated_rows():
    counts = np.arange(80) % 3
    options = {"missing": "em", "standardize_responses": True, "tol": 1e-10}
    weighted = scamrce.fit(X, INCOMPLETE, 0.1, 0.05, sample_weight=counts, **options)
    repeated = scamrce.fit(X.repeat(counts, 0), INCOMPLETE.repeat(counts, 0), 0.1, 0.05, **options)
    assert_allclose(weighted.omega, repeated.omega, atol=1e-4)


@pytest.mark.filterwarnings("ignore::scamrce.EdgeWarning")
def test_em_on_paths_and_in_cross_validation():
    path = scamrce.fit_path(X, INCOMPLETE, n_lambdas=5, missing="em")
    alone = scamrce.fit(X, INCOMPLETE, *path.penalties[2], missing="em")
    assert path[2].objective == pytest.approx(alone.objective, abs=1e-4)
    tuning = scamrce.cross_validate(X, INCOMPLETE, search="path", n_lambdas=6, missing="em")
    assert np.isfinite(tuning.losses).all()


def test_em_says_when_it_has_not_converged():
    with pytest.warns(scamrce.ConvergenceWarning, match="iteration_limit; stationarity"):
        scamrce.fit(X, INCOMPLETE, 0.1, 0.05, missing="em", max_iter=2)


def test_a_column_with_no_value_is_refused():
    with pytest.raises(ValueError, match="Y column 4 has no observed value"):
        scamrce.fit(X, np.column_stack([Y, np.full(80, np.nan)]), 0.1, 0.1, missing="em")
