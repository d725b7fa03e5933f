"""The plain data behind a `Fit`, as the core returns it, the layers share it and files store it."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypedDict

import numpy as np

from .._inputs.arrays import Array
from .._inputs.context import Context
from .._inputs.models import Model

# Compressed sparse columns: offsets, row indices, values.
Columns = tuple[Array, Array, Array]


def column_indices(columns: Columns) -> Array:
    """The column of each stored entry."""
    starts = columns[0]
    return np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1])


def as_scipy(columns: Columns, rows: int) -> Any:
    """A CSC array that shares the values."""
    from scipy.sparse import csc_array

    starts, indices, values = columns
    # Much of SciPy takes only 32-bit indices, and the wider of the two arrays decides.
    if starts[-1] <= np.iinfo(np.int32).max:
        starts = starts.astype(np.int32)
    return csc_array((values, indices, starts), shape=(rows, len(starts) - 1))


class Iteration(TypedDict):
    """One row of a trace."""

    objective: float
    gap: float
    step_length: float
    decrement: float
    inner_iterations: int
    seconds: float


class Entries(NamedTuple):
    """The nonzero links, or the edges above the diagonal."""

    rows: Array
    columns: Array
    values: Array
    strengths: Array  # Free of units: standardised effects, or partial correlations.


class Record(NamedTuple):
    context: Context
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
    trace: list[Iteration]
    extras: Mapping[str, Any] = {}  # As `Context.extras`, but of this fit alone.

    @property
    def shape(self) -> tuple[int, int]:
        return self.context.shape

    @property
    def model(self) -> Model:
        return Model.CLASSICAL if self.classical else Model.CONVEX

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def n_links(self) -> int:
        return len(self.links[2])

    @property
    def n_edges(self) -> int:
        return (len(self.omega[2]) - self.shape[1]) // 2

    def omega_diagonal(self) -> Array:
        return np.asarray(self.omega[2][self.omega[1] == column_indices(self.omega)])

    def link_entries(self) -> Entries:
        _, rows, values = self.links
        columns = column_indices(self.links)
        scale = self.omega_diagonal()[columns] ** (0.5 if self.classical else -0.5)
        return Entries(rows, columns, values, values * self.x_scale[rows] * scale)

    def edge_entries(self) -> Entries:
        _, rows, values = self.omega
        columns = column_indices(self.omega)
        upper, scale = rows < columns, np.sqrt(self.omega_diagonal())
        rows, columns, values = rows[upper], columns[upper], values[upper]
        return Entries(rows, columns, values, -values / (scale[rows] * scale[columns]))
