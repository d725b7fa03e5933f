"""All that depends on the errors' distribution: scores, conditional means, intervals and draws."""

import math

import numpy as np

from .._inputs.arrays import Array
from .._inputs.context import restore_responses, transform_responses
from .._inputs.data import Data
from . import student
from .hidden import ABOVE, BELOW, LOG_TWO_PI, Conditioned, HiddenCells
from .record import Record
from .regression import Regression

# A limit this many standard deviations away has no effect in double precision.
_OUT_OF_REACH = 40.0


def training_log_likelihood(record: Record) -> float:
    return -(record.loss + record.shape[1] * LOG_TWO_PI) / 2


def row_losses(regression: Regression, criterion: str, data: Data) -> tuple[Array, Array]:
    """Each row's share of the numerator and of the denominator of a mean loss."""
    weights = np.ones(len(data.y)) if data.weights is None else data.weights
    if criterion == "log_likelihood":
        return -weights * _log_likelihoods(regression, data), weights
    squares = (data.y - predicted_records(regression, criterion, data)) ** 2
    return weights * np.nansum(squares, axis=1), weights * (~np.isnan(squares)).sum(axis=1)


def mean_loss(regression: Regression, criterion: str, data: Data) -> float:
    losses, sizes = row_losses(regression, criterion, data)
    if not sizes.any():
        raise ValueError("Y has no observed cell to score. Pass rows with responses.")
    return float(losses.sum() / sizes.sum())


def conditional_means(regression: Regression, data: Data) -> Array:
    """Each cell's mean given X and what is known of the other cells of its row."""
    return restore_responses(regression.record.context, _left_out(regression, data)[0])


def imputed(regression: Regression, data: Data) -> Array:
    hidden, mean = _hidden_cells(regression, data), regression.mean(data.x)
    means = mean + Conditioned(hidden, regression, mean).filled
    # Far into a tail, a mean is so near its limit that rounding could cross it.
    np.minimum(means, hidden.recorded, out=means, where=hidden.kinds == BELOW)
    np.maximum(means, hidden.recorded, out=means, where=hidden.kinds == ABOVE)
    return np.where(hidden.kinds, restore_responses(regression.record.context, means), data.y)


def half_widths(regression: Regression, level: float) -> Array:
    """Of each response's prediction interval."""
    nu = student.degrees_of_freedom(regression.record)
    if nu == math.inf:
        from statistics import NormalDist

        quantile = NormalDist().inv_cdf((1 + level) / 2)
    else:
        from scipy.special import stdtrit

        quantile = stdtrit(nu, (1 + level) / 2)
    return np.asarray(quantile * np.sqrt(regression.precision.variances()))


def draw_errors(regression: Regression, rows: int, rng: "np.random.Generator") -> Array:
    errors = regression.precision.correlate(rng.standard_normal((rows, regression.record.shape[1])))
    nu = student.degrees_of_freedom(regression.record)
    return errors if nu == math.inf else errors / np.sqrt(rng.chisquare(nu, (rows, 1)) / nu)


def _hidden_cells(regression: Regression, data: Data) -> HiddenCells:
    _require_supported(regression.record, data)
    return HiddenCells.of(data._replace(y=transform_responses(regression.record.context, data.y)))


def _require_supported(record: Record, data: Data) -> None:
    if data.limits is not None and student.degrees_of_freedom(record) < math.inf:
        raise ValueError("censoring is not supported with a fit that has t errors. Leave it out.")


def _log_likelihoods(regression: Regression, data: Data) -> Array:
    hidden = _hidden_cells(regression, data)
    state = Conditioned(hidden, regression, regression.mean(data.x))
    nu = student.degrees_of_freedom(regression.record)
    if nu == math.inf:
        return state.log_peaks() - state.distances / 2
    return np.asarray(state.log_peaks() + student.log_decay(state.distances, hidden.counts(), nu))


def _left_out(regression: Regression, data: Data) -> tuple[Array, Array]:
    mean = regression.mean(data.x)
    state = Conditioned(_hidden_cells(regression, data), regression, mean, leave_one_out=True)
    residuals, variances = state.left_out()
    return mean + residuals, variances


def predicted_records(regression: Regression, criterion: str, data: Data) -> Array:
    """What each cell should read. With limits, that is the mean of the value cut off at them."""
    if criterion == "cmse":
        means, variances = _left_out(regression, data)
    else:
        means = regression.mean(data.x)
    if data.limits is not None:
        from scipy.special import ndtr

        _require_supported(regression.record, data)
        scales = np.sqrt(variances if criterion == "cmse" else regression.precision.variances())
        beyond = np.maximum((data.limits - means) / scales * [[[1]], [[-1]]], -_OUT_OF_REACH)
        cut_off = beyond * ndtr(beyond) + np.exp(-(beyond**2 + LOG_TWO_PI) / 2)
        means = means + scales * (cut_off[0] - cut_off[1])
    return restore_responses(regression.record.context, means)
