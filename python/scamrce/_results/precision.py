"""Products and solves with a fitted omega. A large sparse one is never made dense for them."""

import numpy as np

from .._inputs.arrays import Array, read_only
from .._support.backend import core
from .._support.lazy import lazy
from .record import Columns, as_scipy, column_indices

# Up to this many entries, a dense matrix is faster to use than a sparse one, and cheap to keep.
SMALL = 300_000
# From this share of nonzeros, a dense omega takes only a few times the room of the sparse one.
_FULL_ENOUGH = 1 / 8


def dense_omega(omega: Columns) -> Array:
    q = len(omega[0]) - 1
    if q * q > SMALL:
        core.require_memory(q * q, "A dense matrix", "Use omega_sparse or edges().")
    result = np.zeros((q, q))
    result[omega[1], column_indices(omega)] = omega[2]
    return result


class DensePrecision:
    """Throughout, `rows` is an (n, q) array."""

    def __init__(self, omega: Columns) -> None:
        self._matrix = dense_omega(omega)
        self.diagonal: Array = self._matrix.diagonal()

    @lazy
    def covariance(self) -> Array:
        return read_only(core.invert(self._matrix))

    @lazy
    def log_det(self) -> float:
        return float(2 * np.log(np.diag(np.linalg.cholesky(self._matrix))).sum())

    def times(self, rows: Array) -> Array:
        return np.asarray(rows @ self._matrix)

    def solve(self, rows: Array) -> Array:
        """``rows @ inverse(omega)``."""
        return np.asarray(rows @ self.covariance)

    def variances(self) -> Array:
        return np.diag(self.covariance)

    def correlate(self, noise: Array) -> Array:
        """Give rows of independent standard normal noise the errors' covariance."""
        return np.asarray(noise @ np.linalg.cholesky(self.covariance).T)


class SparsePrecision:
    """The methods of `DensePrecision`, in memory of the order of a sparse Cholesky factor."""

    def __init__(self, omega: Columns) -> None:
        self._omega = omega
        self._matrix = as_scipy(omega, len(omega[0]) - 1).T  # By rows; it is symmetric.
        self.diagonal: Array = self._matrix.diagonal()

    @lazy
    def _factor(self) -> core.PrecisionFactor:
        return core.PrecisionFactor(self._omega, len(self.diagonal))

    @property
    def covariance(self) -> Array:
        return read_only(core.invert(dense_omega(self._omega)))

    @property
    def log_det(self) -> float:
        return self._factor.log_determinant()

    def times(self, rows: Array) -> Array:
        return np.asarray(self._matrix @ rows.T).T

    def solve(self, rows: Array) -> Array:
        return self._factor.solve(rows)

    def variances(self) -> Array:
        return self._factor.variances()

    def correlate(self, noise: Array) -> Array:
        return self._factor.correlate(noise)


Precision = DensePrecision | SparsePrecision


def precision_of(omega: Columns) -> Precision:
    entries = (len(omega[0]) - 1) ** 2
    dense = entries <= SMALL or len(omega[2]) >= _FULL_ENOUGH * entries
    return DensePrecision(omega) if dense else SparsePrecision(omega)
