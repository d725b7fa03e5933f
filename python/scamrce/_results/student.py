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
    from scipy.special import betaln

    fewest = int(counts.min())
    # Through the beta function, the ratio of gamma functions keeps its digits for any nu.
    constants = np.array(
        [
            math.lgamma(k / 2) - betaln(nu / 2, k / 2) - k / 2 * math.log(nu / 2) if k else 0.0
            for k in range(fewest, int(counts.max()) + 1)
        ]
    )
    return np.asarray(constants[counts - fewest] - (nu + counts) / 2 * np.log1p(distances / nu))


def expected_weights(distances: Array, counts: Array, nu: float) -> Array:
    return np.asarray((nu + counts) / (nu + distances))
