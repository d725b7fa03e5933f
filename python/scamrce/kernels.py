"""The building blocks of the paper's algorithms, for people who study or extend them.

The loss, for second moments ``sxx``, ``sxy`` and ``syy``, is::

    -logdet(omega) + tr(inv(omega) gamma' sxx gamma) - 2 tr(sxy' gamma) + tr(omega syy)

Nothing here centres or standardises.
"""

from typing import Any as _Any

import numpy as _np

from ._inputs import arrays as _arrays
from ._inputs import scalars as _scalars
from ._inputs.arrays import Array as _Array
from ._support.backend import core as _core

__all__ = ["gradient", "hessian_action", "local_norm", "loss", "omega_prox", "solve_sylvester"]


def loss(sxx: _Any, sxy: _Any, syy: _Any, gamma: _Any, omega: _Any) -> float:
    """Return the loss. `omega` must be positive definite."""
    return _core.value_and_gradient(*_point(sxx, sxy, syy, gamma, omega))[0]


def gradient(sxx: _Any, sxy: _Any, syy: _Any, gamma: _Any, omega: _Any) -> tuple[_Array, _Array]:
    """Return the loss's gradient in gamma and in omega."""
    return _unstack(_core.value_and_gradient(*_point(sxx, sxy, syy, gamma, omega))[1])


def hessian_action(
    sxx: _Any, gamma: _Any, omega: _Any, d_gamma: _Any, d_omega: _Any
) -> tuple[_Array, _Array]:
    """Return the gradient's derivative along (`d_gamma`, `d_omega`), for a symmetric `d_omega`."""
    return _unstack(_second_order(sxx, gamma, omega, d_gamma, d_omega)[0])


def local_norm(sxx: _Any, gamma: _Any, omega: _Any, d_gamma: _Any, d_omega: _Any) -> float:
    """Return the root of the loss's second derivative along (`d_gamma`, `d_omega`)."""
    return _second_order(sxx, gamma, omega, d_gamma, d_omega)[1]


def solve_sylvester(h: _Any, sigma: _Any, right_side: _Any, rho: float) -> _Array:
    """Solve ``h @ x @ sigma + rho * x = right_side``, for positive semidefinite `h` and `sigma`."""
    right = _matrix("right_side", right_side)
    factors = [_symmetric("h", h, right.shape[0]), _symmetric("sigma", sigma, right.shape[1])]
    for name, factor in zip(("h", "sigma"), factors, strict=True):
        if _np.linalg.eigvalsh(factor).min(initial=0) < -1e-10 * _np.trace(factor):
            raise ValueError(f"{name} has a negative eigenvalue. It must be positive semidefinite.")
    rho = _scalars.number("rho", rho, positive=True)
    return _core.solve_sylvester(factors[0], factors[1], right, rho)


def omega_prox(
    v: _Any, penalty: _Any, delta: float, *, max_iter: int = 10000, tol: float = 1e-10
) -> _Array:
    """Minimise ``|omega - v|² / 2 + penalty * |omega|_1,off`` over ``omega >= delta * I``.

    `penalty` is a number or a symmetric matrix. If soft-thresholding `v` breaks the constraint,
    the ADMM of Xue, Ma and Zou (2012) runs until its relative residual is `tol`. If it needs more
    than `max_iter` iterations, a `ConvergenceWarning` says so, and the result is still feasible.
    """
    from ._support.warnings import ConvergenceWarning, warn

    target = _symmetric("v", v, len(_matrix("v", v)))
    if _np.ndim(penalty) == 0:
        penalty = _np.full(target.shape, _scalars.number("penalty", penalty))
    penalties = _symmetric("penalty", penalty, len(target))
    if (penalties < 0).any():
        raise ValueError("penalty has a negative entry. Penalties must be non-negative.")
    _np.fill_diagonal(penalties, 0)
    limits = _scalars.count("max_iter", max_iter), _scalars.number("tol", tol, positive=True)
    omega, iterations = _core.omega_prox(
        target, penalties, _scalars.number("delta", delta), *limits
    )
    if iterations == max_iter:
        warn("omega_prox used all of max_iter. Raise it, or tol.", ConvergenceWarning)
    return omega


def _matrix(name: str, value: _Any, shape: tuple[int, ...] | None = None) -> _Array:
    matrix = _arrays.as_matrix(name, value)
    _arrays.require_finite(name, matrix)
    if shape is not None and matrix.values.shape != shape:
        raise ValueError(f"{name} has shape {matrix.values.shape} but needs {shape}.")
    if matrix.values.shape[1] == 0 and shape is None:
        raise ValueError(f"{name} has no columns. Give it at least one.")
    return _np.asarray(matrix.values, dtype=float)


def _symmetric(name: str, value: _Any, size: int) -> _Array:
    matrix = _matrix(name, value, (size, size))
    if _np.abs(matrix - matrix.T).max(initial=0) > 1e-8 * _np.abs(matrix).max(initial=0):
        raise ValueError(f"{name} is not symmetric. Pass its average with its transpose.")
    return _np.asarray((matrix + matrix.T) / 2)


def _point(
    sxx: _Any, sxy: _Any, syy: _Any, gamma: _Any, omega: _Any
) -> tuple[_Array, _Array, _Array, _Array]:
    links = _matrix("gamma", gamma)
    p, q = links.shape
    xi = _np.vstack([links, _symmetric("omega", omega, q)])
    return _symmetric("sxx", sxx, p), _matrix("sxy", sxy, (p, q)), _symmetric("syy", syy, q), xi


def _second_order(
    sxx: _Any, gamma: _Any, omega: _Any, d_gamma: _Any, d_omega: _Any
) -> tuple[_Array, float]:
    p, q = _matrix("gamma", gamma).shape
    direction = _np.vstack([_matrix("d_gamma", d_gamma, (p, q)), _symmetric("d_omega", d_omega, q)])
    # The terms in sxy and syy are linear.
    point = _point(sxx, _np.zeros((p, q)), _np.zeros((q, q)), gamma, omega)
    return _core.action_and_norm(*point, direction)


def _unstack(xi: _Array) -> tuple[_Array, _Array]:
    return xi[: -xi.shape[1]], xi[-xi.shape[1] :]
