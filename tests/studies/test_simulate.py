"""The generator and its scores."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal

import scamrce


@pytest.mark.parametrize("condition_number", [2, 10, 100])
def test_the_papers_design(condition_number):
    data = scamrce.simulate(condition_number=condition_number, seed=0)
    assert (data.X.shape, data.Y.shape) == ((1000, 50), (1000, 50))
    assert np.linalg.cond(data.omega) == pytest.approx(condition_number)
    assert_allclose(data.beta @ data.omega, data.gamma, atol=1e-12)
    sizes = np.abs(data.gamma[data.gamma != 0])
    assert 0.5 <= sizes.min() <= sizes.max() <= 1
    assert_array_equal(data.Y, scamrce.simulate(condition_number=condition_number, seed=0).Y)


@pytest.mark.parametrize(
    ("pattern", "edges"), [("ar1", 19), ("banded", 37), ("hub", 18), ("block", 90)]
)
def test_patterns(pattern, edges):
    data = scamrce.simulate(5, 3, 20, pattern=pattern, seed=0)
    assert np.count_nonzero(np.triu(data.omega, 1)) == edges
    assert np.linalg.eigvalsh(data.omega)[0] > 0


def test_samples_follow_the_model():
    data = scamrce.simulate(5, 4, 3, pattern="ar1", predictor_correlation=0.6, seed=0)
    X, Y = data.sample(200_000, seed=1)
    assert_allclose(np.cov(X.T), toeplitz(0.6 ** np.arange(4)), atol=0.01)
    assert_allclose(np.cov((Y - X @ data.beta).T), toeplitz(0.7 ** np.arange(3)), atol=0.01)


def test_scores_match_their_definitions():
    data = scamrce.simulate(40, 6, 4, pattern="banded", predictor_correlation=0.5, seed=0)
    fit = scamrce.fit(data.X, data.Y, 0.3, 0.1)
    scores = data.score(fit)
    hits = np.count_nonzero(fit.gamma * data.gamma)
    assert scores["link_precision"] == hits / fit.n_links
    assert scores["link_recall"] == hits / np.count_nonzero(data.gamma)
    error = fit.beta - data.beta
    assert scores["beta_error"] == pytest.approx(np.linalg.norm(error))
    expected = np.trace(error.T @ toeplitz(0.5 ** np.arange(6)) @ error)
    assert scores["model_error"] == pytest.approx(expected)
    X, Y = data.sample(400_000, seed=1)
    truth = multivariate_normal(cov=data.covariance).logpdf(Y - X @ data.beta).mean()
    assert scores["kl_divergence"] == pytest.approx(truth - fit.log_likelihood(X, Y), rel=0.02)


def test_the_training_seed_gives_new_rows():
    data = scamrce.simulate(200, 20, 10, seed=0)
    assert not np.isin(data.sample(200, seed=0)[0], data.X).any()
