"""Gaps where rounding is magnified, against the objective from the raw data in long double."""

import numpy as np
import pytest
from collinear import Reference, blur, check_collinear
from oracle import SOLVERS, draw
from properties import check_any_solver, check_screened_solver, run_seed
from scipy import sparse

import scamrce

SHAPES = {
    "moments": (600, 6, 5),
    "rows": (24, 30, 5),
    "wide": (24, 420, 5),
    "many responses": (30, 6, 300),
}
PENALTIES = 0.4, 0.7


def blurred_data(shape, distance, kind="triple"):
    """The responses depend on the small differences between the first predictors."""
    x, y = draw(*shape)
    y = y + x[:, 1:2] * np.linspace(-1, 1, y.shape[1])
    blur(x, kind, distance, np.random.default_rng(0))
    return x, y / y.std(axis=0)


def partly_free(p, q, otherwise=1.0):
    """Responses have none, two or all of the first three predictors free."""
    weights = np.full((p, q), otherwise)
    weights[:3, ::3] = weights[:2, 1::3] = 0
    return weights


def assert_certified(fit, reference):
    assert fit.converged
    reference.assert_gap_is_true(fit)
    value = reference.objective(fit.gamma, fit.omega)
    assert fit.objective == pytest.approx(value, abs=1e-8 * len(fit.omega))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("distance", [1e-5, 5e-7])
@pytest.mark.parametrize("always_free", [[], [0], [1, 2]])
def test_predictors_that_are_free_for_some_responses(shape, distance, always_free):
    x, y = blurred_data(SHAPES[shape], distance)
    weights = partly_free(x.shape[1], y.shape[1])
    weights[always_free] = 0
    fit = scamrce.fit(x, y, *PENALTIES, gamma_weights=weights)
    assert_certified(fit, Reference(x, y, PENALTIES, weights))
    resumed = scamrce.fit(x, y, *PENALTIES, gamma_weights=weights, start=fit, max_iter=2)
    assert resumed.objective == pytest.approx(fit.objective, abs=1e-6 * y.shape[1])


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_takes_the_basis(solver):
    x, y = blurred_data((80, 6, 4), 1e-6)
    weights = partly_free(6, 4)
    fit = scamrce.fit(x, y, *PENALTIES, gamma_weights=weights, solver=solver, trace=True)
    assert_certified(fit, Reference(x, y, PENALTIES, weights))


def test_sparse_wide_predictors_that_are_free_for_some():
    x, y = blurred_data((40, 190, 4), 1e-6)
    x[:, 3:] *= np.random.default_rng(0).random((40, 187)) < 0.2
    weights = partly_free(190, 4)
    fit = scamrce.fit(sparse.csc_array(x), y, *PENALTIES, gamma_weights=weights)
    assert_certified(fit, Reference(x, y, PENALTIES, weights))


@pytest.mark.parametrize("shape", SHAPES)
def test_null_penalties_depend_only_on_the_spans(shape):
    x, y = draw(*SHAPES[shape])
    weights = partly_free(x.shape[1], y.shape[1])
    weights[:3][weights[:3] > 0] = np.inf
    expected = scamrce.null_penalties(x, y, gamma_weights=weights)
    blur(x, "triple", 1e-6, None)
    assert scamrce.null_penalties(x, y, gamma_weights=weights) == pytest.approx(expected, rel=1e-4)


def test_a_refit_without_edges_is_least_squares():
    x, y = blurred_data((200, 6, 4), 1e-6)
    weights = partly_free(6, 4, np.inf)
    selected = scamrce.fit(x, y, 0.1, 100, gamma_weights=weights)
    fit = scamrce.refit(x, y, selected)
    assert fit.converged
    np.testing.assert_array_equal(fit.gamma != 0, weights == 0)
    for j, free in enumerate(weights.T == 0):
        basis = np.linalg.qr(np.column_stack([np.ones(200), x[:, free]]))[0]
        np.testing.assert_allclose(fit.predict(x)[:, j], basis @ (basis.T @ y[:, j]), atol=1e-6)


def test_classical_mrce_depends_only_on_the_spans():
    x, y = draw(60, 6, 4)
    weights = partly_free(6, 4)
    weights[:3][weights[:3] > 0] = np.inf
    expected = scamrce.fit_classical(x, y, 0.2, 0.1, gamma_weights=weights)
    blur(x, "triple", 1e-6, None)
    fit = scamrce.fit_classical(x, y, 0.2, 0.1, gamma_weights=weights)
    assert fit.converged
    assert fit.objective == pytest.approx(expected.objective, abs=1e-6)


@pytest.mark.slow
def test_data_too_tall_to_copy():
    n, p = 1_300_000, 50
    x, y = blurred_data((n, 3, 2), 5e-7)
    rest = sparse.random(n, p - 3, 1e-4, format="csc", random_state=np.random.default_rng(0))
    weights = np.full((p, 2), np.inf)
    weights[:3] = 0
    fit = scamrce.fit(sparse.hstack([sparse.csc_array(x), rest]), y, 0, 0.1, gamma_weights=weights)
    reference = Reference(x, y, (0, 0.1), weights[:3])
    best = reference.objective(*reference.better_point())
    assert fit.converged
    assert (reference.objective(fit.gamma[:3], fit.omega) - best) / 2 <= fit.gap + 1e-9


@pytest.mark.filterwarnings("ignore::scamrce.ConvergenceWarning")
@pytest.mark.parametrize("distance", [1e-3, 1e-5, 1e-6, 5e-7, 3e-7])
@pytest.mark.parametrize("kind", ["pair", "triple", "sum"])
def test_moments_own_up_to_what_they_have_lost(distance, kind):
    x, y = blurred_data((400, 6, 5), distance, kind)
    weights = partly_free(6, 5)
    weights[3, ::3] = 0
    fit = scamrce.fit(scamrce.Moments().update(x, y), *PENALTIES, gamma_weights=weights)
    assert fit.status == ("converged" if distance == 1e-3 else "stalled")
    Reference(x, y, PENALTIES, weights).assert_gap_is_true(fit)


def test_the_solver_makes_room_for_the_allowance():
    x, y = blurred_data((400, 6, 5), 5e-5)
    moments, options = scamrce.Moments().update(x, y), {"gamma_weights": partly_free(6, 5)}
    with pytest.warns(scamrce.ConvergenceWarning):
        least = scamrce.fit(moments, 0.1, 0.05, tol=1e-12, **options).gap
    fit = scamrce.fit(moments, 0.1, 0.05, tol=1.1 * least, solver="aggressive_pg", **options)
    assert fit.converged


def test_too_many_remainders_give_an_infinite_gap():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((60, 1)) + 1e-5 * rng.standard_normal((60, 40))
    y = rng.standard_normal((60, 150))
    weights = np.where(rng.random((40, 150)) < 0.5, 0, np.inf)
    with pytest.warns(scamrce.ConvergenceWarning):
        fit = scamrce.fit(x, y, 1, 10, gamma_weights=weights, max_iter=3)
    assert fit.gap == np.inf


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_random_collinear_problems(first):
    outcomes = {run_seed(check_collinear, seed) for seed in range(first, first + 100)}
    assert "converged" in outcomes


@pytest.mark.parametrize(
    ("check", "seed"),
    [
        pytest.param(check_any_solver, 25469, id="Sxx beta cancels in a proximal objective"),
        pytest.param(check_any_solver, 185681, id="the dual point is the worse conditioned"),
        pytest.param(check_screened_solver, 168891, id="the same on screened sets"),
    ],
)
def test_rounding_in_an_unfinished_fit(check, seed):
    assert run_seed(check, seed) == "converged"


@pytest.mark.parametrize("seed", [66094, 126263])
def test_tiny_penalties_whose_optimum_has_far_larger_coefficients(seed):
    """Its check compares the gap with a better point's objective, in long double."""
    assert run_seed(check_collinear, seed) in {"stalled", "iteration_limit"}
