"""All that depends on the errors' distribution: scores, conditional means, intervals and draws."""

import numpy as np

from .._inputs.arrays import Array
from .._inputs.data import Data
from .gaussian import LOG_TWO_PI, Conditioned
from .record import Record
from .regression import Regression


def training_log_likelihood(record: Record) -> float:
    return -(record.loss + record.shape[1] * LOG_TWO_PI) / 2


def row_losses(regression: Regression, criterion: str, data: Data) -> tuple[Array, Array]:
    """Each row's share of the numerator and of the denominator of a mean loss."""
    residuals = data.y - regression.mean(data.x)
    weights = np.ones(len(residuals)) if data.weights is None else data.weights
    if criterion == "log_likelihood":
        return -weights * Conditioned(residuals, regression.precision).log_densities(), weights
    cells = (~np.isnan(residuals)).sum(axis=1)
    if criterion == "cmse":
        residuals = Conditioned(residuals, regression.precision).surprises()
    return weights * np.nansum(residuals**2, axis=1), weights * cells


def mean_loss(regression: Regression, criterion: str, data: Data) -> float:
    losses, sizes = row_losses(regression, criterion, data)
    if not sizes.any():
        raise ValueError("Y has no observed cell to score. Pass rows with responses.")
    return float(losses.sum() / sizes.sum())


def conditional_means(regression: Regression, data: Data) -> Array:
    """Each cell's mean given X and the other observed cells of its row."""
    mean = regression.mean(data.x)
    state = Conditioned(data.y - mean, regression.precision)
    return np.asarray(mean + state.filled - state.surprises())


def imputed(regression: Regression, data: Data) -> Array:
    mean = regression.mean(data.x)
    state = Conditioned(data.y - mean, regression.precision)
    return np.where(state.missing, mean + state.filled, data.y)


def half_widths(regression: Regression, level: float) -> Array:
    """Of each response's prediction interval."""
    from statistics import NormalDist

    quantile = NormalDist().inv_cdf((1 + level) / 2)
    return np.asarray(quantile * np.sqrt(regression.precision.variances()))


def draw_errors(regression: Regression, rows: int, rng: "np.random.Generator") -> Array:
    return regression.precision.correlate(rng.standard_normal((rows, regression.record.shape[1])))
