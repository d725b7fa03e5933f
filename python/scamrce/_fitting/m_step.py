"""EM's M step: the certified solver, on data that an E step has completed."""

import math
from typing import NamedTuple

import numpy as np

from .._inputs.arrays import Array
from .._inputs.data import Data
from .._results.record import Record
from .._support.backend import core
from .fitter import Fitter


class Completion(NamedTuple):
    """What an E step makes of the data."""

    y: Array
    covariance: Array | None  # Of the imputed cells, averaged over the rows.
    row_weights: Array | None = None  # On each row's squared residuals, but not on logdet(omega).


class MStep(NamedTuple):
    """The scales are fixed, since the objective must not move with what the E step returns."""

    data: Data
    response_scales: Array | None = None
    predictor_scales: Array | None = None  # Needed with row weights.

    def load(self, fitter: Fitter, completion: Completion) -> tuple[core.Problem, float]:
        """Also returns the factor by which Y was stretched.

        The core takes weights as proportions. Their mean goes into Y instead, which stretches the
        links too, and the predictors' scales take that back out of the penalty.
        """
        y, covariance, row_weights = completion
        weights, stretch, scales = self.data.weights, 1.0, self.predictor_scales
        if row_weights is not None:
            assert scales is not None
            total = len(y) if weights is None else weights.sum()
            weights = row_weights if weights is None else row_weights * weights
            stretch = math.sqrt(weights.sum() / total)
            y, scales = y * stretch, scales / stretch
        loaded = fitter.load(
            self.data._replace(y=y, weights=weights),
            predictor_scales=scales,
            response_scales=self.response_scales,
            imputation_covariance=covariance,
        )
        return loaded, stretch

    def solve(
        self, fitter: Fitter, completion: Completion, pair: Array, start: Record | None
    ) -> Record:
        loaded, stretch = self.load(fitter, completion)
        start = None if start is None else _stretched(start, stretch)
        return _stretched(fitter.solve_step(loaded, pair[None], start)[0], 1 / stretch)

    def penalty(self, record: Record) -> float:
        """The objective is on the working scale, and the loss on the raw one."""
        scales = self.response_scales
        shift = 0.0 if scales is None else 2 * float(np.log(scales).sum())
        return record.objective - record.loss + shift


def _stretched(record: Record, factor: float) -> Record:
    if factor == 1:
        return record
    starts, rows, values = record.links
    return record._replace(links=(starts, rows, values * factor), y_mean=record.y_mean * factor)
