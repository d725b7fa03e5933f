"""Responses with limits of detection."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import draw
from scipy.optimize import minimize
from scipy.stats import multivariate_normal, norm

import scamrce

pytestmark = pytest.mark.filterwarnings("ignore::scamrce.EdgeWarning")

X, Y = draw(120, 3, 4)
LOWER, UPPER = np.quantile(Y, [0.2, 0.9], axis=0)
LIMITS = (LOWER, UPPER)
BY_CELL = (LOWER + np.random.default_rng(0).normal(0, 0.3, Y.shape), None)
NAMES = list("abcd")


def assert_same(fit, other, atol=1e-9):
    assert_allclose(fit.omega, other.omega, atol=atol)
    assert_allclose(fit.gamma, other.gamma, atol=atol)


def one_cell_likelihoods(fit, x, y, lower):
    """Exact where only the first response is censored, from the covariance rather than omega."""
    result = []
    for row, mean in zip(y, fit.predict(x), strict=True):
        censored = row[0] <= lower
        seen = ~np.isnan(row) & ((np.arange(len(row)) > 0) | ~censored)
        among, across = fit.covariance[np.ix_(seen, seen)], fit.covariance[0, seen]
        value = multivariate_normal(mean[seen], among).logpdf(row[seen]) if seen.any() else 0
        if censored:
            slopes = np.linalg.solve(among, across)
            centre = mean[0] + slopes @ (row - mean)[seen]
            value += norm.logcdf(lower, centre, np.sqrt(fit.covariance[0, 0] - slopes @ across))
        result.append(value)
    return np.array(result)


@pytest.mark.parametrize("intercept", [True, False])
def test_one_response_without_a_penalty_is_tobit_regression(intercept):
    x, y = np.column_stack([np.full(120, intercept), X]), Y[:, 0]

    def loss(theta):
        law = norm(x @ theta[:-1], np.exp(theta[-1]))
        inside = np.where(y >= UPPER[0], law.logsf(UPPER[0]), law.logpdf(y))
        return -np.where(y <= LOWER[0], law.logcdf(LOWER[0]), inside).mean()

    best = minimize(loss, np.zeros(5), method="BFGS", options={"gtol": 1e-7})
    fit = scamrce.fit(
        X, y, 0, 0, censoring=(LOWER[0], UPPER[0]), fit_intercept=intercept, tol=1e-11
    )
    found = [*fit.intercept, *fit.beta[:, 0], np.log(fit.covariance[0, 0]) / 2]
    assert_allclose(found, best.x, atol=2e-5)
    assert fit.log_likelihood() == pytest.approx(-best.fun, abs=1e-9)


def test_the_objective_is_the_likelihood_and_never_worsens_where_the_e_step_is_exact():
    y = np.where(np.random.default_rng(1).random(Y.shape) < 0.15, np.nan, Y)
    limit = np.median(Y[:, 0])
    options = {"censoring": ({0: limit}, None), "missing": "em", "standardize": False}
    fit = scamrce.fit(X, y, 0.1, 0.05, trace=True, tol=1e-9, **options)
    assert fit.n_iter > 4
    assert np.diff(fit.trace["objective"]).max() < 0
    exact = one_cell_likelihoods(fit, X, y, limit).mean()
    assert_allclose([fit.log_likelihood(), fit.log_likelihood(X, y)], exact, rtol=1e-11)
    penalty = 0.1 * np.abs(fit.gamma).sum() + 0.1 * np.abs(np.triu(fit.omega, 1)).sum()
    assert fit.objective == pytest.approx(-2 * exact - 4 * np.log(2 * np.pi) + penalty)


def test_it_at_least_halves_the_errors_of_taking_limits_as_data():
    data = scamrce.simulate(1000, 10, 10, link_density=0.2, edge_density=0.2, seed=0)
    lower = np.quantile(data.Y, 0.25, axis=0)
    y = np.maximum(data.Y, lower)
    naive = data.score(scamrce.fit(data.X, y, 0.02, 0.01))
    aware = data.score(scamrce.fit(data.X, y, 0.02, 0.01, censoring=(lower, None)))
    assert aware["beta_error"] < naive["beta_error"] / 2
    assert aware["omega_error"] < naive["omega_error"] / 2


def test_what_a_censored_cell_holds_does_not_matter():
    fit = scamrce.fit(X, Y, 0.1, 0.05, censoring=LIMITS)
    coded = np.where(Y <= LOWER, -np.inf, np.where(Y >= UPPER, 999, Y))
    kept = coded.copy()
    for y in (coded, np.clip(Y, *LIMITS)):
        assert_same(scamrce.fit(X, y, 0.1, 0.05, censoring=LIMITS), fit)
        for method in (fit.log_likelihood, fit.mse, fit.cmse, fit.impute, fit.predict_conditional):
            assert_array_equal(method(X, y), method(X, Y))
    assert_array_equal(coded, kept)
    single = np.clip(Y, *LIMITS).astype(np.float32)
    assert_same(scamrce.fit(X, single, 0.1, 0.05, censoring=LIMITS), fit, atol=1e-4)


def test_limits_that_no_value_reaches_leave_the_convex_fit():
    fit = scamrce.fit(X, Y, 0.1, 0.05, censoring=(-100, None))
    assert np.isnan(fit.stationarity)
    assert_same(fit, scamrce.fit(X, Y, 0.1, 0.05))


def test_labelled_limits_are_matched_by_label():
    frame = pd.DataFrame(Y, columns=NAMES)
    expected = scamrce.fit(X, Y, 0.1, 0.05, censoring=(LOWER, None))
    series = pd.Series(LOWER, NAMES)[::-1]
    cells = pd.DataFrame(np.tile(LOWER, (120, 1)), columns=NAMES).iloc[:, ::-1]
    for lower in (series, dict(series), cells, list(LOWER)):
        assert_same(scamrce.fit(X, frame, 0.1, 0.05, censoring=(lower, None)), expected)
    assert_same(
        scamrce.fit(X, frame, 0.1, 0.05, censoring=({"c": 0}, None)),
        scamrce.fit(X, Y, 0.1, 0.05, censoring=([-np.inf, -np.inf, 0, -np.inf], np.inf)),
    )


def test_integer_weights_equal_repeated_rows():
    counts, y = np.arange(120) % 3, Y.copy()
    y[::7, 1] = np.nan
    options = {"censoring": LIMITS, "missing": "em", "standardize_responses": True, "tol": 1e-10}
    weighted = scamrce.fit(X, y, 0.1, 0.05, sample_weight=counts, **options)
    repeated = scamrce.fit(X.repeat(counts, 0), y.repeat(counts, 0), 0.1, 0.05, **options)
    assert_same(weighted, repeated, atol=1e-4)


def test_limits_for_each_cell_follow_their_rows_into_folds():
    train, test = np.arange(0, 120, 2), np.arange(1, 120, 2)
    own, theirs = ((BY_CELL[0][rows], None) for rows in (train, test))
    alone = scamrce.fit(X[train], Y[train], 0.1, 0.05, censoring=own)
    expected = -alone.log_likelihood(X[test], Y[test], censoring=theirs)
    pairs = {"penalties": [(0.1, 0.05)]}
    folded = scamrce.cross_validate(X, Y, cv=[(train, test)], censoring=BY_CELL, **pairs)
    held_out = scamrce.cross_validate(
        X[train], Y[train], validation=(X[test], Y[test], None, theirs), censoring=own, **pairs
    )
    assert_allclose([folded.losses[0], held_out.losses[0]], expected, rtol=1e-3)
    with pytest.raises(ValueError, match="new rows need their own"):
        alone.log_likelihood(X[test], Y[test])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"censoring": (UPPER, LOWER)},
            "for Y column 0 \\('a'\\). Give them as \\(lower, upper\\)",
        ),
        ({"censoring": ({"b": 50}, None)}, "Y column 1 \\('b'\\) is wholly censored"),
        ({"censoring": 0.5}, "must be a pair"),
        ({"censoring": ({"z": 0}, None)}, "unknown labels \\['z'\\]"),
        ({"censoring": ([0, 0], None)}, "lower limit has shape \\(2,\\)"),
        ({"censoring": (None, np.zeros((5, 4)))}, "upper limit has shape \\(5, 4\\)"),
        ({"censoring": (np.nan, None)}, "Put -inf where there is no limit"),
        ({"censoring": ("low", None)}, "lower limit.* holds text"),
        ({"censoring": LIMITS, "errors": "t"}, 'not supported with errors="t"'),
        ({"censoring": LIMITS, "missing": "mean"}, 'Pass missing="em"'),
        ({"censoring": LIMITS, "transform": "rank"}, "not supported with transform"),
    ],
)
def test_bad_censoring_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        scamrce.fit(X, pd.DataFrame(Y, columns=NAMES), 0.1, 0.1, **options)


def test_missing_cells_still_need_their_option():
    with pytest.raises(ValueError, match='missing="em"'):
        scamrce.fit(X, np.where(Y > 2, np.nan, Y), 0.1, 0.1, censoring=(LOWER, None))
