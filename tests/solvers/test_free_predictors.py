"""Unpenalised predictors that are nearly collinear. Only their span matters."""

import numpy as np
import pytest
from oracle import draw
from scipy import sparse

import scamrce

SHAPES = {
    "moments": (60, 6, 5),
    "rows": (20, 30, 5),
    "wide": (20, 420, 5),
    "many responses": (30, 6, 300),
}


def nearly_equal(x, distance):
    """X with the same span in its first three columns, which are now this close."""
    blurred = x.copy()
    blurred[:, 1:3] = x[:, :1] + distance * x[:, 1:3]
    return blurred


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("distance", [1e-5, 1e-6])
def test_the_fit_is_that_of_a_well_separated_basis(shape, distance):
    x, y = draw(*SHAPES[shape])
    q = y.shape[1]
    weights = np.ones((x.shape[1], q))
    weights[:3] = 0
    options = {"gamma_weights": weights, "standardize_responses": True}
    corner = np.array(scamrce.null_penalties(x, y, **options))
    blurred = nearly_equal(x, distance)
    np.testing.assert_allclose(scamrce.null_penalties(blurred, y, **options), corner, rtol=1e-5)

    expected = scamrce.fit(x, y, *0.6 * corner, tol=1e-10, **options)
    fit = scamrce.fit(blurred, y, *0.6 * corner, **options)
    assert fit.converged
    assert -1e-9 <= (fit.objective - expected.objective) / q <= fit.gap
    np.testing.assert_allclose(fit.predict(blurred), expected.predict(x), atol=0.02 * y.std())
    resumed = scamrce.fit(blurred, y, *0.6 * corner, start=fit, **options)
    assert resumed.converged
    assert resumed.objective == pytest.approx(fit.objective, abs=1e-6 * q)


def test_sparse_wide_predictors():
    x, y = draw(40, 200, 4)
    x[:, 3:] *= np.random.default_rng(0).random((40, 197)) < 0.1
    weights = np.ones((200, 4))
    weights[:3] = 0
    expected, fit = (
        scamrce.fit(sparse.csc_array(data), y, 0.4, 0.1, gamma_weights=weights)
        for data in (x, nearly_equal(x, 1e-6))
    )
    assert fit.objective == pytest.approx(expected.objective, abs=4e-6)


@pytest.mark.parametrize("path", [scamrce.fit_path, scamrce.fit_classical_path])
def test_a_path_down_to_zero_ends_at_least_squares(path):
    t = np.linspace(1, 2, 80)
    x = np.vander(t, 7)[:, :-1]
    y = draw(80, 1, 3)[1]
    basis = np.polynomial.legendre.legvander(2 * t - 3, 6)
    fit = path(x, y, [(0.5, 0.1), (0, 0.1)])[1]
    assert fit.converged
    np.testing.assert_allclose(
        fit.predict(x), basis @ np.linalg.lstsq(basis, y, rcond=None)[0], atol=1e-4
    )
