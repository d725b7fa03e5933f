"""Multivariate t errors: Gaussian ones, divided in each row by the root of a random weight."""

import math

import numpy as np

from .._inputs.arrays import Array
from .record import Record


def degrees_of_freedom(record: Record) -> float:
    """Infinite for Gaussian errors."""
    return float(record.extras.get("degrees_of_freedom", math.inf))


def log_decay(distances: Array, counts: Array, nu: float) -> Array:
    """A row's log density less the Gaussian one's peak, from its distance and observed cells."""
    from scipy.special import betaln, gammaln

    halves = np.arange(counts.min(), counts.max() + 1) / 2
    # log(Gamma(nu / 2 + half) / Gamma(nu / 2)), in a form that keeps its digits for any nu.
    safe = np.maximum(halves, 0.5)
    ratios = np.where(halves > 0, gammaln(safe) - betaln(nu / 2, safe), 0.0)
    constants = (ratios - halves * math.log(nu / 2))[counts - counts.min()]
    return np.asarray(constants - (nu + counts) / 2 * np.log1p(distances / nu))


def expected_weights(distances: Array, counts: Array, nu: float) -> Array:
    return np.asarray((nu + counts) / (nu + distances))
