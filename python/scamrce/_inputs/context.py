"""What a fit remembers of its training data, and the way that new data take to and from it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .arrays import Array, Labelled, Names, as_matrix, require_finite
from .data import Data, check_data, check_new_data, require_columns


class Context(NamedTuple):
    """What all the fits of one call share."""

    shape: tuple[int, int]  # Predictors and responses.
    x_names: Names
    y_names: Names
    n_samples: float  # NaN if only a covariance was given.
    fit_intercept: bool
    # Plain data that files keep as it is: None, numbers, text, arrays, and lists and dicts of them.
    extras: Mapping[str, Any] = {}


def new_predictors(context: Context, X: Any) -> Any:
    """Check X for prediction, and return it as the fit saw its own."""
    matrix = as_matrix("X", X, keep_sparse=True)
    require_columns("X", matrix, context.shape[0], context.x_names)
    require_finite("X", Labelled(matrix.values, matrix.names or context.x_names))
    return matrix.values


def new_data(context: Context, X: Any, Y: Any, sample_weight: Any = None) -> Data:
    """Check data to be scored or completed, and return them as the fit saw its own."""
    data = check_data(X, Y, sample_weight)
    return check_new_data(data, context.shape, context.x_names, context.y_names)


def restore_responses(context: Context, values: Array) -> Array:
    """Take predicted responses from the fitted scale back to that of the caller's Y."""
    return values
