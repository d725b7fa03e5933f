"""Moments in place of the data."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from oracle import draw

import scamrce
from scamrce import Moments

X, Y = draw(700, 4, 3)
JOINT = np.hstack([X, Y])
WEIGHTS = np.arange(700) % 4


def assert_moments_of_joint(moments, weights=None):
    assert_allclose(moments.mean, np.average(JOINT, axis=0, weights=weights), atol=1e-13)
    assert_allclose(moments.covariance, np.cov(JOINT.T, bias=True, aweights=weights), atol=1e-13)


def test_chunks_and_merges():
    parts = [Moments(), Moments()]
    for k, rows in enumerate(np.split(np.arange(700), [0, 1, 2, 300, 650])):
        parts[k % 2].update(X[rows], Y[rows], WEIGHTS[rows])
    assert_moments_of_joint(parts[0] + parts[1], WEIGHTS)
    assert (parts[0] + parts[1]).n_samples == WEIGHTS.sum()


def test_sparse_and_dask_arrays():
    assert_moments_of_joint(Moments().update(scipy.sparse.csr_array(X), Y))
    blocks = da.from_array(X, chunks=(37, 2)), da.from_array(Y, chunks=200)
    assert_moments_of_joint(Moments.from_dask(*blocks, WEIGHTS), WEIGHTS)


def test_merging_is_stable_with_huge_means():
    moments = Moments()
    for rows in np.split(np.arange(700), 70):
        moments.update(X[rows] + 1e8, Y[rows] - 1e8)
    assert_allclose(moments.covariance, np.cov(JOINT.T, bias=True), atol=1e-7)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_fits_equal_those_of_the_data(fit_intercept):
    given = Moments.from_covariance(np.cov(JOINT.T, bias=True), 4, mean=JOINT.mean(axis=0))
    expected = scamrce.fit(X, Y, 0.2, 0.1, fit_intercept=fit_intercept)
    for moments in (Moments().update(X, Y), given):
        fit = scamrce.fit(moments, 0.2, 0.1, fit_intercept=fit_intercept)
        assert_allclose(fit.predict(X), expected.predict(X), atol=1e-9)


def test_a_bad_chunk_changes_nothing():
    x = pd.DataFrame(X, columns=list("abcd"))
    moments = Moments().update(x, Y)
    with pytest.raises(ValueError, match="should be 'a'"):
        moments.update(x[list("bacd")], Y)
    with pytest.raises(ValueError, match="NaN"):
        moments.update(x, Y * np.nan)
    assert_moments_of_joint(moments)


def test_what_moments_cannot_do():
    with pytest.raises(ValueError, match="empty"):
        scamrce.fit_path(Moments())
    with pytest.raises(TypeError, match="no rows"):
        scamrce.cross_validate(Moments().update(X, Y), None)
    with pytest.raises(ValueError, match="n_samples"):
        scamrce.fit_path(Moments.from_covariance(np.cov(JOINT.T), 4)).select("bic")


def test_moments_take_the_places_of_x_and_y():
    moments = sum(Moments().update(X[k::2], Y[k::2]) for k in (0, 1))
    fit = scamrce.fit(X, Y, 0.2, 0.1)
    for function, arguments, named in (
        (scamrce.fit, [0.2], {"lambda_omega": 0.1}),
        (scamrce.fit_classical, [0.2, 0.1], {}),
        (scamrce.fit_adaptive, [], {"lambda_gamma": 0.2, "lambda_omega": 0.1}),
        (scamrce.refit, [fit], {}),
    ):
        expected = function(X, Y, *arguments, **named).objective
        assert function(moments, *arguments, **named).objective == pytest.approx(expected)
    assert scamrce.fit_path(moments, [(0.2, 0.1)])[0].objective == pytest.approx(fit.objective)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_either_layout_is_read_in_blocks_and_remainders(order, dtype):
    X, Y = (np.asarray(data, dtype, order) for data in draw(301, 19, 9))
    expected = np.cov(np.hstack([X, Y]).T.astype(float), bias=True)
    assert_allclose(Moments().update(X, Y).covariance, expected, atol=1e-12)
