"""An iteration of proximal gradient and one of ADMM, against the same arithmetic in NumPy."""

import time
import warnings

import numpy as np
from common import paper_simulation, print_header, print_row, race, require

import scamrce
from scamrce._support.backend import core

P = Q = 50
STEPS = 400
WORK = paper_simulation(100)
WORK = WORK._replace(Y=WORK.Y / WORK.Y.std(axis=0), penalties=np.array([[0.01, 0.01]]))
JOINT = WORK.covariance()
SXX, SXY, SYY = JOINT[:P, :P].copy(), JOINT[:P, P:].copy(), JOINT[P:, P:].copy()
COSTS = 0.01 * np.vstack([np.ones((P, Q)), 1 - np.eye(Q)])
NULL = np.vstack([np.zeros((P, Q)), np.eye(Q)])


def shrink(values: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    return values - np.clip(values, -amounts, amounts)


def derivatives(xi: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sigma = np.linalg.inv(xi[P:])
    beta = xi[:P] @ sigma
    fitted = SXX @ beta
    return sigma, beta, np.vstack([2 * (fitted - SXY), SYY - sigma - beta.T @ fitted])


def numpy_gradient_steps(times: list[float]) -> np.ndarray:
    xi, curvature, clock = NULL, 1.0, []
    for _ in range(STEPS):
        sigma, beta, gradient = derivatives(xi)
        while True:
            step = shrink(xi - gradient / curvature, COSTS / curvature) - xi
            change, relative = step[:P] - beta @ step[P:], step[P:] @ sigma
            square = 2 * np.vdot(SXX @ change, change @ sigma) + np.vdot(relative, relative.T)
            if square / (curvature * np.vdot(step, step)) + np.sqrt(square) <= 1:
                break
            curvature *= 2
        xi = xi + step
        clock.append(time.perf_counter())
    times.append(np.median(np.diff(clock)))
    return xi


def core_gradient_steps(times: list[float]) -> np.ndarray:
    """The median leaves out the few steps that end with a certificate, which NumPy's lack."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scamrce.ConvergenceWarning)
        fit = WORK.solve(solver=scamrce.ProxGradient(curvature="keep"), max_iter=STEPS, trace=True)[
            0
        ]
    times.append(np.median(np.diff(fit.trace["seconds"])))
    return np.vstack([fit.gamma, fit.omega])


def numpy_admm(rho: float = 0.01, relaxation: float = 1.7) -> np.ndarray:
    sigma, beta, gradient = derivatives(NULL)
    fitted = SXX @ beta
    h = np.block([[2 * SXX, -2 * fitted], [-2 * fitted.T, sigma + 2 * beta.T @ fitted]])
    (a, left), (b, right) = np.linalg.eigh(h), np.linalg.eigh(sigma)
    curvatures, gradient = np.outer(a, b), left.T @ gradient @ right
    resolvent, inverse, amounts = 1 / (curvatures + rho), 1 / curvatures, COSTS / rho
    step, multiplier, gaps = np.zeros_like(NULL), np.zeros_like(NULL), []
    for _ in range(STEPS):
        smooth = (rho * (step - multiplier) - gradient) * resolvent
        multiplier += relaxation * smooth + (1 - relaxation) * step
        zeta = NULL + left @ multiplier @ right.T
        zeta[P:] = (zeta[P:] + zeta[P:].T) / 2
        zeta = shrink(zeta, amounts)
        step = left.T @ (zeta - NULL) @ right
        multiplier -= step
        slope = curvatures * step
        residual = slope + gradient + rho * multiplier
        value = np.vdot(gradient + slope / 2, step) + np.vdot(COSTS, np.abs(zeta))
        gaps.append(np.vdot(residual, residual * inverse) / 2 / (1 + abs(value)))
    return zeta


def core_admm(rho: float = 0.01) -> np.ndarray:
    return core.newton_subproblem(SXX, SXY, SYY, NULL, COSTS, rho, False, STEPS, 0.0)[0]


def compare() -> None:
    print_header("Iteration at p = q = 50", "C++ (µs)", "NumPy (µs)", "Ratio")
    ours, theirs = [], []
    pair = lambda: core_gradient_steps(ours), lambda: numpy_gradient_steps(theirs)
    for first, second in (pair, (core_admm, numpy_admm)):
        require(np.allclose(first(), second(), atol=1e-8), "the iterates differ")
    race(*pair)
    print_row("proximal gradient", 1e6 * min(ours), 1e6 * min(theirs), min(theirs) / min(ours))
    ours, theirs = race(core_admm, numpy_admm)
    print_row("ADMM", 1e6 * ours / STEPS, 1e6 * theirs / STEPS, theirs / ours)
