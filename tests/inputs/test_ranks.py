"""transform="rank", against SciPy's ranks and against huge."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import draw
from scipy.stats import norm, rankdata

import scamrce
from scamrce._inputs.data import check_data

X, LATENT = draw(80, 3, 4)
Y = np.column_stack(
    [np.exp(LATENT[:, 0]), LATENT[:, 1] ** 3, LATENT[:, 2].round(), np.maximum(LATENT[:, 3], 0)]
)
GAPS = np.where(np.random.default_rng(0).random(Y.shape) < 0.1, np.nan, Y)


def scores(y, weights=None):
    return check_data(None, y, weights).transformed("rank").y


def by_scipy(y):
    z = norm.ppf(rankdata(y, axis=0, nan_policy="omit") / (np.isfinite(y).sum(axis=0) + 1))
    return z / np.nanstd(z, axis=0, ddof=1)


def between(values, source, target):
    """Each column's linear interpolation through its distinct training values."""
    knots = [np.unique(pair, axis=0).T for pair in np.stack([source.T, target.T], axis=-1)]
    return np.column_stack([np.interp(v, *k) for v, k in zip(values.T, knots, strict=True)])


def ranked(y=Y, **options):
    return scamrce.fit(X, y, 0.1, 0.1, transform="rank", **options)


FIT, Z = ranked(), by_scipy(Y)
ON_SCORES = scamrce.fit(X, Z, 0.1, 0.1)


@pytest.mark.parametrize("y", [Y, GAPS, Y.astype(np.float32)])
def test_scores_with_ties_and_gaps(y):
    assert_allclose(scores(y), by_scipy(y.astype(float)), atol=1e-12)


def test_scores_equal_those_of_huge():
    pyhuge = pytest.importorskip("pyhuge")
    assert_allclose(scores(Y), pyhuge.huge_npn(Y), atol=1e-12)


def test_weights_count_as_repeats_or_as_proportions():
    repeats = np.arange(80) % 4
    expected = by_scipy(np.repeat(Y, repeats, axis=0))
    assert_allclose(np.repeat(scores(Y, repeats), repeats, axis=0), expected, atol=1e-12)
    assert_allclose(scores(Y, np.full(80, 1e-9)), Z, atol=1e-12)


def test_the_fit_is_that_of_the_scores_whatever_the_margins():
    assert_allclose(FIT.omega, ON_SCORES.omega, atol=1e-9)
    assert_allclose(FIT.gamma, ON_SCORES.gamma, atol=1e-9)
    assert_array_equal(ranked(np.arctan(Y) * [1, 10, 1e3, 1e6]).omega, FIT.omega)


def test_predictions_return_to_the_scale_of_y(tmp_path):
    FIT.save(tmp_path / "fit.npz")
    x = np.vstack([X, 100 * X[:2]])
    for fit in (FIT, scamrce.load(tmp_path / "fit.npz")):
        found = fit.predict(x), *fit.predict_interval(x), fit.sample(x, 0)
        wanted = ON_SCORES.predict(x), *ON_SCORES.predict_interval(x), ON_SCORES.sample(x, 0)
        for values, on_scores in zip(found, wanted, strict=True):
            assert_allclose(values, between(on_scores, Z, Y), atol=1e-7)


def test_new_rows_get_the_training_map():
    y = 1.5 * GAPS  # Between the training values, and beyond them.
    z = between(y, Y, Z)
    assert FIT.log_likelihood(X, y) == pytest.approx(ON_SCORES.log_likelihood(X, z))
    conditional = between(ON_SCORES.predict_conditional(X, z), Z, Y)
    assert_allclose(FIT.predict_conditional(X, y), conditional, atol=1e-7)
    filled = np.where(np.isnan(y), between(ON_SCORES.impute(X, z), Z, Y), y)
    assert_allclose(FIT.impute(X, y), filled, atol=1e-7)
    assert FIT.mse(X, y) == pytest.approx(np.nanmean((y - FIT.predict(X)) ** 2))
    assert FIT.cmse(X, y) == pytest.approx(np.nanmean((y - conditional) ** 2))


def test_gaps_are_filled_on_the_scale_of_the_scores():
    expected = scamrce.fit(X, by_scipy(GAPS), 0.1, 0.1, missing="em")
    assert_allclose(ranked(GAPS, missing="em").omega, expected.omega, atol=1e-7)


def test_each_fold_learns_from_its_own_rows():
    halves = np.arange(40), np.arange(40, 80)
    splits, options = [halves, halves[::-1]], {"transform": "rank", "tol": 1e-10}
    tuning = scamrce.cross_validate(X, Y, cv=splits, penalties=[(0, 0)], **options)
    for loss, (train, test) in zip(tuning.fold_losses[0], splits, strict=True):
        z = by_scipy(Y[train])
        fit = scamrce.fit(X[train], z, 0, 0, tol=1e-10)
        expected = -fit.log_likelihood(X[test], between(Y[test], Y[train], z))
        assert loss == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        (1.0, {}, "Y column 1 is constant"),
        (np.inf, {}, "Y column 1 has an infinite value"),
        (np.nan, {}, "Y column 1 has NaN"),
        (np.nan, {"missing": "em"}, "Y column 1 has no observed value"),
    ],
)
def test_bad_responses(column, options, message):
    with pytest.raises(ValueError, match=message):
        ranked(np.where(np.arange(4) == 1, column, Y), **options)


def test_moments_have_no_ranks():
    with pytest.raises(TypeError, match="transform does not apply to a Moments"):
        scamrce.fit(scamrce.Moments().update(X, Y), 0.1, 0.1, transform="rank")
