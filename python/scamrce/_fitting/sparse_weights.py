"""Penalty weights that are finite only on the support of an earlier fit."""

from typing import NamedTuple

import numpy as np

from .._inputs.arrays import Array
from .._inputs.context import Context
from .._inputs.options import Options
from .._results.record import Columns, Record, column_indices


class SparseWeights(NamedTuple):
    """An entry that is not stored has an infinite weight, which fixes it at zero."""

    columns: Columns
    rows: int
    context: Context  # Of the earlier fit.

    def toarray(self) -> Array:
        result = np.full((self.rows, self.context.shape[1]), np.inf)
        result[self.columns[1], column_indices(self.columns)] = self.columns[2]
        return result


def weights_on_support(
    record: Record, link_factors: Array | float, edge_factors: Array | float
) -> Options:
    """The factors follow `Record.link_entries` and `edge_entries`. Omega's diagonal gets ones."""
    (p, q), links, omega = record.shape, record.links, record.omega
    of_links = np.full(len(links[1]), link_factors, dtype=np.float64)
    rows, columns = omega[1], column_indices(omega)
    of_omega = np.ones(len(rows))
    of_omega[rows < columns] = edge_factors
    # Omega is symmetric, so taking its entries by rows visits the mirror image of each in turn.
    of_omega = np.where(rows > columns, of_omega[np.argsort(rows, kind="stable")], of_omega)
    return {
        "gamma_weights": SparseWeights((links[0], links[1], of_links), p, record.context),
        "omega_weights": SparseWeights((omega[0], omega[1], of_omega), q, record.context),
    }
