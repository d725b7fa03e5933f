"""Checks on given penalties, and the default paths and grids."""

from typing import Any

import numpy as np

from .._inputs.arrays import Array, as_matrix, as_vector
from .._inputs.models import Model
from .._inputs.scalars import count, number
from .pipeline import Problem


def _require_valid(argument: str, values: Array) -> Array:
    if values.size == 0:
        raise ValueError(f"{argument} is empty. Give at least one penalty.")
    if not (values >= 0).all():
        position = np.argwhere(~(values >= 0))[0]
        raise ValueError(
            f"{argument} has {values[tuple(position)]} at position {position[0]}. "
            "Penalties must be non-negative."
        )
    return values.astype(np.float64)


def check_pair(link_penalty: Any, lambda_omega: Any, model: Model = Model.CONVEX) -> Array:
    name = model.link_penalty
    if lambda_omega is None and isinstance(link_penalty, tuple) and len(link_penalty) == 2:
        raise TypeError(f"{name} is a pair, and lambda_omega is missing. Unpack it, as *penalties.")
    if link_penalty is None or lambda_omega is None:
        absent = name if link_penalty is None else "lambda_omega"
        raise TypeError(f"{absent} is required. To have it chosen, use cross_validate.")
    first = number(name, link_penalty, finite=False)
    return np.array([first, number("lambda_omega", lambda_omega, finite=False)])


def check_pairs(penalties: Any, model: Model = Model.CONVEX) -> Array:
    values = as_matrix(
        "penalties", list(penalties) if hasattr(penalties, "__next__") else penalties
    )
    if values.values.size and values.values.shape[1] != 2:
        raise ValueError(
            f"penalties has shape {np.shape(penalties)} but must be a list of pairs, as in "
            f"[({model.link_penalty}, lambda_omega), ...]."
        )
    return _require_valid("penalties", values.values)


def _for_each_axis(argument: str, value: Any) -> list[Any]:
    values = list(value) if np.ndim(value) == 1 else [value, value]
    if len(values) != 2:
        raise ValueError(f"{argument} must be one value, or one for each of the two penalties.")
    return values


def _ratios(problem: Problem, ratio: Any, usual: float) -> list[float]:
    if ratio is None:
        # With so few rows, weaker penalties only interpolate.
        ratio = 1e-2 if problem.context.n_samples <= sum(problem.shape) else usual
    return [number("ratio", each, positive=True, most=1) for each in _for_each_axis("ratio", ratio)]


def default_path(problem: Problem, n_lambdas: Any, ratio: Any, usual_ratio: float) -> Array:
    """(L, 2) pairs in geometric steps down from the null corner."""
    steps = np.linspace(0, 1, count("n_lambdas", n_lambdas))[:, None]
    return np.asarray(
        np.power(_ratios(problem, ratio, usual_ratio), steps) * problem.null_penalties()
    )


def grid_pairs(
    problem: Problem, given: dict[str, Any], n_lambdas: Any, ratio: Any, usual_ratio: float
) -> Array:
    """(A, B, 2) pairs. An axis that is None in `given` descends from the null corner."""
    lengths = [count("n_lambdas", each) for each in _for_each_axis("n_lambdas", n_lambdas)]
    ratios = _ratios(problem, ratio, usual_ratio)
    needed = any(values is None for values in given.values())
    corner = problem.null_penalties() if needed else (0.0, 0.0)
    axes = [
        corner[k] * ratios[k] ** np.linspace(0, 1, lengths[k])
        if values is None
        else _require_valid(name, as_vector(name, [values] if np.isscalar(values) else values))
        for k, (name, values) in enumerate(given.items())
    ]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
