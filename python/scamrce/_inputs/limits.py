"""The limits of the option `censoring`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrays import Array, Names, as_matrix, column_label, is_from


def check_limits(censoring: Any, data: Any) -> Array:
    """The lower and upper limit of each cell of `data.y`, with shape (2, n, q)."""
    if not isinstance(censoring, tuple | list) or len(censoring) != 2:
        raise TypeError(
            "censoring must be a pair (lower, upper). Put None for a side that has no limit."
        )
    lower = _check_side("censoring's lower limit", censoring[0], -np.inf, data)
    upper = _check_side("censoring's upper limit", censoring[1], np.inf, data)
    limits = np.stack(np.broadcast_arrays(lower, upper))
    if (limits[0] >= limits[1]).any():
        row, column = np.argwhere(limits[0] >= limits[1])[0]
        where = column_label("Y", column, data.y_names) + f" in row {row}" * (limits.shape[1] > 1)
        raise ValueError(
            f"censoring has the limits {tuple(limits[:, row, column].tolist())} for {where}. "
            "Give them as (lower, upper), with the lower below the upper."
        )
    return np.broadcast_to(limits, (2, *data.y.shape))


def _check_side(argument: str, value: Any, unlimited: float, data: Any) -> Array:
    """One side's limits, as a matrix that broadcasts to Y."""
    n, q = data.y.shape
    if isinstance(value, Mapping) or (is_from(value, "pandas", "Series") and q > 1):
        value = _by_label(argument, dict(value), unlimited, data.y_names, q)
    elif value is None or np.ndim(value) == 0:
        value = [unlimited if value is None else value]
    values = np.asarray(as_matrix(argument, value).values, dtype=np.float64)
    if np.ndim(value) == 1 and q > 1:
        values = values.T
    if values.shape[0] not in (1, n) or values.shape[1] not in (1, q):
        raise ValueError(
            f"{argument} has shape {np.shape(value)} but Y has {(n, q)}. "
            "Give one number, one for each response, or one for each cell."
        )
    if np.isnan(values).any():
        raise ValueError(f"{argument} has NaN. Put {unlimited} where there is no limit.")
    return values


def _by_label(argument: str, given: dict[Any, Any], unlimited: float, names: Names, q: int) -> Any:
    limits = dict.fromkeys(names or map(str, range(q)), unlimited)
    for label, limit in given.items():
        if str(label) not in limits:
            raise ValueError(f"{argument} names {label!r}, which is no column of Y. Correct it.")
        limits[str(label)] = limit
    return list(limits.values())
