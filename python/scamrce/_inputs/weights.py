"""Checks on the factors that weight each entry's penalty."""

from typing import Any

import numpy as np

from .arrays import Array, Labelled, as_matrix
from .context import Context
from .data import require_columns


class NamedWeights(np.ndarray[Any, np.dtype[np.float64]]):
    """Entry weights that remember the columns of the fit that they came from."""

    context: Context | None = None


def check_entry_weights(argument: str, value: Any, context: Context) -> Array:
    """Return ``gamma_weights`` or ``omega_weights`` with a factor for each entry."""
    of_links, (p, q) = argument == "gamma_weights", context.shape
    rows, row_names = (p, context.x_names) if of_links else (q, context.y_names)
    matrix = as_matrix(argument, value)
    # One weight for each predictor serves all its links.
    by_predictor = of_links and matrix.values.shape == (rows, 1)
    if matrix.values.shape != (rows, q) and not by_predictor:
        raise ValueError(
            f"{argument} has shape {np.shape(value)} but needs {(rows, q)}: "
            "one factor for each entry."
        )
    if isinstance(value, NamedWeights) and value.context is not None:
        require_same_columns(context, value.context)
    if not by_predictor:
        require_columns(argument, matrix, q, context.y_names)
    if row_names and matrix.row_labels is not None and matrix.row_labels.dtype.kind not in "iu":
        _require_row_labels(argument, tuple(map(str, matrix.row_labels)), row_names)
    return np.broadcast_to(matrix.values, (rows, q))


def require_same_columns(context: Context, earlier: Context) -> None:
    for argument, size, found, earlier_size, names in (
        ("X", context.shape[0], context.x_names, earlier.shape[0], earlier.x_names),
        ("Y", context.shape[1], context.y_names, earlier.shape[1], earlier.y_names),
    ):
        require_columns(argument, Labelled(np.empty((0, size)), found), earlier_size, names)


def _require_row_labels(argument: str, found: tuple[str, ...], names: tuple[str, ...]) -> None:
    for row, (label, name) in enumerate(zip(found, names, strict=True)):
        if label != name:
            raise ValueError(
                f"{argument} row {row} ({label!r}) should be {name!r}. "
                "Put its rows in the order of the data's columns."
            )
