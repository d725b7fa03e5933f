"""Missing and censored cells, and their Gaussian distribution given the rest of their row."""

import math
from typing import NamedTuple

import numpy as np

from .._inputs.arrays import Array
from .._inputs.data import Data
from .._support.backend import core
from .regression import Regression

LOG_TWO_PI = math.log(2 * math.pi)
# The kinds of cell, as in cpp/src/model/conditioning.hpp. An observed one is 0.
BELOW, ABOVE, MISSING = -1, 1, 2


class HiddenCells(NamedTuple):
    recorded: Array  # Y in double precision, with each censored cell at its limit.
    kinds: Array
    rows: Array  # Those to condition, with alike ones together.

    @classmethod
    def of(cls, data: Data) -> "HiddenCells":
        y = np.ascontiguousarray(data.y, dtype=np.float64)
        kinds = np.isnan(y).view(np.int8) * np.int8(MISSING)
        if data.limits is not None:
            kinds += (y >= data.limits[1]).view(np.int8) - (y <= data.limits[0]).view(np.int8)
        rows = np.flatnonzero(kinds.any(axis=1))
        patterns = kinds[rows].view(f"V{y.shape[1]}")[:, 0]
        return cls(y, kinds, rows[np.argsort(patterns, kind="stable")])

    def n_censored(self) -> int:
        return int(np.count_nonzero(np.abs(self.kinds[self.rows]) == ABOVE))

    def counts(self) -> Array:
        """Each row's cells that are not missing."""
        return np.asarray(np.count_nonzero(self.kinds != MISSING, axis=1))

    def cold_sites(self) -> Array:
        """Room for the Gaussian factor that stands in for each censored cell's limit."""
        return np.zeros((self.n_censored(), 2))


class Conditioned:
    """Residuals from a fit, with their hidden cells replaced by conditional means.

    With the rows' `shares`, `covariance` is the average conditional covariance. `sites` from an
    earlier fit are a warm start, and are updated in place. `tolerance` ends expectation
    propagation: it is the last sweep's change, and what is left is far smaller.
    """

    def __init__(
        self,
        hidden: HiddenCells,
        regression: Regression,
        mean: Array,
        *,
        shares: Array | None = None,
        sites: Array | None = None,
        tolerance: float = 1e-3,
        leave_one_out: bool = False,
    ) -> None:
        n, q = mean.shape
        self.precision = regression.precision
        self.filled: Array = np.subtract(hidden.recorded, mean, order="C")
        self._log_volumes = np.zeros(n)
        self.covariance = None if shares is None else np.zeros((q, q))
        self._precisions = np.tile(self.precision.diagonal, (n, 1)) if leave_one_out else None
        if len(hidden.rows):
            core.condition_rows(
                *regression.record.omega,
                hidden.kinds,
                hidden.rows,
                self.filled,
                hidden.cold_sites() if sites is None else sites,
                tolerance,
                self._log_volumes,
                shares,
                self.covariance,
                self._precisions,
            )
        self._pulls = self.precision.times(self.filled)
        # Squared Mahalanobis distances: of the observed cells alone, where the others are missing.
        self.distances: Array = np.einsum("ij,ij->i", self._pulls, self.filled)

    def log_peaks(self) -> Array:
        """What each row's Gaussian log-likelihood would be at a distance of zero."""
        peak = (self.precision.log_det - self.filled.shape[1] * LOG_TWO_PI) / 2
        return np.asarray(self._log_volumes + peak)

    def left_out(self) -> tuple[Array, Array]:
        """Each residual's mean and variance given the other cells of its row."""
        assert self._precisions is not None
        return self.filled - self._pulls / self._precisions, 1 / self._precisions
