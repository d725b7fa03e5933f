"""Gaussian conditioning on the observed cells of each row, given a precision matrix.

Rows are batched by how many cells they lack, so only matrices of that size are factorised.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._inputs.arrays import Array
from .precision import Precision

LOG_TWO_PI = math.log(2 * math.pi)


class Conditioned:
    """Residuals with their NaN cells replaced by conditional means."""

    def __init__(self, residuals: Array, omega: Precision) -> None:
        self.missing = np.isnan(residuals)
        self.filled = np.where(self.missing, 0.0, residuals)
        self._omega = omega
        self._batches = list(self._invert_missing_blocks())
        for rows, cells, covariances in self._batches:
            pull = np.take_along_axis(omega.times(self.filled[rows]), cells, axis=1)
            self.filled[rows[:, None], cells] = -np.einsum("rab,rb->ra", covariances, pull)

    def _invert_missing_blocks(self) -> Iterator[tuple[Array, Array, Array]]:
        counts = self.missing.sum(axis=1)
        for size in np.unique(counts[counts > 0]):
            alike = np.flatnonzero(counts == size)
            step = max(1, 4_000_000 // (size * self.filled.shape[1]))
            for rows in np.split(alike, range(step, len(alike), step)):
                cells = np.nonzero(self.missing[rows])[1].reshape(len(rows), size)
                yield rows, cells, np.linalg.inv(self._omega.blocks(cells))

    def log_densities(self) -> Array:
        """The log density of each row's observed cells."""
        deviance = (self._omega.times(self.filled) * self.filled).sum(axis=1) - self._omega.log_det
        for rows, _, covariances in self._batches:
            deviance[rows] -= np.linalg.slogdet(covariances)[1]
        return np.asarray(-(deviance + (~self.missing).sum(axis=1) * LOG_TWO_PI) / 2)

    def surprises(self) -> Array:
        """Each observed cell less its mean given the row's other observed cells; 0 if missing."""
        precisions = np.tile(self._omega.diagonal, (len(self.filled), 1))
        for rows, cells, covariances in self._batches:
            coupling = self._omega.couplings(cells)
            precisions[rows] -= (coupling * (covariances @ coupling)).sum(axis=1)
        precisions[self.missing] = np.inf
        return np.asarray(self._omega.times(self.filled) / precisions)

    def mean_covariance(self, shares: Array) -> Array:
        """The conditional covariance of the missing cells, averaged over the rows."""
        q = self.filled.shape[1]
        total = np.zeros(q * q)
        for rows, cells, covariances in self._batches:
            positions = cells[:, :, None] * q + cells[:, None, :]
            weighted = covariances * shares[rows, None, None]
            total += np.bincount(positions.ravel(), weighted.ravel(), minlength=q * q)
        return total.reshape(q, q)
