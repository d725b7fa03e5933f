"""The Benjamini-Hochberg procedure over all links or all edges, without holding them all."""

from typing import NamedTuple

import numpy as np

from .._inputs.arrays import Array
from .pairs import Pairs, concatenate
from .partials import Partials

_BINS = 2048


class Discoveries(NamedTuple):
    """Positions in gamma or omega, most significant first."""

    rows: Array
    columns: Array
    pairs: Pairs
    pvalues: Array
    adjusted: Array
    n_tests: int


def discover(partials: Partials, fdr: float, *, links: bool) -> Discoveries:
    least, n_tests = _least_correlation(partials, fdr, links)
    rows, columns, parts = [], [], []
    for responses, block in partials.blocks(links=links):
        at = np.nonzero(np.abs(block.correlations) >= least)
        rows.append(at[0])
        columns.append(at[1] + responses.start)
        parts.append(block.at(at))
    pairs = concatenate(parts)
    pvalues = pairs.pvalues()
    # The statistics order the p-values that underflow.
    order = np.lexsort((-np.abs(pairs.statistics()), pvalues))
    scaled = pvalues[order] * n_tests / np.arange(1, len(order) + 1)
    adjusted = np.minimum.accumulate(scaled[::-1])[::-1]
    kept = order[adjusted <= fdr]
    positions = np.concatenate(rows)[kept], np.concatenate(columns)[kept]
    return Discoveries(*positions, pairs.at(kept), pvalues[kept], adjusted[: len(kept)], n_tests)


def _least_correlation(partials: Partials, fdr: float, links: bool) -> tuple[float, int]:
    """A size below which no partial correlation is a discovery, and the number of tests.

    A histogram, with the most degrees of freedom that any pair has, bounds the number of p-values
    below each threshold from above.
    """
    counts, most = np.zeros(_BINS + 1, dtype=np.int64), 1.0
    for _, block in partials.blocks(links=links):
        sizes = np.abs(block.correlations[~np.isnan(block.correlations)])
        counts += np.bincount((sizes * _BINS).astype(np.intp), minlength=_BINS + 1)
        most = block.freedom.max(initial=most)
    at_least = np.cumsum(counts[::-1])[::-1]
    tops = np.minimum(np.arange(1, _BINS + 2) / _BINS, 1)
    best_pvalues = Pairs(tops, np.ones_like(tops), np.full_like(tops, most)).pvalues()
    possible = best_pvalues * at_least[0] <= fdr * at_least
    return (int(np.argmax(possible)) / _BINS if possible.any() else 1.0), int(at_least[0])
