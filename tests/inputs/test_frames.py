"""pandas, Polars and Arrow behave alike, and labels are matched or refused."""

import copy
import pickle
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from oracle import draw
from sklearn.base import clone

import scamrce
from scamrce._inputs.data import check_data, group_codes
from scamrce._inputs.labels import by_column

X, Y = draw(40, 3, 3)
X_FRAME, Y_FRAME = pd.DataFrame(X, columns=list("abc")), pd.DataFrame(Y, columns=list("uvw"))
LIBRARIES = {
    "pandas": lambda frame: frame,
    "nullable": pd.DataFrame.convert_dtypes,
    "polars": pl.from_pandas,
    "arrow": pa.table,
    "batch": pa.RecordBatch.from_pandas,
}
each_library = pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)


def beta(x=X_FRAME, y=Y_FRAME, **options):
    return scamrce.fit(x, y, 0.1, 0.1, **options).beta


@each_library
def test_names_are_kept_and_checked(convert):
    fit = scamrce.fit(convert(X_FRAME), convert(Y_FRAME), 0.1, 0.1)
    assert (fit.predictor_names, fit.response_names) == (tuple("abc"), tuple("uvw"))
    assert_allclose(fit.beta, beta(X, Y))
    with pytest.raises(ValueError, match=r"X column 0 \('c'\) should be 'a'"):
        fit.predict(convert(X_FRAME[list("cab")]))
    with pytest.raises(ValueError, match=r"Y column 0 \('w'\) should be 'u'"):
        fit.mse(X, convert(Y_FRAME[list("wvu")]))


@each_library
def test_integers_booleans_decimals_and_gaps(convert):
    x = pd.DataFrame({"a": X[:, 0] > 0, "b": np.arange(40) % 7 * 3**37, "c": X[:, 2].round(2)})
    y = Y_FRAME.mask(np.eye(40, 3, dtype=bool))
    expected = beta(x.to_numpy(float), y.to_numpy(), missing="mean")
    x["c"] = [Decimal(f"{value:.2f}") for value in x.c]
    assert_allclose(beta(convert(x), convert(y), missing="mean"), expected)


@pytest.mark.parametrize(
    "series", [pd.Series, pl.Series, pa.array, lambda v: pa.chunked_array([v])]
)
def test_series_of_any_library(series):
    weights = np.arange(40.0) % 3
    expected = beta(X, Y[:, 0], sample_weight=weights)
    assert_allclose(beta(X, series(Y[:, 0]), sample_weight=series(weights)), expected)
    moments = (
        scamrce.Moments().update(X, Y[:, 0], series(weights)).update(X, X, series(0 * weights))
    )
    assert_allclose(scamrce.fit(moments, 0.1, 0.1).beta, expected)


def test_the_index_that_arrow_stores_is_no_predictor():
    kept = X_FRAME.a > -1
    assert_allclose(beta(pa.table(X_FRAME[kept]), Y[kept]), beta(X[kept], Y[kept]))


def test_repeated_and_nested_names():
    x = X_FRAME.astype({"c": "Float64"})
    fit = scamrce.fit(x.set_axis(["g", "g", "h"], axis=1), Y, 0.1, 0.1)
    assert fit.predictor_names == ("g", "g", "h")
    table = pa.table(X_FRAME).rename_columns(["g", "g", "h"])
    assert scamrce.fit(table, Y, 0.1, 0.1).predictor_names == ("g", "g", "h")
    nested = x.set_axis(pd.MultiIndex.from_product([["g"], [1, 2, 3]]), axis=1)
    assert_allclose(beta(nested), fit.beta)


def test_lazy_frames_are_refused():
    with pytest.raises(TypeError, match=r"X is a LazyFrame.*collect"):
        beta(pl.from_pandas(X_FRAME).lazy())


def test_a_frame_of_floats_is_read_in_place():
    assert np.shares_memory(check_data(X_FRAME, Y).x, X_FRAME.a.to_numpy())


def test_arrays_do_not_load_narwhals():
    code = "import scamrce, sys; scamrce.fit([1, 2, 4], [1, 3, 2], 1, 1)"
    subprocess.run(
        [sys.executable, "-c", f"{code}; assert 'narwhals' not in sys.modules"], check=True
    )


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
def test_sparse_matrices_with_long_indices(form):
    dense = np.where(X > 0, X, 0)
    x = scipy.sparse.coo_array(dense).asformat(form)
    for name in ("row", "col") if form == "coo" else ("indices", "indptr"):
        setattr(x, name, getattr(x, name).astype(np.int64))
    fit, expected = (
        scamrce.fit(x, Y, 0.1, 0.1, tol=1e-12),
        scamrce.fit(dense, Y, 0.1, 0.1, tol=1e-12),
    )
    assert_allclose(fit.predict(x), expected.predict(dense), atol=1e-5)
    assert fit.mse(x, Y) == pytest.approx(fit.mse(dense, Y))
    assert_allclose(scamrce.Moments().update(x, Y).mean[:3], dense.mean(axis=0))
    found, wanted = (scamrce.cross_validate(each, Y, penalties=[(0, 0)]) for each in (x, dense))
    assert_allclose(found.losses, wanted.losses, rtol=1e-3)


WORDS = pd.Index([None, *(f"s{k}" for k in range(39))], dtype=object)
DAYS = pd.date_range("2020-01-01", periods=40)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (pd.RangeIndex(40), pd.RangeIndex(40).astype("Int64")),
        (pd.RangeIndex(40).astype(float), pd.RangeIndex(40).astype("int32[pyarrow]")),
        (WORDS, WORDS.astype("string")),
        (WORDS.astype("category"), WORDS.astype("string")),
        (DAYS.as_unit("s"), DAYS.as_unit("ns")),
        (
            pd.MultiIndex.from_arrays([range(40), WORDS]),
            pd.MultiIndex.from_arrays([pd.array(range(40)), WORDS.astype("string")]),
        ),
    ],
)
def test_equal_indexes_of_different_dtypes(first, second):
    assert_allclose(beta(X_FRAME.set_axis(first), Y_FRAME.set_axis(second)), beta())
    with pytest.raises(ValueError, match="different pandas indexes"):
        beta(X_FRAME.set_axis(first), Y_FRAME.set_axis(second[::-1]))


def test_a_frame_of_sample_weights_must_be_aligned():
    weights = pd.DataFrame({"w": np.linspace(1, 3, 40)})
    assert_allclose(beta(sample_weight=weights), beta(sample_weight=weights.w.to_numpy()))
    with pytest.raises(ValueError, match="sample_weight and Y have different pandas indexes"):
        beta(sample_weight=weights[::-1])


@pytest.mark.parametrize("labels", [[10, 20, 30], [0, 1, 2], [2, 0, 1], [2, 1, 0], list("abc")])
def test_penalty_weights_are_never_taken_by_position(labels):
    x, y = X_FRAME.set_axis(labels, axis=1), Y_FRAME.set_axis(labels, axis=1)
    each = pd.Series([0.0, 1.0, 50.0], labels)
    table = pd.DataFrame(np.add.outer([0, 1, 2.0], [0, 1, 2]), labels, labels)
    expected = beta(gamma_weights=each.to_numpy())
    assert_allclose(beta(x, y, gamma_weights=each), expected)
    assert_allclose(beta(x, y, gamma_weights=each[::-1].to_dict()), expected)
    assert_allclose(beta(x, y, omega_weights=table), beta(omega_weights=table.to_numpy()))
    with pytest.raises(ValueError, match=r"gamma_weights row 0 .* should be"):
        beta(x, y, gamma_weights=each.iloc[::-1])
    for name in ("gamma_weights", "omega_weights"):
        for reordered in (table.iloc[::-1], table.iloc[:, ::-1]):
            with pytest.raises(ValueError, match=f"{name} (row|column) 0 .* should be"):
                beta(x, y, **{name: reordered})


@pytest.mark.parametrize(
    "duplicate", [clone, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_copies_of_adaptive_weights_remember_their_columns(duplicate):
    weights = scamrce.adaptive_weights(scamrce.fit(X_FRAME, Y_FRAME, 0.1, 0.1))
    model = duplicate(scamrce.SCAMRCE(0.1, 0.1, **weights))
    assert_allclose(model.fit(X_FRAME, Y_FRAME).coef_.T, beta(**weights))
    with pytest.raises(ValueError, match="should be 'a'"):
        model.fit(X_FRAME[list("cba")], Y_FRAME)


@pytest.mark.parametrize("labels", [list("abc"), [10, 20, 30], [0, 1, 2], [2, 1, 0]])
def test_means_are_matched_by_label(labels):
    frame = pd.DataFrame(Y + np.arange(3), columns=labels)
    backwards = frame.mean().iloc[::-1]
    in_polars = pl.DataFrame({str(label): [mean] for label, mean in backwards.items()})
    for mean in (backwards, backwards.to_dict(), backwards.to_frame(), in_polars):
        moments = scamrce.Moments.from_covariance(frame.cov(), 1, mean=mean)
        assert_array_equal(moments.mean, frame.mean())
    with pytest.raises(ValueError, match=r"covariance row 0 .* should be"):
        scamrce.Moments.from_covariance(frame.cov().iloc[::-1], 1)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"a": 1, "b": 2, "d": 3}, r"lacks labels \['c'\] and has the unknown labels \['d'\]"),
        (pd.Series([1, 2, 3, 4], list("abca")), "some labels repeat"),
        ([1, 2], r"has shape \(2,\). Give 3 numbers"),
    ],
)
def test_labels_that_cannot_be_matched(value, message):
    with pytest.raises(ValueError, match=f"mean .*{message}"):
        by_column("mean", value, tuple("abc"), 3)


@pytest.mark.parametrize("series", [list, pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize("labels", [["b", "a"], [2**60 + 1, 2**60], [1.5, 0.5]])
def test_group_labels(series, labels):
    data = check_data(X, Y)
    codes, found = group_codes("groups", series(labels * 20), data)
    assert (codes.tolist(), found) == ([1, 0] * 20, tuple(labels[::-1]))
    with pytest.raises(ValueError, match="groups has no label in row 38"):
        group_codes("groups", series(labels * 19 + [None] * 2), data)
