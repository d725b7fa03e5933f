"""The graphical lasso estimators, against scikit-learn's."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import covariance
from sklearn.model_selection import GroupKFold
from sklearn.utils.estimator_checks import parametrize_with_checks

import scamrce
from scamrce import GraphicalLasso, GraphicalLassoCV

X = scamrce.simulate(80, 0, 6, pattern="ar1", error_correlation=0.5, seed=0).Y + 0.3
TIGHT = {"tol": 1e-10, "enet_tol": 1e-12, "max_iter": 1000}


def fitted_attributes(model):
    return {name for name in vars(model) if name.endswith("_")}


@parametrize_with_checks([GraphicalLasso(), GraphicalLassoCV(alphas=2, n_refinements=1, cv=2)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "parameters",
    [{}, {"alpha": 0.2}, {"alpha": 0.0}, {"assume_centered": True}, {"covariance": "precomputed"}],
    ids=str,
)
def test_graphical_lasso_equals_scikit_learn(parameters):
    data = np.cov(X.T) if "covariance" in parameters else X
    ours, theirs = (
        kind(**parameters, **TIGHT).fit(data)
        for kind in (GraphicalLasso, covariance.GraphicalLasso)
    )
    assert fitted_attributes(ours) == fitted_attributes(theirs) | {"result_"}
    for name in ("precision_", "covariance_", "location_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-4)
    assert_array_equal(ours.precision_ == 0, theirs.precision_ == 0)
    assert ours.costs_[-1][0] == pytest.approx(np.ravel(theirs.costs_)[-2])
    assert ours.costs_[-1][1] <= 1e-10
    assert ours.score(X) == pytest.approx(theirs.score(X), abs=1e-4)
    assert_allclose(ours.mahalanobis(X), theirs.mahalanobis(X), rtol=1e-4)
    assert ours.error_norm(np.eye(6)) == pytest.approx(theirs.error_norm(np.eye(6)), abs=1e-4)
    ours.precision_[0, 0] = 0  # scikit-learn's arrays can be written to.


def test_costs_follow_the_iterations():
    model = GraphicalLasso(0.05, tol=1e-10).fit(X)
    costs, gaps = np.transpose(model.costs_)
    assert len(costs) == model.n_iter_ > 1
    assert (costs - costs[-1] <= gaps + 1e-12).all()


@pytest.mark.parametrize(
    "parameters",
    [{"cv": 3, "n_refinements": 3}, {"alphas": [0.02, 0.3, 0.1], "assume_centered": True}],
    ids=str,
)
def test_cross_validation_equals_scikit_learn(parameters):
    ours, theirs = (
        kind(**parameters, **TIGHT).fit(X)
        for kind in (GraphicalLassoCV, covariance.GraphicalLassoCV)
    )
    assert fitted_attributes(ours) == fitted_attributes(theirs) | {"result_"}
    assert ours.alpha_ == pytest.approx(theirs.alpha_)
    assert list(ours.cv_results_) == list(theirs.cv_results_)
    for key, expected in theirs.cv_results_.items():
        assert_allclose(ours.cv_results_[key], expected, atol=1e-4)
    assert_allclose(ours.precision_, theirs.precision_, atol=1e-4)


def test_groups_reach_the_splitter_by_routing():
    groups = np.arange(80) % 4
    model = GraphicalLassoCV(alphas=[0.1], cv=GroupKFold(4), n_jobs=2)
    with pytest.raises(ValueError, match="enable_metadata_routing"):
        model.fit(X, groups=groups)
    with sklearn.config_context(enable_metadata_routing=True):
        model.fit(X, groups=groups)
    listed = GraphicalLassoCV(alphas=[0.1], cv=GroupKFold(4).split(X, groups=groups)).fit(X)
    assert_array_equal(model.cv_results_["mean_test_score"], listed.cv_results_["mean_test_score"])


@pytest.mark.filterwarnings("error")
def test_a_column_constant_in_one_fold():
    model = GraphicalLassoCV().fit(np.column_stack([X, np.arange(80) < 2]))
    assert np.isfinite(model.cv_results_["mean_test_score"][:-1]).all()
    assert model.precision_.shape == (7, 7)


def test_frames_keep_their_names():
    model = pickle.loads(
        pickle.dumps(GraphicalLasso().fit(pd.DataFrame(X, columns=list("abcdef"))))
    )
    assert model.result_.response_names == tuple(model.feature_names_in_) == tuple("abcdef")


@pytest.mark.parametrize(
    "kind", [sklearn.exceptions.ConvergenceWarning, scamrce.ConvergenceWarning]
)
def test_an_unconverged_fit_warns_in_both_packages_terms(kind):
    with pytest.warns(kind, match="did not converge"):
        GraphicalLasso(max_iter=1, tol=1e-12).fit(X)


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (GraphicalLasso(-1), X, "'alpha'"),
        (GraphicalLassoCV(alphas=[0.1, -1]), X, "alphas must hold non-negative"),
        (GraphicalLassoCV(alphas=0), X, "alphas is 0"),
        (GraphicalLasso(), X * [1, 1, 0, 1, 1, 1], "X column 2 is constant"),
    ],
)
def test_bad_input(model, data, message):
    with pytest.raises(ValueError, match=message):
        model.fit(data)
