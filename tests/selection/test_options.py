"""The model's options, through tuning and the estimators."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from oracle import draw
from sklearn.model_selection import KFold

import scamrce

pytestmark = pytest.mark.filterwarnings("ignore::scamrce.EdgeWarning")
X, Y = draw(60, 3, 4)
PAIRS = [(0.5, 0.3), (0.1, 0.05)]
LIMITS = np.quantile(Y, 0.2, axis=0) + np.random.default_rng(0).uniform(-0.5, 0.5, Y.shape)


def assert_folds_equal_separate_fits(tuning, fit_and_score):
    expected = [[fit_and_score(pair, *rows) for rows in KFold(3).split(X)] for pair in PAIRS]
    assert_allclose(tuning.fold_losses, expected, rtol=1e-4)


@pytest.mark.parametrize("criterion", ["log_likelihood", "cmse"])
@pytest.mark.parametrize(
    "options",
    [
        {"transform": "rank"},
        {"penalize_diagonal": True},
        {"errors": "t", "degrees_of_freedom": 4},
        {"censoring": (-1.5, None)},
    ],
    ids=lambda options: next(iter(options)),
)
def test_each_fold_takes_the_option(options, criterion):
    def fit_and_score(pair, train, test):
        fit = scamrce.fit(X[train], Y[train], *pair, tol=1e-11, **options)
        return abs(getattr(fit, criterion)(X[test], Y[test]))

    model = scamrce.SCAMRCECV(3, penalties=PAIRS, criterion=criterion, tol=1e-11, **options)
    assert_folds_equal_separate_fits(model.fit(X, Y).tuning_, fit_and_score)


def test_limits_follow_their_rows():
    def fit_and_score(pair, train, test):
        fit = scamrce.fit(X[train], Y[train], *pair, censoring=(LIMITS[train], None), tol=1e-11)
        return -fit.log_likelihood(X[test], Y[test], censoring=(LIMITS[test], None))

    options = {"penalties": PAIRS, "tol": 1e-11}
    tuning = scamrce.cross_validate(X, Y, cv=3, censoring=(LIMITS, None), **options)
    assert_folds_equal_separate_fits(tuning, fit_and_score)
    held_out = X[40:], Y[40:], None, (LIMITS[40:], None)
    last = scamrce.cross_validate(
        X[:40], Y[:40], validation=held_out, censoring=(LIMITS[:40], None), **options
    )
    assert_allclose(last.losses, tuning.fold_losses[:, 2], rtol=1e-5)


def test_a_response_wholly_censored_in_one_fold():
    limits = np.where(np.arange(60) < 20, -np.inf, Y[:, 3] + 1)
    lower = np.column_stack([np.full((60, 3), -np.inf), limits])
    options = {"cv": 3, "penalties": PAIRS, "tol": 1e-4}
    tuning = scamrce.cross_validate(X, Y, censoring=(lower, None), **options)
    without = scamrce.cross_validate(X, Y[:, :3], **options)
    assert_allclose(tuning.fold_losses[:, 0], without.fold_losses[:, 0], rtol=1e-3)


def test_a_level_seen_in_only_one_fold():
    site = np.where(np.arange(60) < 5, "west", np.resize(["north", "south"], 60))
    frame = pd.DataFrame(X).add_prefix("x").assign(site=site)
    dummies = pd.get_dummies(frame, drop_first=True, dtype=float)
    found, expected = (scamrce.cross_validate(x, Y, penalties=PAIRS) for x in (frame, dummies))
    assert_allclose(found.fold_losses, expected.fold_losses)


def test_a_dict_of_weights_may_leave_predictors_out():
    frame = pd.DataFrame(X, columns=list("abc")).assign(site=np.resize(list("uvw"), len(X)))
    for x, given, full in [
        (frame, {"site": 0}, [1, 1, 1, 0, 0]),
        (frame, {"site=w": 0, "a": np.inf}, [np.inf, 1, 1, 1, 0]),
        (X, {1: 0}, [1, 0, 1]),
    ]:
        found, expected = (scamrce.fit(x, Y, 0.2, 0.1, gamma_weights=w) for w in (given, full))
        assert_allclose(found.gamma, expected.gamma)
    with pytest.raises(ValueError, match=r"gamma_weights has the unknown labels \['sight'\]"):
        scamrce.fit(frame, Y, 0.2, 0.1, gamma_weights={"sight": 0})


def test_a_dict_takes_one_number_for_each_column():
    n, q = Y.shape
    with pytest.raises(ValueError, match=f"gamma_weights has {q} values for '0'"):
        scamrce.fit(X, Y, 0.2, 0.1, gamma_weights={i: np.arange(q) for i in range(3)})
    with pytest.raises(ValueError, match=f"censoring.* has {n} values for '0'"):
        scamrce.fit(X, Y, 0.2, 0.1, censoring=(dict(enumerate(Y.T - 1)), None))
    with pytest.raises(ValueError, match="mean has 2 values for '1'"):
        scamrce.Moments.from_covariance(np.eye(2), 1, mean={0: 0, 1: [1, 2]})


def test_near_misses_are_told_the_remedy():
    data = scamrce.simulate(50, 3, 3, seed=0)
    model = scamrce.SCAMRCE().fit(data.X, data.Y)
    with pytest.raises(TypeError, match="has one as result_"):
        scamrce.fit(data.X, data.Y, 0.1, 0.1, start=model)
    with pytest.raises(ValueError, match="has one as result_"):
        data.score(model)
    with pytest.raises(TypeError, match="Unpack it"):
        scamrce.fit(data.X, data.Y, scamrce.null_penalties(data.X, data.Y))


def test_labelled_weights_meet_the_adaptive_ones():
    frame = pd.DataFrame(X, columns=list("abc"))
    found = scamrce.fit_adaptive(frame, Y, 0.2, 0.1, gamma_weights={"c": np.inf, "a": 0, "b": 1})
    expected = scamrce.fit_adaptive(X, Y, 0.2, 0.1, gamma_weights=[0, 1, np.inf])
    assert_allclose(found.gamma, expected.gamma)


@pytest.mark.parametrize(
    "options", [{"transform": "rank"}, {"errors": "t"}, {"censoring": (-1.5, None)}], ids=str
)
def test_a_refit_keeps_the_model(options):
    y = Y / np.random.default_rng(0).uniform(0.2, 1, (60, 1))
    selected = scamrce.fit(X, y, 0.2, 0.1, **options)
    found = scamrce.refit(X, y, selected).omega
    assert_allclose(found, scamrce.refit(X, y, selected, **options).omega)
    plain = scamrce.refit(X, y, selected, transform=None, errors="gaussian", censoring=None)
    assert not np.allclose(found, plain.omega, rtol=0.05)


def test_a_refit_asks_for_the_limits_of_each_cell():
    with pytest.raises(ValueError, match="limits for each cell"):
        scamrce.refit(X, Y, scamrce.fit(X, Y, 0.2, 0.1, censoring=(LIMITS, None)))


@pytest.mark.parametrize(
    "call",
    [
        scamrce.cross_validate,
        scamrce.fit_structure,
        lambda x, y: scamrce.fit_adaptive(x, y, 0.1, 0.1, n_reweightings=2),
        lambda x, y: scamrce.SCAMRCECV().fit(x, y),
    ],
)
def test_a_stray_cell_is_reported_once(call):
    coded = Y.copy()
    coded[17, 2] = 999
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(X, coded)
    assert sum("999 in row 17" in str(warning.message) for warning in caught) == 1
