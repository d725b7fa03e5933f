"""The estimators within scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import draw
from sklearn.base import clone
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import scamrce
from scamrce import SCAMRCE, SCAMRCECV

pytestmark = pytest.mark.filterwarnings("ignore::scamrce.EdgeWarning")
X, Y = draw(60, 5, 3)


@parametrize_with_checks([SCAMRCE(), SCAMRCECV()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_attributes_follow_the_function():
    model, fit = SCAMRCE(0.2, 0.1).fit(X, Y), scamrce.fit(X, Y, 0.2, 0.1)
    assert_array_equal(model.coef_, fit.beta.T)
    assert_array_equal(model.gamma_, fit.gamma)
    assert_allclose(model.precision_ @ model.covariance_, np.eye(3), atol=1e-12)
    assert_allclose(model.predict(X), X @ model.coef_.T + model.intercept_)
    assert (model.dual_gap_, model.n_iter_) == (fit.gap, fit.n_iter)
    assert model.score(X, Y) == pytest.approx(r2_score(Y, model.predict(X)))


def test_unset_penalty_is_a_tenth_of_its_null_value():
    model = SCAMRCE(lambda_omega=0.3).fit(X, Y)
    assert model.lambda_gamma_ == pytest.approx(scamrce.null_penalties(X, Y)[0] / 10)
    assert model.lambda_omega_ == 0.3


@pytest.mark.parametrize("kind", [SCAMRCE, SCAMRCECV])
def test_one_dimensional_y(kind):
    model = kind().fit(X, Y[:, 0])
    assert (model.coef_.shape, model.predict(X).shape) == ((5,), (60,))
    assert isinstance(model.intercept_, float)


def test_warm_start():
    model = SCAMRCE(0.05, 0.05, warm_start=True, tol=1e-10)
    cold = model.fit(X, Y).n_iter_
    assert model.fit(X, Y).n_iter_ < cold
    assert model.fit(X[:, :2], Y).coef_.shape == (3, 2)


def test_pipeline_search_clone_and_pickle():
    pipeline = make_pipeline(StandardScaler(), SCAMRCE(solver=scamrce.ProxNewton(rho=2.0)))
    search = GridSearchCV(clone(pipeline), {"scamrce__lambda_gamma": [100.0, 0.1]}).fit(X, Y)
    assert search.best_params_ == {"scamrce__lambda_gamma": 0.1}
    assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames_keep_their_names(frame):
    x, y = frame(dict(zip("abcde", X.T, strict=True))), frame(dict(zip("uvw", Y.T, strict=True)))
    model = SCAMRCECV().fit(x, y)
    assert list(model.feature_names_in_) == list("abcde")
    assert model.result_.response_names == ("u", "v", "w")
    with pytest.raises(ValueError, match="order"):
        model.predict(x[list("bacde")])
