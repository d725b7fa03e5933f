"""The plain data behind a `Fit`, as the core returns it and as a file stores it."""

from typing import Any, NamedTuple

from .._inputs.arrays import Array, Names

# Compressed sparse columns: offsets, row indices, values.
Columns = tuple[Array, Array, Array]

TRACE_FIELDS = ("objective", "gap", "step_length", "decrement", "inner_iterations", "seconds")


class Record(NamedTuple):
    links: Columns  # gamma, or beta if `classical`.
    omega: Columns
    x_mean: Array
    x_scale: Array
    y_mean: Array
    classical: bool
    lambda_gamma: float
    lambda_omega: float
    objective: float
    loss: float  # Unpenalised and on the raw scale.
    gap: float
    stationarity: float
    status: str
    n_iter: int
    seconds: float
    trace: list[tuple[Any, ...]]


class Context(NamedTuple):
    """What all the fits of one call share."""

    x_names: Names
    y_names: Names
    n_samples: float  # NaN if only a covariance was given.
    fit_intercept: bool
