"""How many times more a statistic varies than it would with Gaussian residuals.

Residuals are rows of unit length. Each factor is near one for Gaussian data.
"""

import numpy as np

from .._inputs.arrays import Array

# One less a row's leverage is taken to be at least this, as it is a divisor.
_LEAST_SHARE = 0.05


def emphases(leverages: Array) -> Array:
    """Factors on each row's terms, as the jackknife has, since high leverage shrinks residuals."""
    unexplained = np.maximum(1 - leverages, _LEAST_SHARE)
    return np.asarray((unexplained.mean() / unexplained) ** 2)


def of_products(u: Array, v: Array, cosines: Array, emphases: Array | float = 1.0) -> Array:
    """For each entry of gamma or omega, whose error is the mean of a product of two residuals."""
    moments = u.shape[1] * (np.square(u) @ (np.square(v) * emphases).T)
    return np.asarray((moments - cosines**2) / (1 + cosines**2))


def of_squares(u: Array, emphases: Array | float = 1.0) -> Array:
    """For omega's diagonal."""
    return np.asarray((u.shape[1] * (np.square(np.square(u)) * emphases).sum(axis=1) - 1) / 2)


def under_null(fourth_moments: Array, correlations: Array, n: int) -> Array:
    """From the sum of u² v², for residuals of regressions that leave the partner out.

    A partner that is nonzero in a row or two fits an outlier there exactly. Then only these
    residuals show that the association rests on those rows.
    """
    return np.asarray(n * fourth_moments / (1 + 2 * correlations**2))


def without_partners(u: Array, v: Array, cosines: Array) -> Array:
    """`under_null`, given residuals of regressions that have the partner in.

    With r = -cosine, those without it are u + r v and v + r u, over sqrt(1 - r²). Their product is
    (r (u² + v²) + (1 + r²) u v) / (1 - r²).
    """
    r, uu, vv = -cosines, np.square(u), np.square(v)
    pure = np.add.outer(np.square(uu).sum(axis=1), np.square(vv).sum(axis=1))
    odd, even = (uu * u) @ v.T + u @ (vv * v).T, uu @ vv.T
    sums = r**2 * (pure + 2 * even) + 2 * r * (1 + r**2) * odd + (1 + r**2) ** 2 * even
    return under_null(sums / np.maximum(1 - r**2, 1e-6) ** 2, r, u.shape[1])


def reduced(freedom: Array, factors: Array) -> Array:
    """The degrees of freedom that give the wider variance. They never grow."""
    return np.asarray(np.maximum(freedom / np.fmax(factors, 1), 1))
