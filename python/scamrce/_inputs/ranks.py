"""Normal scores: the monotone map that makes each response's training values Gaussian."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .arrays import Array


class NormalScores(NamedTuple):
    """Each response's distinct values, ascending, and their scores; one response after another."""

    starts: Array  # q + 1 offsets into the other two.
    values: Array
    scores: Array

    @classmethod
    def learn(cls, y: Array, counts: Array) -> "NormalScores":
        """From the observed cells of rows that stand for `counts` rows each.

        A value with mean rank r of n gets the normal quantile of r / (n + 1), and each column is
        then scaled to unit sample variance. That is the "shrinkage" transform of R's huge.
        """
        from scipy.special import ndtri

        q, counted = y.shape[1], counts > 0
        by_response = np.ascontiguousarray(y[counted].T, dtype=np.float64)
        order = np.argsort(by_response, axis=1)
        ascending = np.take_along_axis(by_response, order, axis=1)
        observed = ~np.isnan(ascending)
        first_of_tie = observed.copy()
        first_of_tie[:, 1:] &= ascending[:, 1:] != ascending[:, :-1]
        cell_counts = counts[counted][order] * observed

        response = np.nonzero(first_of_tie)[0]
        tied = np.bincount(np.cumsum(first_of_tie[observed]) - 1, cell_counts[observed])
        below = (np.cumsum(cell_counts, axis=1) - cell_counts)[first_of_tie]
        n = cell_counts.sum(axis=1)[response]
        scores = ndtri((below + (tied + 1) / 2) / (n + 1))

        deviations = scores - np.bincount(response, tied * scores)[response] / n
        variance = np.bincount(response, tied * deviations**2)[response] / np.maximum(n - 1, 1)
        sizes = np.bincount(response, minlength=q)
        scores /= np.sqrt(np.where(sizes[response] > 1, variance, 1.0))
        return cls(np.append(0, np.cumsum(sizes)), ascending[first_of_tie], scores)

    def apply(self, y: Array) -> Array:
        return self._interpolate(y, self.values, self.scores)

    def invert(self, scores: Array) -> Array:
        return self._interpolate(scores, self.scores, self.values)

    def _interpolate(self, matrix: Array, source: Array, target: Array) -> Array:
        """Linear between the training values, and constant beyond them. NaN stays NaN."""
        result = np.full(matrix.shape, np.nan, order="F")
        for j, (first, end) in enumerate(pairwise(self.starts.tolist())):
            if first < end:
                result[:, j] = np.interp(matrix[:, j], source[first:end], target[first:end])
        result[np.isnan(matrix)] = np.nan  # np.interp fills them in if it has one point.
        return result
