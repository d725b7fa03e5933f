"""Data that must just work."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracle import SOLVERS, Oracle, assert_optimal, assert_sound, draw

import scamrce

X, Y = draw(30, 4, 3)
DUMMIES = np.eye(3)[np.arange(30) % 3]
DEGENERATE = {
    "duplicate predictors": (np.hstack([X, X]), Y),
    "full dummies": (np.hstack([X, DUMMIES]), Y + DUMMIES),
    "duplicate responses": (X, np.hstack([Y, Y[:, :1]])),
    "sum of responses": (X, np.column_stack([Y, Y.sum(axis=1)])),
    "function of X": (X, np.column_stack([Y, X @ [1, -1, 0, 0.5]])),
    "three rows": (X[:3], Y[:3]),
    "far too few rows": draw(4, 12, 7),
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", DEGENERATE)
def test_singular_moments(case, solver):
    data = DEGENERATE[case]
    assert_optimal(scamrce.fit(*data, 0.5, 0.4, solver=solver), Oracle(*data, 0.5, 0.4))


@pytest.mark.parametrize("seed", range(20))
def test_unpenalised_collinear_predictors(seed):
    x, y = draw(24, 3, 9, seed)
    redundant = x @ np.random.default_rng(seed).standard_normal((3, 9))
    fit, plain = (scamrce.fit(data, y, 0, 0.3) for data in (redundant, x))
    assert fit.objective == pytest.approx(plain.objective, abs=9e-6)


@pytest.mark.parametrize("seed", range(20))
def test_an_unpenalised_predictor_and_its_float32_copy(seed):
    x, y = draw(40, 2, 5, seed)
    x -= x.mean(axis=0)  # A large mean would make the rounding coarse enough to be resolved.
    copied = np.column_stack([x, x[:, 0].astype(np.float32)])
    weights = np.repeat([[0.0], [1], [0]], 5, axis=1)
    fit = scamrce.fit(copied, y, 0.1, 0.01, gamma_weights=weights)
    plain = scamrce.fit(x, y, 0.1, 0.01, gamma_weights=weights[:2], tol=1e-10)
    oracle = Oracle(copied, y, 0.1, 0.01, gamma_weights=weights)
    assert fit.converged
    assert oracle.objective(fit) == pytest.approx(plain.objective, abs=5 * fit.gap + 1e-6)
    assert np.abs(fit.gamma).max() < 2 * np.abs(plain.gamma).max()


@pytest.mark.parametrize("seed", range(5))
def test_float32_copies_with_fewer_rows_than_responses(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((15, 3))
    factors = x @ rng.standard_normal((3, 2)) + rng.standard_normal((15, 2))
    y = factors @ rng.standard_normal((2, 25)) + 0.3 * rng.standard_normal((15, 25))
    fit, plain = (
        scamrce.fit(data, y, 0.004, 1e-4) for data in (np.hstack([x, x.astype(np.float32)]), x)
    )
    assert fit.converged
    assert fit.objective == pytest.approx(plain.objective, abs=25e-6)


@pytest.mark.parametrize("seed", range(20))
def test_copies_of_one_response_under_tiny_uneven_penalties(seed):
    weights = np.triu(np.random.default_rng(seed).choice([0.3, 1, 3], (4, 4)), 1)
    copies = Y[:, [0, 0, 0, 0]]
    fit = scamrce.fit(None, copies, 0, 1e-3, omega_weights=weights + weights.T, tol=1e-9)
    assert (
        Oracle(X[:, :0], copies, 0, 1e-3, omega_weights=weights + weights.T).violation(fit) < 1e-6
    )


@pytest.mark.parametrize("case", DEGENERATE)
def test_default_grid_converges_on_singular_moments(case):
    for fit in scamrce.fit_grid(*DEGENERATE[case]):
        assert_sound(fit)
        assert fit.converged


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("lambda_gamma", [0.0, 0.2])
def test_constant_predictors_get_zeros(solver, standardize, lambda_gamma):
    jittered = np.where(np.arange(30) % 2, 0.3, 0.1 + 0.2)
    padded = np.column_stack([np.zeros(30), np.full(30, 0.1), jittered, X])
    options = {"solver": solver, "standardize": standardize}
    fit = scamrce.fit(padded, Y, lambda_gamma, 0.1, **options)
    assert not fit.beta[:3].any()
    plain = scamrce.fit(X, Y, lambda_gamma, 0.1, **options)
    assert fit.objective == pytest.approx(plain.objective, abs=3e-6)


def test_predictor_constant_within_a_fold():
    rare = np.column_stack([X, np.where(np.arange(30) < 3, 5.0, 0.1)])
    assert scamrce.cross_validate(rare, Y, one_standard_error=True).converged.all()
    fit = scamrce.fit(rare, Y, 0.0, 0.1, sample_weight=np.arange(30) >= 3)
    assert not fit.beta[-1].any()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("x_unit", "y_unit"), [(1e8, 1), (1e-8, 1), (1, 1e8), (1, 1e-8)])
def test_units_only_scale_the_fit(solver, x_unit, y_unit):
    options = {"n_lambdas": 5, "ratio": 0.02, "solver": solver, "tol": 1e-11}
    scaled_path = scamrce.fit_path(X * x_unit, Y * y_unit, **options)
    for fit, scaled in zip(scamrce.fit_path(X, Y, **options), scaled_path, strict=True):
        assert_array_equal(scaled.gamma != 0, fit.gamma != 0)
        assert_array_equal(scaled.omega != 0, fit.omega != 0)
        assert_allclose(scaled.beta * x_unit / y_unit, fit.beta, atol=1e-4)
        assert_allclose(scaled.omega * y_unit**2, fit.omega, atol=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_columns_a_million_times_apart(solver):
    x, y = X * np.logspace(-3, 3, 4), Y * np.logspace(3, -3, 3)
    grid = scamrce.fit_grid(x, y, n_lambdas=4, ratio=1e-8, standardize=False, solver=solver)
    for fit in grid:
        oracle = Oracle(x, y, fit.lambda_gamma, fit.lambda_omega, standardize=False)
        assert fit.converged
        assert fit.objective == pytest.approx(oracle.objective(fit), abs=1e-8)


def test_permutations_permute_the_answer():
    rows, xs, ys = map(np.random.default_rng(0).permutation, (30, 4, 3))
    fit = scamrce.fit(X, Y, 0.3, 0.1, tol=1e-13)
    permuted = scamrce.fit(X[rows][:, xs], Y[rows][:, ys], 0.3, 0.1, tol=1e-13)
    assert_allclose(permuted.gamma, fit.gamma[xs][:, ys], atol=1e-6)
    assert_allclose(permuted.omega, fit.omega[ys][:, ys], atol=1e-6)


def read_only(array, _):
    array = array.copy()
    array.flags.writeable = False
    return array


def memory_mapped(array, path):
    np.save(path, array)
    return np.load(path, mmap_mode="r")


CONTAINERS = {
    "int8": lambda array, _: array.astype(np.int8),
    "float16": lambda array, _: array.astype(np.float16),
    "float32": lambda array, _: array.astype(np.float32),
    "big-endian": lambda array, _: array.astype(">f8"),
    "object": lambda array, _: array.astype(object),
    "read-only": read_only,
    "memory-mapped": memory_mapped,
    "strided": lambda array, _: array.repeat(2, 0).repeat(3, 1)[::2, ::3],
    "reversed": lambda array, _: array[::-1, ::-1].copy()[::-1, ::-1],
    "lists": lambda array, _: array.tolist(),
    "masked": lambda array, _: np.ma.masked_array(array),
    "pandas": lambda array, _: pd.DataFrame(array),
    "nullable pandas": lambda array, _: pd.DataFrame(array).convert_dtypes(),
    "polars": lambda array, _: pl.DataFrame(array),
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_containers_give_the_same_fit(container, tmp_path):
    x, y = np.round(4 * X), np.round(4 * Y)
    held = [CONTAINERS[container](data, tmp_path / f"{k}.npy") for k, data in enumerate((x, y))]
    fit, expected = scamrce.fit(*held, 1.0, 1.0), scamrce.fit(x, y, 1.0, 1.0)
    assert_array_equal(fit.gamma, expected.gamma)
    assert_array_equal(fit.predict(held[0]), expected.predict(x))
    assert_array_equal(np.asarray(held[0], dtype=float), x)


def test_booleans_count_as_numbers():
    flags = np.greater(X, X.mean(axis=0))
    expected = scamrce.fit(flags.astype(float), Y, 0.2, 0.1).gamma
    for held in (flags, pd.DataFrame(flags, dtype="boolean"), pl.DataFrame(flags)):
        assert_array_equal(scamrce.fit(held, Y, 0.2, 0.1).gamma, expected)


def test_masked_and_null_cells_are_missing():
    gaps = np.random.default_rng(0).random(Y.shape) < 0.1
    with_nan = np.where(gaps, np.nan, Y)
    expected = scamrce.fit(X, with_nan, 0.2, 0.1, missing="mean").omega
    nullable = pd.DataFrame(with_nan).convert_dtypes(), pl.DataFrame(with_nan).fill_nan(None)
    for held in (np.ma.masked_array(Y, gaps), *nullable):
        assert_allclose(scamrce.fit(X, held, 0.2, 0.1, missing="mean").omega, expected)
        with pytest.raises(ValueError, match="NaN"):
            scamrce.fit(X, held, 0.2, 0.1)


@pytest.mark.parametrize(("shape", "share"), [((10, 30, 20, 48), 0.08), ((30, 450, 40, 360), 0.04)])
def test_a_barely_bounded_refit_is_solved(shape, share):
    x, y = draw(*shape)
    selected = scamrce.fit(x, y, *share * np.array(scamrce.null_penalties(x, y)))
    oracle = Oracle(x, y, 0, 0, **scamrce.adaptive_weights(selected, power=0))
    assert oracle.violation(scamrce.refit(x, y, selected, tol=1e-10)) < 1e-3


def test_a_stalled_fit_is_no_worse_than_its_start():
    x, y = draw(10, 3, 20)
    with pytest.warns(scamrce.ConvergenceWarning):
        path = scamrce.fit_path(x, y, [(10.0**-k,) * 2 for k in range(9)])
    assert path[8].objective <= path[7].objective + 1e-3
