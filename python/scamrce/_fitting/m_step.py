"""EM's M step: the certified solver, on data that an E step has completed."""

import math
from typing import NamedTuple

import numpy as np

from .._inputs.arrays import Array
from .._inputs.data import Data
from .._inputs.models import Model
from .._results.record import Record
from .._support.backend import core
from .fitter import Fitter


class Completion(NamedTuple):
    """What an E step makes of the data."""

    y: Array
    covariance: Array | None  # Of the imputed cells, averaged over the rows.
    row_weights: Array | None = None  # On each row's distance and penalty, not on logdet(omega).


class Penalty(NamedTuple):
    """What a fit's objective holds besides its loss."""

    value: float
    offset: float  # The objective is on the working scale, and the loss on the raw one.
    scalable: bool  # Whether gamma and omega may be rescaled together, and it with them.


class MStep(NamedTuple):
    """The scales are fixed, since the objective must not move with what the E step returns."""

    data: Data
    response_scales: Array | None = None
    predictor_scales: Array | None = None  # Needed with row weights.

    def load(self, fitter: Fitter, completion: Completion) -> tuple[core.Problem, float]:
        """Also returns the factor by which Y was stretched.

        The core takes weights as proportions, so the root of their mean goes into Y instead. The
        scales then make each penalty larger by that mean.
        """
        y, covariance, row_weights = completion
        weights, x_scales, y_scales = self.data.weights, self.predictor_scales, self.response_scales
        stretch = 1.0
        if row_weights is not None:
            assert x_scales is not None
            total = len(y) if weights is None else weights.sum()
            weights = row_weights if weights is None else row_weights * weights
            stretch = math.sqrt(weights.sum() / total)
            y = y * stretch
            y_scales = np.full(y.shape[1], stretch) if y_scales is None else y_scales * stretch
            x_scales = x_scales * stretch**2 if fitter.model is Model.CLASSICAL else x_scales
        loaded = fitter.load(
            self.data._replace(y=y, weights=weights),
            predictor_scales=x_scales,
            response_scales=y_scales,
            imputation_covariance=covariance,
        )
        return loaded, stretch

    def solve(
        self, fitter: Fitter, completion: Completion, pair: Array, start: Record | None
    ) -> tuple[Record, Penalty]:
        loaded, stretch = self.load(fitter, completion)
        start = None if start is None else _stretched(start, stretch)
        record = fitter.solve_step(loaded, pair[None], start)[0]
        offset = self._offset()
        stretched_offset = offset - 2 * record.shape[1] * math.log(stretch)
        value = (record.objective - record.loss - stretched_offset) / stretch**2
        # Rescaling would cross a floor, and classical MRCE's penalty is not in proportion to it.
        scalable = not record.classical and fitter.options["delta"] == 0
        return _stretched(record, 1 / stretch), Penalty(max(value, 0.0), offset, scalable)

    def guess_penalty(self, start: Record) -> Penalty:
        """For a fit from another call. At an optimum, a penalty on both matrices is below q."""
        value = start.objective - start.loss - self._offset()
        return Penalty(value if 0 < value < start.shape[1] else 0.0, 0.0, scalable=False)

    def _offset(self) -> float:
        scales = self.response_scales
        return 0.0 if scales is None else -2 * float(np.log(scales).sum())


def _stretched(record: Record, factor: float) -> Record:
    if factor == 1:
        return record
    starts, rows, values = record.links
    return record._replace(links=(starts, rows, values * factor), y_mean=record.y_mean * factor)
