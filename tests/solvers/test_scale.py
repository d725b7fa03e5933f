"""The code paths that size selects: wide and sparse X, groups of responses, threads, tall data."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from oracle import SOLVERS, Oracle, assert_sound, draw

import scamrce


def assert_stationary(fit, X, Y, **options):
    oracle = Oracle(X, Y, fit.lambda_gamma, fit.lambda_omega, **options)
    assert_sound(fit)
    assert fit.objective == pytest.approx(oracle.objective(fit), abs=1e-9 * Y.shape[1])
    assert oracle.violation(fit) < 1e-3


@pytest.mark.parametrize(
    "shape",
    [(40, 2000, 8), (30, 500, 40), (300, 20, 200), (60, 450, 140), (400, 200, 150), (20, 30, 140)],
    ids=str,
)
def test_paths_meet_the_optimality_conditions(shape):
    X, Y = draw(*shape)
    for fit in scamrce.fit_path(X, Y, n_lambdas=5, ratio=0.04, tol=1e-11):
        assert_stationary(fit, X, Y)


def test_dense_supports_meet_the_optimality_conditions():
    X, Y = draw(300, 40, 60)
    for fit in scamrce.fit_path(X, Y, n_lambdas=8, ratio=1e-5, tol=1e-11):
        assert_stationary(fit, X, Y)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("delta", [0.0, 0.5])
def test_wide_data_equal_their_moments(solver, delta):
    X, Y = draw(25, 420, 4)
    weights = np.ones(420)
    weights[:2], weights[2:40] = 0, np.inf
    options = {"lambda_gamma": 1.2, "lambda_omega": 0.3, "delta": delta, "gamma_weights": weights}
    stored = scamrce.fit(scamrce.Moments().update(X, Y), **options)
    wide = scamrce.fit(X, Y, solver=solver, **options)
    assert wide.objective == pytest.approx(stored.objective, abs=4e-6)
    assert wide.gamma[:2].all()


@pytest.mark.parametrize("layout", ["csr_array", "csc_matrix", "coo_array"])
@pytest.mark.parametrize(("n", "p"), [(80, 10), (50, 600)])
def test_sparse_x_equals_dense_x(layout, n, p):
    X, Y = draw(n, p, 5)
    X[np.random.default_rng(0).random(X.shape) < 0.9] = 0
    sparse = getattr(scipy.sparse, layout)(X)
    options = {"n_lambdas": 4, "ratio": 0.2, "sample_weight": np.arange(n) % 3, "tol": 1e-11}
    for fit, dense in zip(
        scamrce.fit_path(sparse, Y, **options), scamrce.fit_path(X, Y, **options), strict=True
    ):
        assert fit.objective == pytest.approx(dense.objective, abs=1e-9)
        assert_allclose(fit.predict(sparse), fit.predict(X), atol=1e-10)


def test_sparse_forms_equal_dense_forms():
    fit = scamrce.fit(*draw(40, 500, 6), 1.0, 0.3)
    assert_array_equal(fit.gamma_sparse.toarray(), fit.gamma)
    assert_array_equal(fit.omega_sparse.toarray(), fit.omega)
    assert fit.gamma_sparse.nnz == fit.n_links > 0


@pytest.mark.parametrize("shape", [(500, 200, 300), (60, 3000, 30), (30000, 20, 20)], ids=str)
def test_threads_repeat_their_bits_and_agree_with_one_thread(shape):
    X, Y = draw(*shape)
    serial, first, second = (
        scamrce.fit_grid(X, Y, n_lambdas=(2, 3), ratio=0.1, n_threads=count) for count in (1, 3, 3)
    )
    for one, a, b in zip(serial, first, second, strict=True):
        assert_array_equal(a.gamma, b.gamma)
        assert_array_equal(a.omega, b.omega)
        assert a.objective == pytest.approx(one.objective, abs=1e-6 * shape[2])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_tall_data_are_not_copied(order, dtype):
    X, Y = (np.asarray(data, dtype, order) for data in draw(100_000, 6, 4))
    tracemalloc.start()
    fit = scamrce.fit(X, Y, 0.1, 0.1, tol=1e-11)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < Y.nbytes / 10
    assert_stationary(fit, X.astype(float), Y.astype(float))


@pytest.mark.parametrize("shape", [(20000, 5, 3), (30, 500, 3)], ids=str)
def test_huge_means_cost_no_accuracy(shape):
    X, Y = (data + 1e8 for data in draw(*shape))
    shifted = scamrce.fit(X, Y, 0.5, 0.1, tol=1e-12)
    exact = scamrce.fit(X - 1e8, Y - 1e8, 0.5, 0.1, tol=1e-12)
    assert shifted.objective == pytest.approx(exact.objective, abs=1e-7)
    assert_allclose(shifted.beta, exact.beta, atol=1e-5)


@pytest.mark.parametrize("seed", [2, 5])
def test_batched_sweeps_under_a_binding_floor(seed):
    X, Y = draw(520, 900, 130, seed)
    options = {"delta": 0.6, "fit_intercept": False}
    fit = scamrce.fit(X, Y, 5, 1.1, tol=1e-4, **options)
    assert fit.objective == pytest.approx(Oracle(X, Y, 5, 1.1, **options).objective(fit))
    assert np.linalg.eigvalsh(fit.omega)[0] == pytest.approx(0.6)
