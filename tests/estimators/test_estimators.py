"""The estimators within scikit-learn."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import draw
from scipy.stats import norm
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.metrics import r2_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    PredefinedSplit,
    permutation_test_score,
)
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


@pytest.mark.parametrize("by_cell", [False, True])
def test_score_compares_censored_responses_with_values_cut_off(by_cell):
    lower = np.median(Y, axis=0) + by_cell * np.random.default_rng(0).uniform(-1, 1, Y.shape)
    recorded = np.maximum(Y, lower)
    model = SCAMRCE(0.2, 0.1, censoring=(lower, None)).fit(X, recorded)
    errors = norm.ppf((np.arange(20_000) + 0.5) / 20_000)[:, None, None]
    values = model.predict(X) + errors * np.sqrt(np.diag(model.covariance_))
    expected = r2_score(recorded, np.maximum(values, lower).mean(axis=0))
    assert model.score(X, recorded, censoring=model.censoring) == pytest.approx(expected, abs=1e-4)
    assert model.score(X, Y, censoring=(None, None)) == pytest.approx(r2_score(Y, model.predict(X)))
    if by_cell:
        with pytest.raises(ValueError, match=r"Pass censoring=\(lower, upper\)"):
            model.score(X, recorded)
    else:
        assert model.score(X, recorded) == pytest.approx(expected, abs=1e-4)


def test_score_prefers_the_model_that_knows_the_limits():
    data = scamrce.simulate(1000, 3, 3, link_density=0.6, seed=0)
    limits = np.median(data.Y, axis=0), None
    recorded = np.maximum(data.Y, limits[0])
    search = GridSearchCV(SCAMRCE(1e-3, 1e-3), {"censoring": [None, limits]}, cv=2)
    assert search.fit(data.X, recorded).best_index_ == 1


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


# The labels 0 to 59 in another order, so that any renumbering looks like a mistake.
SHUFFLED = np.random.default_rng(0).permutation(60)
X_FRAME = pd.DataFrame(X, index=SHUFFLED, columns=list("abcde"))
Y_FRAME = pd.DataFrame(Y, index=SHUFFLED, columns=list("uvw"))


def pandas_scaler():
    return StandardScaler().set_output(transform="pandas")


@pytest.mark.parametrize("kind", [SCAMRCE, SCAMRCECV])
def test_every_option_is_a_parameter(kind):
    others = {"start", "sample_weight", "trace", "callback"}
    assert set(scamrce.Options.__annotations__) - set(kind().get_params()) == others


@pytest.mark.parametrize("split", [{}, {"cv": GroupKFold(3), "groups": np.arange(60) % 3}])
def test_permutation_test_on_frames(split):
    found, expected = (
        permutation_test_score(SCAMRCE(), x, y, n_permutations=2, **split)[1]
        for x, y in ((X_FRAME, Y_FRAME), (X, Y))
    )
    assert_allclose(found, expected)


def test_transformed_targets_on_frames():
    model = TransformedTargetRegressor(SCAMRCE(), transformer=pandas_scaler())
    expected = SCAMRCE(standardize_responses=True).fit(X, Y).predict(X)
    assert_allclose(model.fit(X_FRAME, Y_FRAME).predict(X_FRAME), expected, atol=1e-8)


@pytest.mark.parametrize("kind", [SCAMRCE, SCAMRCECV])
def test_pipelines_that_renumber_the_rows(kind):
    weights = pd.Series(1.0 + SHUFFLED % 2, index=SHUFFLED)
    pipeline = make_pipeline(StandardScaler(), kind(transform="rank")).set_output(
        transform="pandas"
    )
    pipeline.fit(X, Y_FRAME, **{f"{kind.__name__.lower()}__sample_weight": weights})
    plain = kind(transform="rank").fit(X, Y, weights.to_numpy())
    assert pipeline.score(X, Y_FRAME, weights) == pytest.approx(
        plain.score(X, Y, weights.to_numpy())
    )


def test_a_direct_call_refuses_reordered_labels():
    with pytest.raises(ValueError, match="different pandas indexes"):
        SCAMRCE().fit(X_FRAME, Y_FRAME, pd.Series(1.0, index=range(60)))
    with pytest.raises(ValueError, match="different pandas indexes"):
        SCAMRCE().fit(X_FRAME, Y_FRAME).score(X_FRAME, Y_FRAME.sort_index())


def test_validation_is_refused_where_it_would_miss_a_transform():
    train, held_out = (X[:40], Y[:40]), (X[40:], Y[40:])
    with pytest.raises(ValueError, match=r"Pipeline transforms.*PredefinedSplit"):
        make_pipeline(StandardScaler(), SCAMRCECV()).fit(*train, scamrcecv__validation=held_out)
    with pytest.raises(ValueError, match="TransformedTargetRegressor transforms"):
        TransformedTargetRegressor(SCAMRCECV(), transformer=StandardScaler()).fit(
            *train, validation=held_out
        )
    direct = SCAMRCECV().fit(*train, validation=held_out)
    bare = make_pipeline("passthrough", SCAMRCECV()).fit(*train, scamrcecv__validation=held_out)
    assert_array_equal(bare[-1].coef_, direct.coef_)
    split = PredefinedSplit(np.where(np.arange(60) < 40, -1, 0))
    remedy = make_pipeline(StandardScaler(), SCAMRCECV(cv=split)).fit(100 * X + 500, Y)
    assert remedy[-1].tuning_.losses.min() == pytest.approx(direct.tuning_.losses.min(), abs=0.03)


def test_transform_is_a_parameter_but_no_method():
    model = clone(SCAMRCE(0.2, 0.1).set_params(transform="rank"))
    assert not hasattr(model, "transform")
    expected = scamrce.fit(X, Y, 0.2, 0.1, transform="rank")
    assert_array_equal(pickle.loads(pickle.dumps(model)).fit(X, Y).precision_, expected.omega)


@pytest.mark.parametrize("convert", [lambda frame: frame, pl.from_pandas, pa.table])
def test_categorical_predictors(convert):
    x = X_FRAME.assign(site=np.resize(["north", "south", "west"], 60)).reset_index(drop=True)
    model = SCAMRCE(0.05, 0.05, warm_start=True, tol=1e-10).fit(convert(x), Y)
    assert (model.n_features_in_, model.coef_.shape) == (6, (3, 7))
    assert_allclose(model.predict(convert(x)), scamrce.fit(x, Y, 0.05, 0.05, tol=1e-10).predict(x))
    cold = model.n_iter_
    assert model.fit(convert(x), Y).n_iter_ < cold


@pytest.mark.parametrize("series", [pd.Series, pl.Series, pa.array])
def test_a_series_is_one_dimensional(series):
    assert SCAMRCE().fit(X, series(Y[:, 0])).predict(X).shape == (60,)


def test_no_predictors_is_a_clear_error():
    with pytest.raises(ValueError, match=r"X is None.*GraphicalLasso"):
        SCAMRCECV().fit(None, Y)
