"""Checks on the factors that weight each entry's penalty."""

from typing import Any

import numpy as np

from .arrays import Array, Labelled, as_matrix
from .context import Context
from .frames import names_of
from .labels import by_column, require_columns, require_row_labels


class NamedWeights(np.ndarray[Any, np.dtype[np.float64]]):
    """Entry weights that remember the columns of the fit that they came from.

    Copies and pickles remember too, so that a cloned estimator does. Slices and sums do not.
    """

    context: Context | None = None

    def __reduce_ex__(self, _protocol: object) -> tuple[Any, ...]:
        return _named, (np.asarray(self), self.context)

    def copy(self, order: Any = "C") -> "NamedWeights":
        return _named(np.array(self, order=order), self.context)

    def __copy__(self) -> "NamedWeights":
        return self.copy()

    def __deepcopy__(self, _memo: object, /) -> "NamedWeights":
        return self.copy()


def _named(values: Array, context: Context | None) -> NamedWeights:
    weights = values.view(NamedWeights)
    weights.context = context
    return weights


def check_entry_weights(argument: str, value: Any, context: Context) -> Array:
    """Return ``gamma_weights`` or ``omega_weights`` with a factor for each entry."""
    of_links, (p, q) = argument == "gamma_weights", context.shape
    rows, row_names = (p, context.x_names) if of_links else (q, context.y_names)
    encoding = context.x_encoding if of_links else None
    if of_links and isinstance(value, dict):
        by_caller = encoding is not None and not set(map(str, value)) <= set(row_names or ())
        names, size = encoding[:2] if encoding and by_caller else (row_names, rows)
        factors = {str(label): factor for label, factor in value.items()}
        factors = dict.fromkeys(names or map(str, range(size)), 1.0) | factors
        matrix = Labelled(by_column(argument, factors, names, size)[:, None])
    else:
        matrix = as_matrix(argument, value)
    height, width = matrix.values.shape
    if encoding is not None and height == encoding.width and not _has_rows(matrix, row_names):
        # A categorical column's weights serve all its indicators.
        require_row_labels(argument, matrix.row_labels, encoding.names)
        matrix = Labelled(matrix.values[[j for j, _ in encoding.terms()]], matrix.names)
    # One weight for each predictor serves all its links.
    by_predictor = of_links and width == 1
    if len(matrix.values) != rows or not (width == q or by_predictor):
        raise ValueError(
            f"{argument} has shape {np.shape(value)} but needs {(rows, q)}: "
            "one factor for each entry."
        )
    if isinstance(value, NamedWeights) and value.context is not None:
        require_same_columns(context, value.context)
    if not by_predictor:
        require_columns(argument, matrix.names, width, context.y_names, q)
    require_row_labels(argument, matrix.row_labels, row_names)
    return np.broadcast_to(matrix.values, (rows, q))


def require_same_columns(context: Context, earlier: Context) -> None:
    require_columns("X", context.x_names, context.shape[0], earlier.x_names, earlier.shape[0])
    require_columns("Y", context.y_names, context.shape[1], earlier.y_names, earlier.shape[1])


def _has_rows(matrix: Labelled, names: tuple[str, ...] | None) -> bool:
    return matrix.row_labels is not None and names_of(matrix.row_labels) == names
