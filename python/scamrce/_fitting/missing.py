"""Missing cells in Y: their column means, and the E step that conditions on the observed cells."""

import math
from typing import Any

import numpy as np

from .._inputs.arrays import Array, Labelled, column_label, require_finite
from .._inputs.data import Data
from .._results.hidden import LOG_TWO_PI, Conditioned, HiddenCells
from .._results.record import Record
from .._results.regression import Regression
from .em import Expectation
from .m_step import Completion, Penalty


def row_shares(data: Data) -> Array:
    weights = np.ones(len(data.y)) if data.weights is None else data.weights
    return np.asarray(weights / weights.sum())


def fill_with_means(data: Data) -> Data:
    """Returns `data` itself if no cell is missing."""
    require_finite("Y", Labelled(data.y, data.y_names), allow_nan=True)
    missing, shares = np.isnan(data.y), row_shares(data)
    if not missing.any():
        return data
    observed = shares @ ~missing
    if not observed.all():
        label = column_label("Y", int(np.argmin(observed)), data.y_names)
        raise ValueError(f"{label} has no observed value. Drop the column.")
    # Relative to an observed value, so that a constant column stays exactly constant.
    origin = data.y[np.argmax(~missing * shares[:, None], axis=0), range(len(observed))]
    offsets = np.where(missing, 0.0, data.y - origin.astype(np.float64))
    return data._replace(y=np.where(missing, origin + shares @ offsets / observed, data.y))


def observed_scales(data: Data, filled: Data) -> Array:
    """Each response's standard deviation over its observed cells, or 1 if it is constant."""
    shares = row_shares(data)
    squares = shares @ (filled.y - shares @ filled.y) ** 2
    scales = np.sqrt(squares / (shares @ ~np.isnan(data.y)))
    return np.where(scales > 0, scales, 1.0)


def loss_of(log_likelihood: Any, record: Record) -> float:
    """On the scale of `Record.loss`."""
    return -2 * float(log_likelihood) - record.shape[1] * LOG_TWO_PI


class MissingCells:
    """The statistics are the hidden cells' means, and then their columns' covariance."""

    def __init__(self, filled: Data, hidden: HiddenCells) -> None:
        self._x, self._hidden, self._shares = filled.x, hidden, row_shares(filled)
        self._filled = np.ascontiguousarray(filled.y, dtype=np.float64)
        imputed = (hidden.kinds != 0) & (self._shares > 0)[:, None]
        self._cells = np.flatnonzero(imputed)
        self._columns = np.flatnonzero(imputed.any(axis=0))
        self._block = (self._columns[:, None] * imputed.shape[1] + self._columns).ravel()
        self.initial = np.append(self._filled.take(self._cells), np.zeros(len(self._block)))

    def expect(self, record: Record, penalty: Penalty) -> Expectation:
        state, statistics = self._condition(record)
        loss = loss_of(self._shares @ (state.log_peaks() - state.distances / 2), record)
        objective = loss + penalty.value + penalty.offset
        return Expectation(record._replace(loss=loss, objective=objective), statistics)

    def complete(self, statistics: Array) -> Completion:
        if not len(self._cells):
            return Completion(self._filled, None)
        y, covariance = self._filled.copy(), np.zeros((self._filled.shape[1],) * 2)
        y.ravel()[self._cells] = statistics[: len(self._cells)]
        covariance.ravel()[self._block] = self._covariances(statistics)
        return Completion(y, covariance)

    def admits(self, statistics: Array) -> bool:
        size = len(self._columns)
        try:
            np.linalg.cholesky(self._covariances(statistics).reshape(size, size))
        except np.linalg.LinAlgError:
            return False
        return True

    def units(self, record: Record) -> Array:
        roots = np.sqrt(record.omega_diagonal())
        of_cells = np.outer(np.sqrt(self._shares), roots).take(self._cells)
        roots = roots[self._columns]
        return np.append(of_cells, np.outer(roots, roots / math.sqrt(2)))

    def _covariances(self, statistics: Array) -> Array:
        """A view of their part."""
        return statistics[len(self._cells) :][: len(self._block)]

    def _condition(self, record: Record) -> tuple[Conditioned, Array]:
        regression = Regression(record)
        mean = regression.mean(self._x)
        state = self._given(regression, mean)
        means = mean.take(self._cells) + state.filled.take(self._cells)
        if state.covariance is None:
            return state, means
        return state, np.concatenate([means, state.covariance.take(self._block)])

    def _given(self, regression: Regression, mean: Array) -> Conditioned:
        shares = self._shares if len(self._cells) else None
        return Conditioned(self._hidden, regression, mean, shares=shares)
