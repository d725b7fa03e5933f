"""The building blocks against finite differences, Kronecker products and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from oracle import Oracle, draw

import scamrce
from scamrce import kernels
from scamrce._support.backend import core

P, Q = 5, 4


def symmetric(rng, size):
    matrix = rng.standard_normal((size, size))
    return matrix + matrix.T


def definite(rng, size, rank=None):
    root = rng.standard_normal((size, rank or 3 * size))
    return root @ root.T / root.shape[1]


@pytest.fixture(params=range(4))
def setting(request):
    """Moments, a point and a direction."""
    rng = np.random.default_rng(request.param)
    data = Oracle(*draw(30, P, Q, request.param), 0, 0)
    moments = data.x.T @ data.x, data.x.T @ data.y, data.y.T @ data.y
    point = rng.standard_normal((P, Q)), definite(rng, Q)
    return moments, point, (rng.standard_normal((P, Q)), symmetric(rng, Q))


def moved(point, direction, step):
    return [value + step * change for value, change in zip(point, direction, strict=True)]


def inner(first, second):
    return sum(np.vdot(a, b) for a, b in zip(first, second, strict=True))


def test_loss_is_the_formula(setting):
    (sxx, sxy, syy), (gamma, omega), _ = setting
    expected = np.trace(np.linalg.solve(omega, gamma.T @ sxx @ gamma) + omega @ syy)
    expected -= 2 * np.vdot(sxy, gamma) + np.linalg.slogdet(omega)[1]
    assert kernels.loss(sxx, sxy, syy, gamma, omega) == pytest.approx(expected, rel=1e-12)


def test_gradient_matches_finite_differences(setting):
    moments, point, direction = setting
    ahead, behind = (kernels.loss(*moments, *moved(point, direction, h)) for h in (1e-6, -1e-6))
    slope = inner(kernels.gradient(*moments, *point), direction)
    assert slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-6)


def test_hessian_and_local_norm_match_finite_differences(setting):
    moments, point, direction = setting
    ahead, behind = (
        np.vstack(kernels.gradient(*moments, *moved(point, direction, h))) for h in (1e-6, -1e-6)
    )
    change = (ahead - behind) / 2e-6
    action = np.vstack(kernels.hessian_action(moments[0], *point, *direction))
    assert_allclose(action, change, atol=1e-6 * np.abs(change).max())
    norm = kernels.local_norm(moments[0], *point, *direction)
    assert norm**2 == pytest.approx(np.vdot(change, np.vstack(direction)), rel=1e-6)


def test_loss_is_self_concordant(setting):
    """The third derivative is at most twice the local norm cubed, which bounds every step."""
    moments, point, direction = setting
    norm = kernels.local_norm(moments[0], *point, *direction)
    ahead, behind = (
        kernels.local_norm(moments[0], *moved(point, direction, h), *direction) ** 2
        for h in (1e-6, -1e-6)
    )
    assert abs(ahead - behind) / 2e-6 <= 2 * norm**3
    slope = inner(kernels.gradient(*moments, *point), direction)
    for t in (0.1, 0.5, 0.9):
        excess = kernels.loss(*moments, *moved(point, direction, t / norm))
        excess -= kernels.loss(*moments, *point) + t / norm * slope
        assert t - np.log1p(t) <= excess <= -t - np.log1p(-t)


@pytest.mark.parametrize(("rows", "columns", "rank"), [(7, 4, None), (9, 5, 3), (1, 1, None)])
def test_sylvester_matches_the_kronecker_system(rows, columns, rank):
    rng = np.random.default_rng(0)
    h, sigma = definite(rng, rows, rank), definite(rng, columns)
    right = rng.standard_normal((rows, columns))
    expected = np.linalg.solve(np.kron(h, sigma) + 0.3 * np.eye(right.size), right.ravel())
    assert_allclose(kernels.solve_sylvester(h, sigma, right, 0.3).ravel(), expected, atol=1e-11)


@pytest.mark.parametrize("delta", [0.0, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_omega_prox_matches_cvxpy_on_indefinite_input(seed, delta):
    v = symmetric(np.random.default_rng(seed), 6)
    omega = cp.Variable((6, 6), symmetric=True)
    cost = cp.sum_squares(omega - v) / 2 + 0.3 * cp.sum(cp.abs(cp.multiply(1 - np.eye(6), omega)))
    cp.Problem(cp.Minimize(cost), [omega >> delta * np.eye(6)]).solve("SCS", eps=1e-10)
    result = kernels.omega_prox(v, 0.3, delta)
    assert_allclose(result, omega.value, atol=1e-7)
    assert np.linalg.eigvalsh(result)[0] >= delta - 1e-13


def test_omega_prox_is_soft_thresholding_when_feasible():
    v = np.array([[2, 0.5, -0.1], [0.5, 3, -0.7], [-0.1, -0.7, 2]])
    expected = [[2, 0.3, 0], [0.3, 3, -0.5], [0, -0.5, 2]]
    assert_allclose(kernels.omega_prox(v, 0.2, 0.1), expected)


def test_truncated_omega_prox_is_feasible():
    with pytest.warns(scamrce.ConvergenceWarning):
        result = kernels.omega_prox(symmetric(np.random.default_rng(0), 8), 0.3, 0.5, max_iter=1)
    assert np.linalg.eigvalsh(result)[0] >= 0.5 - 1e-13


@pytest.mark.parametrize("adaptive", [False, True])
def test_admm_gap_is_true_and_closes_with_an_asymmetric_multiplier(setting, adaptive):
    moments, (gamma, omega), _ = setting
    point = gamma / 5, omega + np.eye(Q)
    xi = np.vstack(point)
    penalties = 0.2 * np.vstack([np.ones((P, Q)), 1 - np.eye(Q)])

    def run(iterations):
        return core.newton_subproblem(*moments, xi, penalties, 1.0, adaptive, iterations, 1e-14)

    def model(zeta):
        """The subproblem's objective, with the paper's constant."""
        step = zeta[:P] - point[0], zeta[P:] - point[1]
        curvature = kernels.local_norm(moments[0], *point, *step) ** 2
        linear = np.vdot(np.vstack(kernels.gradient(*moments, *point)), zeta)
        return linear + (curvature - Q) / 2 + np.vdot(penalties, np.abs(zeta))

    solution, multiplier, gaps = run(5000)
    assert gaps.min() >= 0
    assert gaps[-1] < 1e-14
    assert np.abs(multiplier[P:] - multiplier[P:].T).max() > 1e-3
    for iterations in (1, 5, 20):
        early = model(run(iterations)[0])
        assert 0 <= early - model(solution) <= gaps[iterations - 1] * (1 + abs(early)) + 1e-12


def test_bad_arguments_are_named():
    eye = np.eye(2)
    with pytest.raises(ValueError, match=r"omega .*positive definite"):
        kernels.loss(eye, eye, eye, eye, -eye)
    with pytest.raises(ValueError, match="sxy has shape"):
        kernels.gradient(eye, np.eye(3), eye, eye, eye)
    with pytest.raises(ValueError, match="v is not symmetric"):
        kernels.omega_prox([[1, 2], [0, 1]], 0.1, 0.1)
    with pytest.raises(ValueError, match="h has a negative eigenvalue"):
        kernels.solve_sylvester(-eye, eye, eye, 1.0)
