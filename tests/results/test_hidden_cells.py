"""Scores and conditional means with censored cells, against quadrature and simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.stats import multivariate_normal, norm, truncnorm

import scamrce
from scamrce._inputs.data import check_data
from scamrce._results.fit import record_of
from scamrce._results.hidden import Conditioned, HiddenCells
from scamrce._results.regression import Regression


def equicorrelated(q, correlation):
    covariance = correlation + (1 - correlation) * np.eye(q)
    return scamrce.graphical_lasso(covariance, 0, tol=1e-12)


def moments_below(fit, limits):
    """Of a row whose every cell is censored: log probability, means and covariance."""
    hidden = HiddenCells.of(check_data(None, limits[None], None, (limits, None)))
    mean = np.zeros((1, len(limits)))
    state = Conditioned(hidden, Regression(record_of(fit)), mean, shares=np.ones(1))
    return (state.log_peaks() - state.distances / 2)[0], state.filled[0], state.covariance


@pytest.mark.parametrize("limit", [8, 0.3, -2, -5.99, -6.01, -30])
def test_one_censored_cell_is_exact(limit):
    # Of the distance below the limit, with the density's size taken out.
    mass, first, second = (
        quad(lambda t, k=k: t**k * np.exp(limit * t - t * t / 2), 0, 40, epsabs=0, epsrel=1e-13)[0]
        for k in range(3)
    )
    log_mass, mean, variance = moments_below(equicorrelated(1, 0), np.array([limit], float))
    assert log_mass == pytest.approx(norm.logcdf(limit), rel=1e-12, abs=1e-13)
    assert limit - mean[0] == pytest.approx(first / mass, rel=1e-10)
    assert variance[0, 0] == pytest.approx(second / mass - (first / mass) ** 2, rel=1e-9)


@pytest.mark.parametrize(
    ("q", "correlation", "level", "error"),
    [
        (2, 0.5, 0, 0.02),
        (5, 0.5, -1, 0.02),
        (5, 0.5, 0.5, 0.04),
        (4, 0.9, 0, 0.08),
        (40, 0.3, 1, 0.03),
    ],
)
def test_several_censored_cells_agree_with_quadrature(q, correlation, level, error):
    """Given their common factor, equally correlated cells are independent."""
    limits = level + np.linspace(-0.2, 0.2, q)
    factor = np.linspace(-7, 7, 281)[:, None]
    centres, scale = np.sqrt(correlation) * factor, np.sqrt(1 - correlation)
    beyond = (limits - centres) / scale
    masses = norm.pdf(factor[:, 0]) * norm.cdf(beyond).prod(axis=1) * 0.05
    hazards = np.exp(norm.logpdf(beyond) - norm.logcdf(beyond))
    means, variances = centres - scale * hazards, scale**2 * (1 - hazards * (hazards + beyond))
    shares = masses / masses.sum()
    exact = np.cov(means.T, aweights=shares, ddof=0) + np.diag(shares @ variances)

    log_mass, mean, covariance = moments_below(equicorrelated(q, correlation), limits)
    assert log_mass == pytest.approx(np.log(masses.sum()), abs=error)
    assert_allclose(mean, shares @ means, atol=error / 5)
    assert_allclose(covariance, exact, atol=error)


def test_a_row_with_every_kind_of_cell_agrees_with_simulation():
    rng = np.random.default_rng(0)
    covariance = (-0.6) ** np.abs(np.subtract.outer(range(5), range(5)))
    fit = scamrce.graphical_lasso(covariance, 0, tol=1e-12)
    row, limits = [[0.4, -9, 9, np.nan, -9]], (-0.3, 0.5)
    slopes = covariance[0, 1:]
    rest = covariance[1:, 1:] - np.outer(slopes, slopes)
    draws = rng.multivariate_normal(0.4 * slopes, rest, 400_000)
    kept = (draws[:, 0] < -0.3) & (draws[:, 1] > 0.5) & (draws[:, 3] < -0.3)
    found = fit.impute(None, row, censoring=limits)[0]
    assert_allclose(found, [0.4, *draws[kept].mean(axis=0)], atol=0.015)
    expected = norm.logpdf(0.4) + np.log(kept.mean())
    assert fit.log_likelihood(None, row, censoring=limits) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("distance", [40, 1e3, 1e6, 1e12, 1e100])
def test_far_tails_stay_finite_and_beyond_the_limits(distance):
    fit, row = equicorrelated(3, 0.5), np.array([[1, 1, -1]]) * distance
    limits = (-distance, distance)
    imputed = fit.impute(None, row, censoring=limits)
    assert (np.abs(imputed) >= distance).all()
    assert_allclose(imputed, row, rtol=1e-3)
    # So far out, the probability is the corner's density over the slopes of its logarithm.
    corner = multivariate_normal(cov=fit.covariance).logpdf(row[0])
    expected = corner - np.log(np.abs(row @ fit.omega)).sum()
    assert fit.log_likelihood(None, row, censoring=limits) == pytest.approx(expected, rel=1e-6)
    assert np.isfinite(fit.cmse(None, row, censoring=limits))


def test_squared_errors_compare_records_with_their_expectations():
    fit, limits = equicorrelated(2, 0.6), (-0.5, 1.0)

    def expected_record(mean, scale):
        return quad(lambda y: np.clip(y, *limits) * norm.pdf(y, mean, scale), -9, 9, points=limits)[
            0
        ]

    row, recorded = [[-3, 0.2]], np.array([-0.5, 0.2])
    errors = recorded - expected_record(0, 1)
    assert fit.mse(None, row, censoring=limits) == pytest.approx(np.mean(errors**2))

    # The second cell is predicted from the first one's being below its limit.
    mean, variance = truncnorm.stats(-np.inf, -0.5)
    exact = [0.6 * 0.2, 0.6 * mean]
    predicted = fit.predict_conditional(None, row, censoring=limits)[0]
    assert predicted[0] == pytest.approx(exact[0])
    assert predicted[1] == pytest.approx(exact[1], abs=0.15)
    scales = 0.8, np.sqrt(0.64 + 0.36 * variance)
    errors = recorded - [expected_record(*law) for law in zip(predicted, scales, strict=True)]
    assert fit.cmse(None, row, censoring=limits) == pytest.approx(np.mean(errors**2), rel=0.05)


def test_large_blocks_of_missing_cells_are_exact():
    rng = np.random.default_rng(0)
    fit, y = equicorrelated(60, 0.4), rng.standard_normal((4, 60))
    y[[0, 2], :45] = y[1, 10:15] = np.nan
    for row, imputed in zip(y, fit.impute(None, y), strict=True):
        seen = ~np.isnan(row)
        among = fit.covariance[np.ix_(seen, seen)]
        assert_allclose(imputed, fit.covariance[:, seen] @ np.linalg.solve(among, row[seen]))
        expected = multivariate_normal(cov=among).logpdf(row[seen])
        assert fit.log_likelihood(None, row[None]) == pytest.approx(expected)
