"""Categorical and text columns, against indicators and codes made by pandas."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import draw

import scamrce
from scamrce import Moments

NUMBERS, NOISE = draw(60, 2, 3)
X = pd.DataFrame(
    {
        "age": NUMBERS[:, 0],
        "site": np.repeat(["west", "north", "south"], 20),
        "smoker": NUMBERS[:, 1] > 0,
        "dose": pd.Categorical(np.resize([10, 2], 60)),
    }
)
Y = pd.DataFrame(NOISE + 3 * (X[["site"]] == "west").to_numpy(), columns=list("uvw"))
NAMES = ("age", "site=south", "site=west", "smoker", "dose=10")
DUMMIES = pd.get_dummies(X, prefix_sep="=", drop_first=True)[list(NAMES)].astype(float)
FIT, EXPECTED = scamrce.fit(X, Y, 0.1, 0.1), scamrce.fit(DUMMIES, Y, 0.1, 0.1)
ANSWERS = ["never", "rarely", "often", "always"]


def in_polars(frame):
    return pl.from_pandas(frame.astype({"dose": str})).cast({"dose": pl.Categorical})


FORMS = {
    "text": lambda x: x,
    "objects": lambda x: x.astype({"site": object, "smoker": object}),
    "padded": lambda x: x.assign(site=x.site + np.resize(["", " "], len(x))),
    "categories": lambda x: x.astype({"site": "category"}),
    "pandas on arrow": lambda x: pa.table(x).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": in_polars,
    "polars categories": lambda x: in_polars(x).cast({"site": pl.Categorical}),
    "arrow": pa.table,
    "arrow dictionary": lambda x: (
        pa.table(x)
        .set_column(1, "site", pa.array(x.site).dictionary_encode())
        .replace_schema_metadata()
    ),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_levels_become_indicators(form):
    fit = scamrce.fit(form(X), Y, 0.1, 0.1)
    assert fit.predictor_names == NAMES
    assert_allclose(fit.gamma, EXPECTED.gamma)
    # These rows have one site alone.
    assert_allclose(FIT.predict(form(X[:3])), EXPECTED.predict(DUMMIES[:3]))


def test_the_first_declared_level_that_occurs_is_the_reference():
    order = ["east", "south", "west", "north"]
    frame = X[["site"]].astype(pd.CategoricalDtype(order))
    for x in (frame, pa.table(frame), pl.from_pandas(X[["site"]]).cast(pl.Enum(order))):
        assert scamrce.fit(x, Y, 0.1, 0.1).predictor_names == ("site=west", "site=north")


def test_without_an_intercept_the_first_factor_keeps_every_level():
    fit = scamrce.fit(X[["site", "dose"]], Y, 0, 0, fit_intercept=False, tol=1e-12)
    assert fit.predictor_names == ("site=north", "site=south", "site=west", "dose=10")
    design = np.column_stack([np.ones(60), DUMMIES[["site=south", "site=west", "dose=10"]]])
    least_squares = design @ np.linalg.lstsq(design, Y, rcond=None)[0]
    assert_allclose(fit.predict(X[["site", "dose"]]), least_squares, atol=1e-5)


def test_new_rows_in_other_forms_and_after_loading(tmp_path):
    FIT.save(tmp_path / "fit.npz")
    for fit in (FIT, scamrce.load(tmp_path / "fit.npz")):
        for x in (X, X.astype({"dose": float}), X.to_numpy(), DUMMIES, DUMMIES.to_numpy()):
            assert_allclose(fit.predict(x), EXPECTED.predict(DUMMIES))
        assert fit.log_likelihood(X, Y) == pytest.approx(EXPECTED.log_likelihood(DUMMIES, Y))
        with pytest.raises(ValueError, match=r"X column 1 \('site'\).*'east' in row 0.*'north'"):
            fit.predict(X.assign(site="east"))
        with pytest.raises(ValueError, match=r"X column 0 \('site'\) should be 'age'"):
            fit.predict(X[["site", "age", "smoker", "dose"]])


def test_an_array_of_numeric_levels_is_not_taken_for_indicators():
    x = X[["age", "dose"]]
    fit = scamrce.fit(x, Y, 0, 0.1)
    assert_allclose(fit.predict(x.to_numpy(float)), fit.predict(x))


def test_a_columns_penalty_weight_serves_all_its_levels():
    expected = scamrce.fit(DUMMIES, Y, 0.3, 0.1, gamma_weights=[1, 0, 0, 2, 3]).gamma
    labelled = pd.Series([1, 0, 2, 3], X.columns)
    for weights in (labelled, labelled.to_dict(), [1, 0, 2, 3], pd.Series([1, 0, 0, 2, 3], NAMES)):
        assert_allclose(scamrce.fit(X, Y, 0.3, 0.1, gamma_weights=weights).gamma, expected)
    with pytest.raises(ValueError, match=r"gamma_weights row 0 \('dose'\) should be 'age'"):
        scamrce.fit(X, Y, 0.3, 0.1, gamma_weights=labelled[::-1])


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["0,5", "1,25"], "'0,5'.*decimal commas"),
        (["1.234,5", "7"], "'1.234,5'.*decimal commas"),
        (["1,234", "12"], "'1,234'.*decimals or thousands"),
        (["1", "2"], "looks like numbers"),
        (["5%", "7 %"], "looks like numbers"),
        (["$5", "$7"], "looks like numbers"),
        (["5", "\N{MINUS SIGN}7"], "'\N{MINUS SIGN}7', which looks like numbers"),
        (["0.5", "1.5", "<0.1"], "'<0.1' in row 2, among numbers"),
        ([f"{k} kg" for k in range(12)], "looks like numbers"),
        (["2020-01-31", "2020-02-01"], "dates"),
        (["31/01/2020", "1 Feb 2020"], "dates"),
        ([f"mouse{k}" for k in range(45)], "45 distinct values.*identifier"),
        (["Male", "male", "female"], "both 'Male' and 'male'"),
        (["a", "b", None], "no level in row 2"),
        (["a", "b", ""], "no level in row 2"),
        (["a"], "in every row"),
    ],
)
def test_text_that_is_not_levels(convert, cells, message):
    with pytest.raises(ValueError, match=rf"X column 0 \('k'\).*{message}"):
        scamrce.fit(convert({"k": (cells * 60)[:60]}), Y, 0.1, 0.1)


@pytest.mark.parametrize(
    "levels",
    [
        ["AA", "Aa", "aa"],
        ["0/0", "0/1", "1/1"],
        ["10 mg", "20 mg"],
        ["<18", "18-40", ">40"],
        [f"pair{k}" for k in range(30)],
    ],
)
def test_text_that_is_levels(levels):
    fit = scamrce.fit(pd.DataFrame({"k": np.resize(levels, 60)}), Y, 0.1, 0.1)
    assert fit.predictor_names == tuple(f"k={level}" for level in sorted(levels)[1:])


def test_ordered_responses(tmp_path):
    answers = Y.assign(v=pd.qcut(Y.v, 4, labels=ANSWERS))
    answers.loc[5, "v"] = None
    codes = answers.assign(v=answers.v.cat.codes.replace(-1, np.nan))
    expected = scamrce.fit(X, codes, 0.1, 0.1, missing="mean")
    for y in (answers, pa.table(answers), pl.from_pandas(answers).cast({"v": pl.Enum(ANSWERS)})):
        fit = scamrce.fit(X, y, 0.1, 0.1, missing="mean")
        assert_allclose(fit.omega, expected.omega)
    fit.save(tmp_path / "fit.npz")
    fit = scamrce.load(tmp_path / "fit.npz")
    shuffled = answers.assign(v=answers.v.cat.reorder_categories(sorted(ANSWERS)))
    for y in (answers, shuffled, answers.astype({"v": object}), codes):
        assert fit.mse(X, y) == pytest.approx(expected.mse(X, codes))
    with pytest.raises(ValueError, match=r"Y column 1 \('v'\) has the level 'seldom'"):
        fit.mse(X, answers.assign(v="seldom"))
    with pytest.raises(ValueError, match=r"Y column 1 \('v'\) is categorical.*ordered"):
        scamrce.fit(X, answers.assign(v=answers.v.cat.as_unordered()), 0.1, 0.1)


def test_ordered_levels_that_are_numbers_are_matched_as_levels():
    stars = Y.assign(v=pd.qcut(Y.v, 4, labels=[1, 2, 3, 4]))
    fit = scamrce.fit(X, stars, 0.1, 0.1)
    assert fit.mse(X, stars.astype({"v": int})) == fit.mse(X, stars)


def assert_moments_of_dummies(moments, weights=None):
    joint = np.hstack([DUMMIES, Y])
    assert_allclose(moments.mean, np.average(joint, axis=0, weights=weights), atol=1e-13)
    assert_allclose(moments.covariance, np.cov(joint.T, bias=True, aweights=weights), atol=1e-13)
    fit = scamrce.fit(moments, 0.1, 0.1)
    assert (fit.predictor_names, fit.response_names) == (NAMES, tuple("uvw"))
    assert_array_equal(fit.predict(X), fit.predict(DUMMIES))


def test_chunks_may_each_lack_levels():
    chunks = [Moments().update(X[a:b], Y[a:b]) for a, b in ((0, 1), (1, 15), (15, 45), (45, 60))]
    assert_moments_of_dummies(sum(chunks))
    assert_moments_of_dummies(sum(chunks[::-1]))
    with pytest.raises(ValueError, match=r"\('smoker'\) holds levels in some rows and numbers"):
        chunks[0].update(X.astype({"smoker": "category"}), Y)


@pytest.mark.parametrize(
    "cut",
    [
        lambda frame: dd.from_pandas(frame, npartitions=3),
        lambda frame: dd.from_pandas(frame, npartitions=4),
        lambda frame: frame,
    ],
)
def test_dask_frames_keep_their_names(cut):
    weights = pd.Series(np.arange(60) % 4 + 1.0)
    x = dd.from_pandas(X, npartitions=3)
    assert_moments_of_dummies(Moments.from_dask(x, cut(Y), cut(weights)), weights)


@pytest.mark.parametrize("argument", ["X", "Y", "sample_weight"])
@pytest.mark.parametrize(
    "cut",
    [
        lambda array: da.from_array(array, chunks=25),
        lambda array: dd.from_pandas(pd.DataFrame(array), npartitions=3),
    ],
)
def test_dask_errors_count_rows_from_the_start(argument, cut):
    arrays = {"X": NUMBERS.copy(), "Y": NOISE.copy(), "sample_weight": np.ones(60)}
    arrays[argument][53] = np.nan
    with pytest.raises(ValueError, match=f"{argument} .* in row 53"):
        Moments.from_dask(**{name: cut(array) for name, array in arrays.items()})
