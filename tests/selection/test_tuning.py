"""Cross-validation, against loops written out by hand."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import draw
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit

import scamrce

X, Y = draw(60, 12, 5)
PAIRS = [(1.0, 0.5), (0.3, 0.1), (0.1, 0.05), (0.0, 0.0)]
GROUPS = np.arange(60) % 10


def loss(fit, criterion, *data):
    return getattr(fit, criterion)(*data) * (-1 if criterion == "log_likelihood" else 1)


@pytest.mark.parametrize("criterion", ["log_likelihood", "mse", "cmse"])
@pytest.mark.parametrize(
    ("cv", "groups", "splitter"),
    [
        (4, None, KFold(4)),
        (5, GROUPS, GroupKFold(5)),
        (ShuffleSplit(3, random_state=0), None, ShuffleSplit(3, random_state=0)),
    ],
)
@pytest.mark.filterwarnings("ignore::scamrce.EdgeWarning")
def test_losses_equal_separate_fits(criterion, cv, groups, splitter):
    tuning = scamrce.cross_validate(
        X, Y, cv=cv, groups=groups, penalties=PAIRS, criterion=criterion, tol=1e-12
    )
    expected = np.array(
        [
            [
                loss(scamrce.fit(X[train], Y[train], *pair, tol=1e-12), criterion, X[test], Y[test])
                for train, test in splitter.split(X, Y, groups)
            ]
            for pair in PAIRS
        ]
    )
    assert_allclose(tuning.fold_losses, expected, rtol=1e-5)
    errors = expected.std(axis=1, ddof=1) / np.sqrt(expected.shape[1])
    assert_allclose(tuning.standard_errors, errors, rtol=1e-3)
    best = scamrce.fit(X, Y, *PAIRS[np.argmin(expected.mean(axis=1))])
    assert tuning.fit.objective == pytest.approx(best.objective, abs=5e-6)


def test_validation_set_equals_selection_on_a_path():
    held_out = X[40:], Y[40:]
    tuning = scamrce.cross_validate(X[:40], Y[:40], validation=held_out, penalties=PAIRS)
    path = scamrce.fit_path(X[:40], Y[:40], PAIRS)
    assert_allclose(tuning.losses, path.losses("log_likelihood", *held_out))
    assert tuning.fit.lambda_gamma == path.select("log_likelihood", *held_out).lambda_gamma


def test_one_standard_error_rule():
    tuning = scamrce.cross_validate(X, Y, search="path", one_standard_error=True)
    best = np.argmin(tuning.losses)
    excess = tuning.fold_losses - tuning.fold_losses[best]
    within = excess.mean(axis=1) <= excess.std(axis=1, ddof=1) / np.sqrt(5)
    assert tuning.index == (np.argmax(within),)
    assert tuning.index[0] < best


def test_default_grid_stops_early_without_losing_the_best():
    x, y = draw(60, 25, 15)
    short = scamrce.cross_validate(x, y)
    gammas, omegas = np.outer(scamrce.null_penalties(x, y), np.logspace(0, -4, 13))
    full = scamrce.cross_validate(x, y, lambda_gammas=gammas, lambda_omegas=omegas)
    assert short.losses.size < full.losses.size / 2
    assert short.index == full.index
    assert not short.at_edge


def test_a_winner_on_the_edge_is_reported():
    with pytest.warns(scamrce.EdgeWarning, match="lambda_gamma"):
        assert scamrce.cross_validate(X, Y, ratio=0.5, n_lambdas=3).at_edge
    with pytest.warns(scamrce.EdgeWarning):
        scamrce.fit_path(X, Y, n_lambdas=3, ratio=0.5).select("aic")


def test_an_unconverged_fit_never_wins():
    pairs, options = [(50, 50), (0.2, 0.1)], {"max_iter": 1, "tol": 1e-10}
    with pytest.warns(scamrce.ConvergenceWarning):
        tuning = scamrce.cross_validate(X, Y, penalties=pairs, **options)
    assert tuning.losses[1] < tuning.losses[0]
    assert tuning.index == (0,)
    with pytest.warns(scamrce.ConvergenceWarning):
        path = scamrce.fit_path(X, Y, pairs, **options)
    assert path.select("mse", X, Y) is path[0]
    with pytest.raises(RuntimeError, match="No fit converged"):
        path[1:].select("bic")


def test_parallel_folds_equal_serial_folds(capsys):
    serial = scamrce.cross_validate(X, Y, n_threads=1)
    parallel = scamrce.cross_validate(X, Y, n_threads=3, progress=True)
    assert_array_equal(parallel.fold_losses, serial.fold_losses)
    assert "100%" in capsys.readouterr().err


def test_a_fault_in_one_fold_names_it():
    # Only the first fold's training rows are too few for an unpenalised fit.
    cv = [(np.arange(size), np.arange(50, 60)) for size in (10, 50)]
    with pytest.raises(ValueError, match="In the training rows of fold 0"):
        scamrce.cross_validate(X, Y, cv=cv, penalties=PAIRS)


def test_fold_labels_are_not_a_splitter():
    with pytest.raises(TypeError, match="PredefinedSplit"):
        scamrce.cross_validate(X, Y, cv=GROUPS)


@pytest.mark.filterwarnings("ignore::scamrce.EdgeWarning")
def test_mixed_units_are_pointed_out():
    with pytest.warns(UserWarning, match="Y column 4 varies.*standardize_responses"):
        scamrce.cross_validate(X, Y * [1, 1, 1, 1, 1e4], n_lambdas=3)


def test_a_search_cut_short_says_so():
    def dawdle(row):
        time.sleep(0.6 * (row["fit"] == 1))

    options = {"validation": (X, Y), "time_limit": 0.5, "callback": dawdle}
    with pytest.warns(scamrce.ConvergenceWarning, match="ended the search early"):
        scamrce.cross_validate(X, Y, penalties=PAIRS, **options)
