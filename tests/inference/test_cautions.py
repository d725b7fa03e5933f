"""What `infer` refuses, withholds or warns of."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import scamrce
from scamrce import DataWarning

pytestmark = pytest.mark.filterwarnings("error::scamrce.DataWarning")

DATA = scamrce.simulate(200, 4, 5, link_density=0.3, pattern="ar1", seed=0)
X, Y = DATA.X, DATA.Y


@pytest.mark.parametrize("controls", ["all", "selected"])
@pytest.mark.parametrize(
    ("extra", "withheld"),
    [
        (X[:, :1], [0, 4]),
        (X[:, :1].astype(np.float32), [0, 4]),
        (np.full((200, 1), 0.1), [4]),
        (np.eye(20)[np.arange(200) % 20], range(4, 24)),
    ],
    ids=["copy", "rounded", "constant", "every level"],
)
def test_aliased_predictors_are_withheld(extra, withheld, controls):
    with pytest.warns(DataWarning, match=f"X column {withheld[0]}.*exact combination"):
        result = scamrce.infer(np.hstack([X, extra]), Y, controls=controls)
    for matrix in (result.gamma, result.gamma_se, result.gamma_pvalues):
        assert np.flatnonzero(np.isnan(matrix).any(axis=1)).tolist() == list(withheld)
        assert np.isnan(matrix[list(withheld)]).all()
    assert np.isfinite(result.omega).all()
    assert not {row["predictor"] for row in result.links(1)} & set(withheld)
    assert result.cautions[0] in result.summary()


def test_equal_markers_are_withheld_with_more_predictors_than_rows():
    markers = np.random.default_rng(0).integers(2, size=(70, 80)).astype(float)
    markers[:, 7] = 1 - markers[:, 3]
    with pytest.warns(DataWarning, match="X column 3, X column 7:"):
        result = scamrce.infer(markers, np.random.default_rng(1).normal(size=(70, 4)))
    assert np.flatnonzero(np.isnan(result.gamma[:, 0])).tolist() == [3, 7]


def test_a_repeated_response_leaves_the_others_as_they_were():
    frame = pd.DataFrame(np.column_stack([Y, Y[:, 0]]), columns=list("abcdef"))
    with pytest.warns(DataWarning, match=r"Y column 0 \('a'\), Y column 5 \('f'\)"):
        result = scamrce.infer(X, frame)
    assert np.isnan(result.omega[[0, 5]]).all()
    assert_allclose(result.omega_se[1:5, 1:5], scamrce.infer(X, Y).omega_se[1:, 1:])


def test_a_response_with_too_many_neighbours_is_withheld():
    rng = np.random.default_rng(0)
    hub = rng.standard_normal((60, 1))
    responses = np.hstack([hub, hub + 0.8 * rng.standard_normal((60, 70))])
    with pytest.warns(DataWarning, match="Y column 0: too many links and edges"):
        result = scamrce.infer(None, responses)
    assert np.isnan(result.omega_pvalues[0]).all()


def test_where_selection_fails_all_columns_are_used():
    data = scamrce.simulate(120, 0, 40, pattern="block", condition_number=100, seed=0)
    assert scamrce.infer(None, data.Y).controls == "all"
    with pytest.warns(DataWarning) as caught:
        scamrce.infer(None, data.Y, controls="selected")
    assert 'Pass controls="all"' in str(caught[0].message)


def test_repeated_measurements_are_noticed():
    rng = np.random.default_rng(0)
    responses = rng.standard_normal((40, 8)).repeat(5, axis=0) + rng.standard_normal((200, 8))
    with pytest.warns(DataWarning, match="Consecutive rows are alike"):
        scamrce.infer(None, responses)
    with pytest.warns(DataWarning, match="not sparse"):
        scamrce.infer(
            None,
            rng.permutation(rng.normal(size=(50, 300)).repeat(2, axis=0) / 2)
            + rng.normal(size=(100, 300)) / 3,
        )


def test_too_few_rows():
    wide = np.random.default_rng(0).standard_normal((30, 40))
    with pytest.warns(DataWarning, match="30 rows are too few"):
        scamrce.infer(None, wide)
    with pytest.raises(ValueError, match="Y has 12 rows, too few"):
        scamrce.infer(None, wide[:12])
    with pytest.raises(ValueError, match="needs 45 rows for 40 columns"):
        scamrce.infer(None, wide, controls="all")
    assert scamrce.infer(None, wide[:12, :7]).controls == "all"


@pytest.mark.parametrize(
    "option",
    [
        {"sample_weight": np.arange(200.0)},
        {"gamma_weights": np.ones(4)},
        {"missing": "em"},
        {"transform": "rank"},
        {"censoring": (-1, 1)},
        {"errors": "t"},
        {"penalize_diagonal": True},
        {"delta": 0.1},
    ],
    ids=lambda option: next(iter(option)),
)
def test_options_that_are_not_accounted_for(option):
    with pytest.raises(TypeError, match=f"{next(iter(option))} does not apply to infer"):
        scamrce.infer(X, Y, **option)
    with pytest.raises(TypeError, match="does not apply to compare_groups"):
        scamrce.compare_groups(X, Y, np.arange(200) % 2, **option)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"sample_weight": np.linspace(0.5, 1.5, 200)}, "sample weights"),
        ({"transform": "rank"}, "made with ranks"),
        ({"censoring": (-1, 1)}, "does not account for"),
        ({"errors": "t"}, "does not account for"),
    ],
)
def test_fits_that_are_not_accounted_for(option, message):
    with pytest.raises(ValueError, match=message):
        scamrce.infer(X, Y, scamrce.fit(X, Y, 0.1, 0.1, **option))


def test_bad_input():
    fit, gappy, infinite = scamrce.fit(X, Y, 0.1, 0.1), Y.copy(), X.copy()
    gappy[3, 2], infinite[5, 1] = np.nan, np.inf
    result = scamrce.infer(X, Y, fit)
    for error, message, call in [
        (ValueError, "Y column 2 has NaN in row 3", lambda: scamrce.infer(X, gappy)),
        (ValueError, "X column 1", lambda: scamrce.infer(infinite, Y)),
        (ValueError, "Y column 0 has values of", lambda: scamrce.infer(X, Y * 1e-170)),
        (ValueError, "other rows", lambda: scamrce.infer(X[:150], Y[:150], fit)),
        (ValueError, "X has 3 columns", lambda: scamrce.infer(X[:, :3], Y, fit)),
        (TypeError, "fit must be a Fit", lambda: scamrce.infer(X, Y, 0.1)),
        (TypeError, "Moments", lambda: scamrce.infer(scamrce.Moments().update(X, Y), None)),
        (ValueError, "controls must be", lambda: scamrce.infer(X, Y, controls="some")),
        (ValueError, "fdr must be", lambda: result.links(5)),
        (ValueError, "level must be", lambda: result.intervals("gamma", 1)),
        (ValueError, "content must be", lambda: result.intervals("beta")),
    ]:
        with pytest.raises(error, match=message):
            call()
