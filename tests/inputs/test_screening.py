"""Mixed scales and dominating cells get one warning, and ordinary data get none."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_diabetes, load_digits, load_iris, load_linnerud

import scamrce
from scamrce._support.backend import core

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.standard_normal((120, 2))).add_prefix("x")
Y = pd.DataFrame(RNG.standard_normal((120, 6))).add_prefix("y")
MIXED = Y.assign(y2=300 * Y.y2, y5=200 * Y.y5)

ENTRY_POINTS = {
    "fit": lambda x, y, **options: scamrce.fit(x, y, 0.3, 0.3, **options),
    "fit_path": lambda x, y, **options: scamrce.fit_path(x, y, n_lambdas=3, **options),
    "fit_adaptive": lambda x, y, **options: scamrce.fit_adaptive(x, y, 0.1, 0.1, **options),
    "fit_classical": lambda x, y, **options: scamrce.fit_classical(x, y, 0.3, 0.3, **options),
    "cross_validate": scamrce.cross_validate,
    "stability": lambda x, y, **options: scamrce.stability_selection(
        x, y, (0.3, 0.3), n_subsamples=4, **options
    ),
    "SCAMRCE": lambda x, y, **options: scamrce.SCAMRCE(**options).fit(x, y),
    "SCAMRCECV": lambda x, y, **options: scamrce.SCAMRCECV(**options).fit(x, y),
}
each_entry_point = pytest.mark.parametrize("call", ENTRY_POINTS.values(), ids=ENTRY_POINTS)


def said(x, y, call=ENTRY_POINTS["fit"], **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(x, y, **options)
    caught = [each for each in caught if each.category is scamrce.DataWarning]
    assert all(each.filename == __file__ for each in caught)
    return [str(each.message) for each in caught]


def with_cells(frame, column, rows, value):
    changed = frame.copy()
    changed.loc[rows, column] = value
    return changed


@each_entry_point
def test_mixed_scales_warn_once_unless_the_caller_chose(call):
    [message] = said(X, MIXED, call)
    assert [name for name in Y if name in message] == ["y2", "y5"]
    assert "standardize_responses=True" in message
    assert not said(X, MIXED, call, standardize_responses=True)
    assert not said(X, MIXED, call, standardize_responses=False)


@pytest.mark.parametrize("units", [[1, 1, 1, 1, 1, 0.01], np.logspace(0, 2, 6), [1, 50] * 3])
def test_other_ways_to_differ(units):
    assert len(said(X, Y * units)) == len(said(scamrce.Moments().update(X, Y * units), None)) == 1
    assert not said(X, Y * units, transform="rank")


@each_entry_point
def test_a_dominating_cell_warns_once_and_is_not_taken_for_a_unit(call):
    [message] = said(X, with_cells(Y, "y4", 17, 999), call)
    assert "Y column 4 ('y4') has 999 in row 17." in message
    assert 'errors="t"' in message


def test_several_cells_are_named_with_their_index():
    y = with_cells(with_cells(Y, "y1", [0, 5, 6, 7, 8], -99), "y3", 2, 1e6).rename("s{}".format)
    [message] = said(None, y)
    assert "-99 in row 0 (index 's0'), " in message
    assert "and 2 more; Y column 3 ('y3') has 1e+06 in row 2" in message


@pytest.mark.parametrize(
    ("column", "value"),
    [
        (RNG.normal(100, 15, 120), 999),
        (RNG.normal(1.7, 0.1, 120), 170),
        (RNG.normal(5000, 10, 120), 0),
        (RNG.lognormal(size=120), 999),
        (RNG.integers(1, 6, 120), 99),
        (np.arange(120) % 40 == 0, 999),
    ],
)
def test_codes_and_slips_in_any_kind_of_column(column, value):
    x, y = (with_cells(each.assign(k=1.0 * column), "k", 7, value) for each in (X, Y))
    assert f"Y column 6 ('k') has {value} in row 7" in said(X, y, standardize_responses=True)[0]
    assert f"X column 2 ('k') has {value} in row 7" in said(x, Y)[0]


def test_each_remedy_ends_the_warning():
    y = with_cells(Y, "y4", 17, -999)
    assert len(said(X, with_cells(y, "y4", 3, np.nan), missing="mean")) == 1
    assert not said(X, y.replace(-999, np.nan), missing="em")
    assert not said(X, y, errors="t")
    assert not said(X, y, transform="rank")
    assert not said(X, y, censoring=(-2, None))
    assert not said(X, y, sample_weight=y.index != 17)


@pytest.mark.parametrize("rows", [12, 50, 2000])
def test_rare_items_and_skewed_data_are_quiet(rows):
    rng, shape = np.random.default_rng(rows), (rows, 8)
    y = np.hstack(
        [
            np.eye(*shape),
            rng.standard_normal(shape),
            rng.lognormal(size=shape),
            rng.exponential(size=shape),
            rng.standard_t(3, shape),
            rng.negative_binomial(0.3, 0.2, shape) + np.eye(*shape),
        ]
    )
    assert not said(y, y, lambda x, y: scamrce.fit(x, y, np.inf, np.inf))


def test_real_data_are_quiet():
    diabetes, digits = load_diabetes(scaled=False).data, load_digits().data
    assert not said(diabetes[:, :4], diabetes[:, 4:], standardize_responses=True)
    for y in (load_iris().data, load_linnerud().target, digits[:, digits.any(axis=0)]):
        assert not said(None, y)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "arrange", [np.ascontiguousarray, np.asfortranarray, lambda y: np.repeat(y, 2, axis=1)[:, ::2]]
)
def test_scales_and_cells_in_every_layout(arrange, dtype):
    rng = np.random.default_rng(1)
    y = (1e3 + rng.uniform(size=(43, 300)) * np.linspace(1, 9, 300)).astype(dtype)
    expected = y.astype(float).std(axis=0)
    y[[0, 42], [255, 299]] = 1e5
    scales, cells = core.screen_columns(arrange(y), None)
    assert cells == [(0, 255), (42, 299)]
    assert_allclose(np.delete(scales, [255, 299]), np.delete(expected, [255, 299]))
    assert_allclose(scales[[255, 299]], expected[[255, 299]], rtol=0.2)
