"""The conditional mean of a fit, with the factors and products that it needs."""

from typing import Any

import numpy as np

from .._inputs.arrays import Array, is_sparse
from .._support.lazy import lazy
from .precision import SMALL, Precision, precision_of
from .record import Record, as_scipy, column_indices


class Regression:
    """Keeps what it works out, so hold one only for as long as its fit is in use."""

    def __init__(self, record: Record) -> None:
        self.record = record
        self.active: Array = np.bincount(record.links[1]).nonzero()[0]  # Those with any link.

    @lazy
    def precision(self) -> Precision:
        return precision_of(self.record.omega)

    @property
    def is_small(self) -> bool:
        """Whether all that it may keep is small."""
        q = self.record.shape[1]
        return max(len(self.active), q) * q <= SMALL

    def active_gamma(self) -> Array:
        links = self._active_links()
        return self.precision.times(links) if self.record.classical else links

    @lazy
    def active_beta(self) -> Array:
        return self._to_beta(self._active_links())

    def intercept(self) -> Array:
        return np.asarray(
            self.record.y_mean - self._effects(self.record.x_mean[None, self.active])[0]
        )

    def mean(self, x: Any) -> Array:
        """E[Y | X], for checked predictors."""
        if is_sparse(x):
            return np.asarray(self._effects(x[:, self.active]) + self.intercept())
        # Centring first keeps the digits that a large mean would otherwise take.
        centred = x[:, self.active] - self.record.x_mean[self.active]
        return np.asarray(self._effects(centred) + self.record.y_mean)

    def _effects(self, x: Any) -> Array:
        """``x @ active_beta``, without forming that unless it is small or the result is larger."""
        record = self.record
        if len(self.active) <= max(x.shape[0], SMALL // record.shape[1]):
            return np.asarray(x @ self.active_beta)
        linked = x @ as_scipy(record.links, record.shape[0])[self.active]
        return self._to_beta(linked.toarray() if is_sparse(linked) else linked)

    def _to_beta(self, linked: Array) -> Array:
        as_it_is = self.record.classical or len(self.active) == 0
        return linked if as_it_is else self.precision.solve(linked)

    def _active_links(self) -> Array:
        links = self.record.links
        block = np.zeros((len(self.active), self.record.shape[1]))
        block[self.active.searchsorted(links[1]), column_indices(links)] = links[2]
        return block
