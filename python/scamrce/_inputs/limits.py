"""The limits of the option `censoring`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrays import Array, Names, as_matrix, column_label
from .frames import is_frame
from .labels import by_column, require_aligned


def censor(censoring: Any, y: Array, names: Names, row_labels: Any) -> tuple[Array, Array]:
    """Return Y with each censored cell at its limit, and the limits, with shape (2, n, q)."""
    if not isinstance(censoring, tuple | list) or len(censoring) != 2:
        raise TypeError(
            "censoring must be a pair (lower, upper). Put None for a side that has no limit."
        )
    lower = _check_side("censoring's lower limit", censoring[0], -np.inf, y, names, row_labels)
    upper = _check_side("censoring's upper limit", censoring[1], np.inf, y, names, row_labels)
    limits = np.stack(np.broadcast_arrays(lower, upper))
    if (limits[0] >= limits[1]).any():
        row, column = np.argwhere(limits[0] >= limits[1])[0]
        where = column_label("Y", column, names) + f" in row {row}" * (limits.shape[1] > 1)
        raise ValueError(
            f"censoring has the limits {tuple(limits[:, row, column].tolist())} for {where}. "
            "Give them as (lower, upper), with the lower below the upper."
        )
    # In Y's own precision, or a single-precision copy of a limit could fall just inside it.
    with np.errstate(over="ignore"):
        below, above = y <= lower.astype(y.dtype), y >= upper.astype(y.dtype)
    censored = np.where(below, lower, np.where(above, upper, y))
    return censored, np.broadcast_to(limits, (2, *y.shape))


def limits_to_keep(limits: Array | None) -> dict[str, Any]:
    """For a context's extras: each response's limits, or NaN where they differ between rows."""
    if limits is None:
        return {}
    alike = (limits == limits[:, :1]).all(axis=1)
    return {"censoring": np.where(alike, limits[:, 0], np.nan)}


def fitted_censoring(extras: Mapping[str, Any]) -> Any:
    """The option for new rows that come with none of their own."""
    limits = extras.get("censoring")
    if limits is not None and np.isnan(limits).any():
        raise ValueError(
            "The fit had limits for each cell, so new rows need their own. Pass "
            "censoring=(lower, upper), or (None, None) if they have none. In validation, it is "
            "the fourth item: (X, Y, sample_weight, censoring)."
        )
    return None if limits is None else tuple(limits)


def _check_side(
    argument: str, value: Any, unlimited: float, y: Array, names: Names, row_labels: Any
) -> Array:
    """One side's limits, with one row or with a row for each of Y's."""
    n, q = y.shape
    if isinstance(value, Mapping):
        everyone = dict.fromkeys(names or map(str, range(q)), unlimited)
        value = everyone | {str(label): limit for label, limit in value.items()}
    elif not is_frame(value) and (value is None or np.isscalar(value) or np.ndim(value) == 0):
        value = [unlimited if value is None else np.asarray(value).item()] * q
    if q == 1 and not isinstance(value, Mapping) and len(value) > 1:
        values = as_matrix(argument, value).values.astype(np.float64)
    else:
        values = np.atleast_2d(by_column(argument, value, names, q))
    if values.shape not in ((1, q), (n, q)):
        raise ValueError(
            f"{argument} has shape {values.shape} but Y has {(n, q)}. "
            "Give one number, one for each response, or one for each cell."
        )
    if len(values) > 1:
        require_aligned(argument, value, row_labels)
    if np.isnan(values).any():
        label = column_label("Y", int(np.argmax(np.isnan(values).any(axis=0))), names)
        raise ValueError(
            f"{argument} has NaN for {label}. Put {unlimited} where there is no limit."
        )
    return np.asarray(values)
