"""Multivariate t errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import draw
from scipy import sparse, stats
from scipy.optimize import minimize, minimize_scalar

import scamrce

pytestmark = pytest.mark.filterwarnings("ignore::scamrce.EdgeWarning")


def with_t_errors(data, nu, seed=0):
    mean = data.X @ data.beta
    weights = np.random.default_rng(seed).chisquare(nu, (len(mean), 1)) / nu
    return mean + (data.Y - mean) / np.sqrt(weights)


DATA = scamrce.simulate(150, 3, 4, link_density=0.4, edge_density=0.5, seed=0)
X, Y = DATA.X * [1, 5, 0.2] + 1, with_t_errors(DATA, 3)
GAPPY = np.where(np.random.default_rng(1).random(Y.shape) < 0.2, np.nan, Y)


def log_likelihood(residuals, scale, nu, penalty=0):
    total = 0
    for seen in np.unique(~np.isnan(residuals), axis=0):
        rows = residuals[(~np.isnan(residuals) == seen).all(axis=1)][:, seen]
        among = scale[np.ix_(seen, seen)]
        if seen.any():
            total += np.sum(stats.multivariate_t(shape=among, df=nu).logpdf(rows))
        if penalty:
            distances = (rows @ np.linalg.inv(among) * rows).sum(axis=1)
            total -= (nu + seen.sum()) / 2 * np.log1p(penalty / (nu + distances)).sum()
    return total / len(residuals)


@pytest.mark.parametrize(("y", "nu"), [(Y, None), (Y, 5.0), (GAPPY, None)])
def test_without_a_penalty_it_is_maximum_likelihood(y, nu):
    x, y = np.column_stack([np.ones(150), X[:, 0]]), y[:, :2]

    def loss(theta):
        root = np.array([[np.exp(theta[4]), 0], [theta[5], np.exp(theta[6])]])
        residuals = y - x @ theta[:4].reshape(2, 2)
        return -log_likelihood(residuals, root @ root.T, nu or np.exp(1 + theta[7]))

    best = minimize(loss, np.zeros(8), method="BFGS")
    fit = scamrce.fit(X[:, :1], y, 0, 0, errors="t", degrees_of_freedom=nu, missing="em", tol=1e-10)
    assert_allclose([fit.log_likelihood(), fit.log_likelihood(X[:, :1], y)], -best.fun, atol=1e-7)
    assert_allclose(np.vstack([fit.intercept, fit.beta]).ravel(), best.x[:4], atol=1e-3)
    assert fit.degrees_of_freedom == pytest.approx(nu or np.exp(1 + best.x[7]), rel=2e-3)


@pytest.mark.parametrize("standardize_responses", [False, True])
@pytest.mark.parametrize("intercept", [True, False])
def test_a_penalised_fit_is_stationary_on_scales_that_ignore_the_weights(
    intercept, standardize_responses
):
    options = {"errors": "t", "degrees_of_freedom": 4, "fit_intercept": intercept, "tol": 1e-11}
    fit = scamrce.fit(X, Y, 0.2, 0.1, standardize_responses=standardize_responses, **options)
    null = scamrce.fit(None, Y, 0, np.inf, standardize_responses=False, **options)
    scales = np.diag(null.covariance) ** (standardize_responses / 2)
    residuals, nu = Y - fit.predict(X), fit.degrees_of_freedom
    units = np.outer(X.std(axis=0), scales), np.outer(scales, scales)
    off_diagonal = fit.omega - np.diag(np.diag(fit.omega))
    penalty = 0.2 * np.abs(fit.gamma * units[0]).sum() + 0.1 * np.abs(off_diagonal * units[1]).sum()
    weights = (nu + 4) / (nu + (residuals @ fit.omega * residuals).sum(axis=1) + penalty)
    assert_allclose(fit.row_weights, weights)

    weighted = weights[:, None] * residuals / 150
    by_gamma = 2 * X.T @ weighted / units[0] / 0.2
    by_omega = fit.covariance - weighted.T @ residuals - 2 * weighted.T @ X @ fit.beta
    by_omega = (by_omega + by_omega.T) / 2 / units[1] / 0.1
    assert_allclose(np.diag(by_omega), 0, atol=1e-3)
    for pull, entries in ((by_gamma, fit.gamma), (by_omega, off_diagonal)):
        assert entries.any()
        assert np.abs(pull).max() < 1.001
        assert_allclose(pull[entries != 0], np.sign(entries[entries != 0]), atol=1e-3)


@pytest.mark.parametrize(
    ("fitter", "y", "options"),
    [
        (scamrce.fit, Y, {}),
        (scamrce.fit, Y, {"degrees_of_freedom": 2, "solver": "legacy_pn"}),
        (scamrce.fit, Y, {"delta": 1.5}),
        (scamrce.fit, GAPPY, {"missing": "em"}),
        (scamrce.fit_classical, Y, {}),
    ],
)
def test_the_objective_has_the_penalty_in_each_distance_and_never_worsens(fitter, y, options):
    fit = fitter(X, y, 0.1, 0.05, errors="t", trace=True, tol=1e-8, **options)
    assert fit.n_iter > 3
    assert np.diff(fit.trace["objective"]).max() < 0
    links = (fit.beta if fit.classical else fit.gamma) * X.std(axis=0)[:, None]
    penalty = 0.1 * np.abs(links).sum() + 0.1 * np.abs(np.triu(fit.omega, 1)).sum()
    residuals = y - fit.predict(X)
    exact = log_likelihood(residuals, fit.covariance, fit.degrees_of_freedom)
    assert fit.log_likelihood() == pytest.approx(exact)

    def objective(nu):
        return -2 * log_likelihood(residuals, fit.covariance, nu, penalty) - 4 * np.log(2 * np.pi)

    nu = options.get("degrees_of_freedom") or minimize_scalar(objective, bounds=(1, 50)).x
    assert fit.objective == pytest.approx(objective(nu))
    assert np.linalg.eigvalsh(fit.omega)[0] > options.get("delta", 0) - 1e-9


@pytest.mark.filterwarnings("ignore::scamrce.DataWarning")
def test_edges_survive_heavy_tails_and_corrupted_rows():
    def missed(data, y, errors):
        """The share of the true edges that are not among as many of the strongest."""
        truth = np.triu(data.omega, 1) != 0
        strongest = scamrce.fit(data.X, y, 0.1, 0.05, errors=errors).edges()[: truth.sum()]
        return 1 - np.mean([truth[edge["first"], edge["second"]] for edge in strongest])

    table = []
    for seed in range(10):
        data = scamrce.simulate(200, 10, 20, edge_density=0.1, seed=seed)
        corrupted = data.Y.copy()
        corrupted[:10] = 10 * np.random.default_rng(seed).standard_normal((10, 20))
        responses = data.Y, with_t_errors(data, 3), corrupted
        table.append([[missed(data, y, errors) for y in responses] for errors in ("gaussian", "t")])
    gaussian, robust = np.mean(table, axis=0)
    assert robust[0] < gaussian[0] + 0.01
    assert (robust[1:] < gaussian[0] + 0.05).all()
    assert (robust[1:] < gaussian[1:] / 2).all()


@pytest.mark.parametrize(("nu", "least", "most"), [(3, 2.5, 4), (1e6, 50, 1000)])
def test_penalties_bias_neither_the_tails_nor_the_intervals(nu, least, most):
    data = scamrce.simulate(600, 30, 40, seed=0)
    y = with_t_errors(data, nu)
    fit = scamrce.fit(data.X, y, 0.08, 0.05, errors="t")
    assert least <= fit.degrees_of_freedom <= most
    assert fit.row_weights.mean() == pytest.approx(1, abs=1e-3)
    lower, upper = fit.predict_interval(data.X, 0.9)
    assert ((lower < y) & (y < upper)).mean() == pytest.approx(0.9, abs=0.03)


def test_a_wide_path_converges_and_a_collapse_is_reported():
    data = scamrce.simulate(40, 100, 5, link_density=0.02, seed=0)
    y = with_t_errors(data, 3)
    assert scamrce.fit_path(data.X, y, n_lambdas=6, errors="t").converged.all()
    with pytest.warns(scamrce.ConvergenceWarning, match="collapsed.*raise the penalties"):
        scamrce.fit(data.X[:, :18], y, 0, 0, errors="t", degrees_of_freedom=1)


def test_the_weights_show_a_wild_cell_and_it_does_no_harm():
    wild = Y.copy()
    wild[7, 2] = 1e9
    options = {"errors": "t", "degrees_of_freedom": 3, "standardize_responses": True}
    fit = scamrce.fit(X, wild, 0.1, 0.05, **options)
    assert fit.row_weights[7] < 1e-12 < 1e-3 < np.delete(fit.row_weights, 7).min()
    assert_allclose(fit.omega, scamrce.fit(X, Y, 0.1, 0.05, **options).omega, atol=0.1)
    assert_allclose(*(scamrce.null_penalties(X, y, **options) for y in (wild, Y)), rtol=0.1)
    with pytest.raises(ValueError, match="read-only"):
        fit.row_weights[0] = 1


def test_many_degrees_of_freedom_give_the_gaussian_fit():
    x, y = draw(100, 3, 4)
    plain = scamrce.fit(x, y, 0.1, 0.05, tol=1e-10)
    fit = scamrce.fit(x, y, 0.1, 0.05, errors="t", degrees_of_freedom=1e12, tol=1e-10)
    assert_allclose(fit.omega, plain.omega, atol=1e-4)
    assert fit.objective == pytest.approx(plain.objective, abs=1e-8)
    assert (plain.degrees_of_freedom, plain.row_weights) == (np.inf, None)


def test_weights_and_sparse_predictors_change_nothing_else():
    counts, x = np.arange(150) % 3, np.column_stack([X * (X > 1), np.ones(150)])
    options = {"errors": "t", "missing": "em", "standardize_responses": True, "tol": 1e-10}
    weighted = scamrce.fit(sparse.csr_array(x), GAPPY, 0.1, 0.05, sample_weight=counts, **options)
    repeated = scamrce.fit(x.repeat(counts, 0), GAPPY.repeat(counts, 0), 0.1, 0.05, **options)
    assert_allclose(weighted.gamma, repeated.gamma, atol=1e-4)
    assert_allclose(weighted.row_weights.repeat(counts), repeated.row_weights, atol=1e-4)


def test_intervals_and_samples_follow_the_t_distribution():
    fit = scamrce.fit(X, Y, 0.1, 0.05, errors="t", degrees_of_freedom=3)
    limits = stats.t.interval(0.9, 3, fit.predict(X), np.sqrt(np.diag(fit.covariance)))
    assert_allclose(fit.predict_interval(X, 0.9), limits)
    x = X.repeat(40, axis=0)
    errors = fit.sample(x, seed=0) - fit.predict(x)
    distances = (errors @ fit.omega * errors).sum(axis=1)
    assert stats.kstest(distances / 4, stats.f(4, 3).cdf).pvalue > 0.01


def test_a_nearly_constant_response_is_refused():
    y = np.column_stack([Y, np.arange(150) < 3])
    with pytest.raises(ValueError, match="Y column 4 collapses"):
        scamrce.fit(X, y, 0.1, 0.05, errors="t", standardize_responses=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"errors": "cauchy"}, "errors must be"),
        ({"degrees_of_freedom": 3}, 'Pass errors="t"'),
        ({"errors": "t", "degrees_of_freedom": 0}, "degrees_of_freedom must be positive"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        scamrce.fit(X, DATA.Y, 0.1, 0.1, **options)
