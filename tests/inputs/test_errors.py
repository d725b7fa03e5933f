"""Bad input gets an error that names the argument, the column and the remedy."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from oracle import SOLVERS, draw

import scamrce

X, Y = draw(20, 3, 3)
X_FRAME, Y_FRAME = pd.DataFrame(X, columns=list("abc")), pd.DataFrame(Y, columns=list("uvw"))

ENTRY_POINTS = {
    "fit": lambda x, y: scamrce.fit(x, y, 0.1, 0.1),
    "fit_path": scamrce.fit_path,
    "fit_grid": scamrce.fit_grid,
    "null_penalties": scamrce.null_penalties,
    "fit_classical": lambda x, y: scamrce.fit_classical(x, y, 0.1, 0.1),
    "cross_validate": scamrce.cross_validate,
    "stability_selection": lambda x, y: scamrce.stability_selection(x, y, (0.1, 0.1)),
    "SCAMRCE": lambda x, y: scamrce.SCAMRCE().fit(x, y),
    "SCAMRCECV": lambda x, y: scamrce.SCAMRCECV().fit(x, y),
    "Moments": lambda x, y: scamrce.fit_path(scamrce.Moments().update(x, y)),
}


def with_cell(frame, column, value):
    changed = frame.copy()
    changed.loc[4, column] = value
    return changed


BAD_DATA = {
    r"X has 19 rows but Y has 20": (X[1:], Y),
    r"X column 1 \('b'\) has NaN in row 4": (with_cell(X_FRAME, "b", np.nan), Y),
    r"X column 2 \('c'\) has an infinite value in row 4": (with_cell(X_FRAME, "c", np.inf), Y),
    r"Y column 1 \('v'\) has NaN.*\"mean\".*\"em\"": (X, with_cell(Y_FRAME, "v", np.nan)),
    r"Y column 2 \('w'\) is constant.*Drop": (X, Y_FRAME.assign(w=0.1)),
    r"X column 0 \('a'\).*overflow.*[Rr]escale": (X_FRAME.assign(a=X[:, 0] * 1e200), Y),
    r"X column 1 \('b'\) holds text such as 'red'": (X_FRAME.assign(b="red"), Y),
    r"X column 1 \('b'\).*'1,5'.*decimal=','": (X_FRAME.assign(b="1,5"), Y),
    r"X column 2 \('c'\) is categorical": (X_FRAME.astype({"c": "category"}), Y),
    r"X column 0 \('a'\) holds dates": (X_FRAME.assign(a=pd.Timestamp("2020-01-01")), Y),
    r"Y column 0 \('u'\) is complex": (X, Y_FRAME.assign(u=Y[:, 0] + 1j)),
    r"X column 0 \('k'\) holds text": (pl.DataFrame({"k": ["x"] * 20}), Y),
    r"different pandas indexes": (X_FRAME, Y_FRAME[::-1]),
}


@pytest.mark.parametrize("entry_point", ENTRY_POINTS)
@pytest.mark.parametrize("message", BAD_DATA)
def test_bad_data(entry_point, message):
    with pytest.raises(ValueError, match=message):
        ENTRY_POINTS[entry_point](*BAD_DATA[message])


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X[:0], Y[:0], "Y is empty"),
        (X[:1], Y[:1], "Y column 0 is constant"),
        (X[None], Y, "X must be a matrix"),
        ([[1, 2], [3]], Y[:2], "X has rows of different lengths"),
        (X, None, "Y is missing"),
        (scipy.sparse.csr_array(with_cell(X_FRAME, "b", np.nan)), Y, "X column 1 has NaN"),
        (np.full((20, 500), np.inf), Y, "X column 0 has an infinite value"),
    ],
)
def test_bad_shapes_and_values(x, y, message):
    with pytest.raises(ValueError, match=message):
        scamrce.fit(x, y, 0.1, 0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lambda_gamma": -1}, "lambda_gamma must be non-negative"),
        ({"lambda_omega": np.nan}, "lambda_omega must be non-negative"),
        ({"lambda_omega": None}, "lambda_omega is required"),
        ({"standardise": True}, "Did you mean 'standardize'"),
        ({"standardize": "no"}, "standardize must be True or False"),
        ({"solver": "newton"}, "solver must be one of"),
        ({"tol": 0}, "tol must be positive"),
        ({"max_iter": 2.5}, "max_iter must be an integer"),
        ({"delta": -1}, "delta must be non-negative"),
        ({"n_threads": 0}, "n_threads must be at least 1"),
        ({"missing": "drop"}, "missing must be one of"),
        ({"sample_weight": -np.ones(20)}, "sample_weight is -1.0 in row 0"),
        ({"sample_weight": np.full(20, np.nan)}, "sample_weight is nan in row 0"),
        ({"sample_weight": np.zeros(20)}, "sample_weight is zero in every row"),
        ({"sample_weight": [1, 2]}, "sample_weight has 2 entries"),
        ({"gamma_weights": np.ones((2, 3))}, r"gamma_weights has shape \(2, 3\)"),
        ({"gamma_weights": [1, -1, 1]}, "gamma_weights column 0 is negative or NaN in row 1"),
        ({"omega_weights": np.full((3, 3), np.nan)}, "omega_weights column 0 is negative or NaN"),
        ({"omega_weights": np.tri(3)}, "omega_weights column 1 .*symmetric"),
        ({"start": scamrce.fit(X[:, :2], Y, 1, 1)}, r"start has \(p, q\) = \(2, 3\)"),
        ({"start": np.eye(3)}, "start must be a Fit"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        scamrce.fit(X, Y, **{"lambda_gamma": 0.1, "lambda_omega": 0.1} | options)


@pytest.mark.parametrize(
    ("penalties", "message"),
    [([0.1, 0.2], "list of pairs"), ([], "empty"), ([(1, 1), (1, -2)], "-2.0 at position 1")],
)
def test_bad_penalties(penalties, message):
    with pytest.raises(ValueError, match=f"penalties .*{message}"):
        scamrce.fit_path(X, Y, penalties)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("x", "y", "penalties"),
    [
        (X, Y_FRAME.assign(w=Y[:, 0]), (0.1, 0)),
        (X, Y_FRAME.assign(w=X @ [1, 2, 3]), (0, 0.1)),
        (*draw(8, 12, 3), (0, 0.1)),
        (*draw(8, 450, 3), (0, 0.1)),
        (*draw(5, 2, 9), (0.1, 0)),
    ],
)
def test_unbounded_problems(x, y, penalties, solver):
    with pytest.raises(ValueError, match=r"Y column \d.*unbounded.*positive penalties"):
        scamrce.fit(x, y, *penalties, solver=solver)


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        ([[1, 2], [2, 1]], "not positive semidefinite"),
        ([[1, 0.5], [0.2, 1]], "column 0 .*symmetric"),
        ([[1, 0], [0, -1]], "column 1 has a negative variance"),
        ([[1, 0], [0, 0]], "column 1 is constant"),
        ([[1, np.nan], [np.nan, 1]], "column 0 has NaN"),
        (X, "square"),
    ],
)
def test_bad_covariances(covariance, message):
    with pytest.raises(ValueError, match=f"covariance .*{message}"):
        scamrce.graphical_lasso(covariance, 0.1)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_columns_at_prediction_must_match(frame):
    fit = scamrce.fit(frame(X_FRAME.to_dict("list")), Y, 0.1, 0.1)
    with pytest.raises(ValueError, match=r"X column 0 \('b'\) should be 'a'"):
        fit.predict(frame(X_FRAME[list("bac")].to_dict("list")))
    with pytest.raises(ValueError, match=r"lacks columns \['c'\].*unknown columns \['d'\]"):
        fit.predict(frame(X_FRAME.rename(columns={"c": "d"}).to_dict("list")))
    with pytest.raises(ValueError, match="X has 2 columns but needs 3"):
        fit.predict(X[:, :2])
    with pytest.raises(ValueError, match=r"X column 1 \('b'\) has NaN"):
        fit.predict(with_cell(X_FRAME, "b", np.nan).to_numpy())


def test_default_pandas_labels_must_keep_their_order():
    frame = pd.DataFrame(X)
    with pytest.raises(ValueError, match="order used in fitting"):
        scamrce.fit(frame, Y, 0.1, 0.1).predict(frame[[2, 1, 0]])


@pytest.mark.parametrize("argument", ["groups", "sample_weight"])
def test_series_must_be_aligned_with_the_rows(argument):
    with pytest.raises(ValueError, match=f"{argument} and Y have different pandas indexes"):
        scamrce.cross_validate(X_FRAME, Y, **{argument: pd.Series(range(20))[::-1]})


def test_labelled_weights_must_follow_the_predictors():
    with pytest.raises(ValueError, match=r"gamma_weights row 0 \('b'\) should be 'a'"):
        scamrce.fit(X_FRAME, Y, 0.1, 0.1, gamma_weights=pd.Series([0, 1, 1], index=list("bac")))


def test_penalties_lost_in_rounding_are_not_called_unbounded():
    with pytest.raises(ValueError, match=r"Y column \d+ .*too small for its units"):
        scamrce.fit(None, draw(20, 0, 30)[1] * 1e8, 0.1, 0.1)
