"""What a Fit tells, against SciPy and the textbook formulas."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import draw
from scipy.stats import multivariate_normal, norm

import scamrce

X, Y = draw(50, 5, 4)
FIT = scamrce.fit(
    pd.DataFrame(X, columns=list("abcde")), pd.DataFrame(Y, columns=list("stuv")), 0.2, 0.05
)
MEAN = FIT.intercept + X @ np.linalg.solve(FIT.omega, FIT.gamma.T).T
SIGMA = np.linalg.inv(FIT.omega)
GAPPY = np.where(np.random.default_rng(0).random(Y.shape) < 0.3, np.nan, Y)
GAPPY[0] = np.nan


def conditional_means(responses):
    result = MEAN.copy()
    for (i, j), _ in np.ndenumerate(responses):
        given = ~np.isnan(responses[i]) & (np.arange(4) != j)
        slopes = np.linalg.solve(SIGMA[np.ix_(given, given)], SIGMA[given, j])
        result[i, j] += slopes @ (responses - MEAN)[i, given]
    return result


@pytest.mark.parametrize("responses", [Y, GAPPY])
def test_predictions_and_errors(responses):
    conditional = conditional_means(responses)
    assert_allclose(FIT.predict(X), MEAN)
    assert_allclose(FIT.predict_conditional(X, responses), conditional)
    assert FIT.mse(X, responses) == pytest.approx(np.nanmean((responses - MEAN) ** 2))
    assert FIT.cmse(X, responses) == pytest.approx(np.nanmean((responses - conditional) ** 2))
    assert_allclose(FIT.impute(X, responses), np.where(np.isnan(responses), conditional, responses))


def test_log_likelihood():
    expected = multivariate_normal(cov=SIGMA).logpdf(Y - MEAN).mean()
    assert FIT.log_likelihood(X, Y) == pytest.approx(expected)
    assert FIT.log_likelihood() == pytest.approx(expected)
    total = sum(
        multivariate_normal(cov=SIGMA[np.ix_(seen, seen)]).logpdf(row[seen])
        for row in GAPPY - MEAN
        if (seen := ~np.isnan(row)).any()
    )
    assert FIT.log_likelihood(X, GAPPY) == pytest.approx(total / 50)


def test_intervals_and_samples():
    lower, upper = FIT.predict_interval(X, 0.9)
    assert_allclose([lower, upper], norm.interval(0.9, MEAN, np.sqrt(np.diag(SIGMA))))
    rows = np.repeat(X[:1], 100_000, axis=0)
    sample = FIT.sample(rows, seed=0)
    assert_array_equal(sample, FIT.sample(rows, seed=0))
    assert_allclose(sample.mean(axis=0), MEAN[0], atol=0.02)
    assert_allclose(np.cov(sample.T), SIGMA, atol=0.03)


def test_tables_carry_names_strongest_first():
    links, edges = pd.DataFrame(FIT.links()), pd.DataFrame(FIT.edges())
    assert (len(links), len(edges)) == (FIT.n_links, FIT.n_edges)
    assert links["strength"].abs().is_monotonic_decreasing
    for link in FIT.links():
        at = "abcde".index(link["predictor"]), "stuv".index(link["response"])
        assert link["gamma"] == FIT.gamma[at]
    for edge in FIT.edges():
        i, j = "stuv".index(edge["first"]), "stuv".index(edge["second"])
        expected = -FIT.omega[i, j] / np.sqrt(FIT.omega[i, i] * FIT.omega[j, j])
        assert edge["partial_correlation"] == pytest.approx(expected)
        assert FIT.partial_correlations[i, j] == pytest.approx(expected)
    assert f"{links['predictor'][0]} -> {links['response'][0]}" in FIT.summary()


def test_a_fit_is_immutable_and_picklable():
    with pytest.raises(AttributeError):
        FIT.gap = 0
    with pytest.raises(ValueError, match="read-only"):
        FIT.omega[0, 0] = 1
    FIT.omega_sparse.data[:] = 0
    assert_array_equal(pickle.loads(pickle.dumps(FIT)).omega, FIT.omega)


def test_information_criteria():
    path = scamrce.fit_path(X, Y, n_lambdas=12)
    deviance = np.array([-100 * fit.log_likelihood(X, Y) for fit in path])
    links, edges = np.array([(fit.n_links, fit.n_edges) for fit in path]).T
    parameters = links + edges + 8
    bic = deviance + np.log(50) * parameters
    assert_allclose(path.losses("aic"), deviance + 2 * parameters)
    assert_allclose(path.losses("bic"), bic)
    assert_allclose(path.losses("ebic"), bic + links * np.log(20) + 2 * edges * np.log(4))
    assert path.select("bic") is path[int(np.argmin(bic))]


def test_ebic_recovers_the_papers_simulation():
    data = scamrce.simulate(seed=0)
    scores = data.score(scamrce.fit_grid(data.X, data.Y, n_lambdas=20, ratio=1e-3).select("ebic"))
    assert min(scores["link_recall"], scores["edge_recall"]) > 0.9
