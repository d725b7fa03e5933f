"""Every link's and edge's partial correlation, held in the space of the data.

The variables are the predictors and then the responses. A pair is adjusted for all the other
variables, or for the selected neighbours of both its ends. With both, a neighbour that one end
misses biases the estimate only if the other end misses it too.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._inputs.arrays import Array, column_label, is_sparse
from .._inputs.data import Data
from . import sandwich
from .neighbourhoods import ALIASED, Regressions
from .pairs import Pairs

# With fewer degrees of freedom, an estimate has no finite variance.
LEAST_FREEDOM = 5

_BLOCK_ENTRIES = 500_000
_EXTREME = 1e130
# Two searches whose costs are this close have found the same.
_ROUNDING = 1e-5
# A pair whose t is this many times the threshold for selection did not get there by chance.
_BEYOND_DOUBT = 2.0


class Variables(NamedTuple):
    rows: Array  # One for each variable: centred, and of unit length unless it is constant.
    lengths: Array
    n_predictors: int
    freedom: int  # The data's rows, less one for an intercept.

    def allow_all(self) -> bool:
        """Whether there are rows enough to adjust each pair for all the other variables."""
        return self.freedom + 1 - len(self.rows) >= LEAST_FREEDOM


def columns_of(data: Data) -> Array:
    """A new dense array, with a row for each predictor and response."""
    x = data.x.toarray() if is_sparse(data.x) else data.x
    for argument, values, names in (("X", x, data.x_names), ("Y", data.y, data.y_names)):
        sizes = np.abs(values).max(axis=0).astype(np.float64)
        if (extreme := (sizes > _EXTREME) | ((sizes > 0) & (sizes < 1 / _EXTREME))).any():
            column = int(extreme.argmax())
            raise ValueError(
                f"{column_label(argument, column, names)} has values of about "
                f"{sizes[column]:.0e}, whose variance cannot be computed. Rescale it."
            )
    return np.ascontiguousarray(np.vstack([x.T, data.y.T], dtype=np.float64))


def standardise(columns: Array, n_predictors: int, centred: bool) -> Variables:
    """Overwrites `columns`."""
    sizes = np.linalg.norm(columns, axis=1)
    if centred:
        columns -= columns.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(columns, axis=1)
    varies = lengths > 8 * np.finfo(np.float64).eps * sizes
    columns /= np.where(varies, lengths, np.inf)[:, None]
    freedom = columns.shape[1] - centred
    return Variables(columns, np.where(varies, lengths, 1.0), n_predictors, freedom)


class _Adjacent(NamedTuple):
    """The pairs of neighbours, each with a regression of its own, in the order of `seconds`."""

    firsts: Array
    seconds: Array
    pairs: Pairs
    factors: Array  # From `sandwich.under_null`.


class Partials(NamedTuple):
    residuals: Array  # Of each variable on its controls, at unit length. NaN if it is withheld.
    precisions: Array  # The inverse of the residual variance, on the raw scale.
    freedom: Array  # Of that regression.
    n_predictors: int
    aliased: Array  # Withheld, as a combination of other variables.
    crowded: Array  # Withheld, as a response with more neighbours than the rows can bear.
    adjacent: _Adjacent | None  # None if the controls are all the variables.
    emphases: Array | float = 1.0  # From `sandwich.emphases`.
    robust: bool = False  # Whether heavy tails are to cost degrees of freedom.

    def block(self, firsts: slice, seconds: slice) -> Pairs:
        """A matrix of pairs, of which only those of an earlier variable and a response count."""
        u, v = self.residuals[firsts], self.residuals[seconds]
        cosines = u @ v.T
        scales = np.outer(np.sqrt(self.precisions[firsts]), np.sqrt(self.precisions[seconds]))
        freedom = np.maximum.outer(self.freedom[firsts], self.freedom[seconds])
        factors = sandwich.of_products(u, v, cosines, self.emphases) if self.robust else None
        if self.adjacent is None:
            # Each is among the other's controls, which reverses the sign.
            block = Pairs(-cosines, scales, freedom)
            if factors is not None:
                np.fmax(factors, sandwich.without_partners(u, v, cosines), out=factors)
        else:
            block = Pairs(cosines, scales / np.maximum(1 - cosines**2, ALIASED), freedom - 1)
            rows, columns, pairs, own_factors = self.adjacent
            at = np.arange(*np.searchsorted(columns, [seconds.start, seconds.stop]))
            at = at[(rows[at] >= firsts.start) & (rows[at] < firsts.stop)]
            where = rows[at] - firsts.start, columns[at] - seconds.start
            for matrix, values in zip(block, pairs.at(at), strict=True):
                matrix[where] = values
            if factors is not None:
                factors[where] = np.fmax(factors[where], own_factors[at])
        if factors is None:
            return block
        return block._replace(freedom=sandwich.reduced(block.freedom, factors))

    def diagonal_freedom(self) -> Array:
        """What the uncertainty of each response's precision amounts to."""
        responses = slice(self.n_predictors, None)
        if not self.robust:
            return self.freedom[responses]
        factors = sandwich.of_squares(self.residuals[responses], self.emphases)
        return sandwich.reduced(self.freedom[responses], factors)

    def blocks(self, *, links: bool) -> Iterator[tuple[slice, Pairs]]:
        """Some columns at a time of gamma, or of omega down to the diagonal.

        Omega's entries on and below its diagonal are NaN.
        """
        p, size = self.n_predictors, len(self.residuals)
        width = max(_BLOCK_ENTRIES // max(p if links else size - p, 1), 32)
        for start in range(p, size, width):
            stop = min(start + width, size)
            block = self.block(slice(0, p) if links else slice(p, stop), slice(start, stop))
            if not links:
                block.correlations[start - p :][np.tril_indices(stop - start)] = np.nan
            yield slice(start - p, stop - p), block


def given_all(variables: Variables) -> Partials:
    """Least squares of each variable on all the others."""
    inverse, rank, aliased = _invert(variables.rows)
    left = 1 / np.where(aliased, np.nan, np.diag(inverse))
    residuals = inverse @ variables.rows
    emphases = sandwich.emphases(np.einsum("ki,ki->i", residuals, variables.rows))
    residuals *= np.sqrt(left)[:, None]
    freedom = np.full(len(left), variables.freedom - rank + 1.0)
    precisions = (freedom - 2) / (left * variables.lengths**2)
    p, crowded = variables.n_predictors, np.zeros_like(aliased)
    return Partials(residuals, precisions, freedom, p, aliased, crowded, None, emphases)


def _invert(rows: Array) -> tuple[Array, int, Array]:
    """The pseudo-inverse of the Gram matrix, its rank, and which rows the others determine."""
    values, vectors = np.linalg.eigh(rows @ rows.T)
    kept = values > ALIASED
    aliased = np.square(vectors[:, ~kept]).sum(axis=1) > 100 * ALIASED
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T, int(kept.sum()), aliased


class _Neighbours:
    """Whom each variable selects, and who selects it."""

    def __init__(self, regressions: Regressions, starts: Sequence[Array]) -> None:
        self._regressions = regressions
        size, most = len(starts), regressions.most
        self._starts, self._own = _from_better_starts(regressions, starts)
        choosers = np.repeat(np.arange(size), [len(own) for own in self._own])
        self.choices = np.column_stack([choosers, np.concatenate(self._own)])
        incoming = by_first(self.choices[:, 1], choosers, size)
        both = [np.union1d(*sets) for sets in zip(self._own, incoming, strict=True)]
        self.crowded = np.array([len(each) >= most for each in both])
        # A predictor may act on most responses. Its own choices then stand for them.
        self._incoming = [each[:0] if self.crowded[k] else each for k, each in enumerate(incoming)]
        self.sets = [self._own[k] if self.crowded[k] else each for k, each in enumerate(both)]

    def controls(self, pairs: Array) -> list[Array]:
        return [_union(pair, self.sets[pair[0]], self.sets[pair[1]]) for pair in pairs]

    def blind_controls(self, pairs: Array) -> list[Array]:
        """As `controls`, but with each end choosing again as if the other did not exist.

        Controls chosen with the partner in the model take the noise and leave the partner's
        coefficient, so they inflate a t that was large by chance.
        """
        ends = np.concatenate([pairs, pairs[:, ::-1]])
        chosen = [self._own[end] for end in ends[:, 0]]
        again = [k for k, partner in enumerate(ends[:, 1]) if partner in chosen[k]]
        targets, barred = ends[again].T
        found = self._regressions.select(targets, [self._starts[k] for k in targets], barred)
        for k, selection in zip(again, found, strict=True):
            chosen[k] = selection.members
        return [
            _union(pair, chosen[k], chosen[k + len(pairs)], *(self._incoming[end] for end in pair))
            for k, pair in enumerate(pairs)
        ]


def _from_better_starts(
    regressions: Regressions, proposals: Sequence[Array]
) -> tuple[list[Array], list[Array]]:
    """Each variable's start, either empty or as proposed, and the neighbours found from it.

    A proposal finds neighbours that matter only together. But it can also hide a hub behind the
    hub's other neighbours, where an empty start takes the hub first.
    """
    starts = [proposal[:0] for proposal in proposals]
    best = regressions.select(np.arange(len(starts)), starts)
    others = [k for k, proposal in enumerate(proposals) if len(proposal)]
    rivals = regressions.select(np.array(others, dtype=int), [proposals[k] for k in others])
    for k, rival in zip(others, rivals, strict=True):
        if rival.cost < best[k].cost - _ROUNDING:
            starts[k], best[k] = proposals[k], rival
    return starts, [selection.members for selection in best]


def _union(pair: Array, *sets: Array) -> Array:
    members = {member for each in sets for member in each.tolist()}
    return np.array(sorted(members.difference(pair.tolist())), dtype=int)


def by_first(firsts: Array, seconds: Array, size: int) -> list[Array]:
    """For each of `size` variables, the seconds of the pairs that it is first in, in order."""
    ends = np.cumsum(np.bincount(firsts, minlength=size))[:-1]
    return np.split(seconds[np.argsort(firsts, kind="stable")], ends)


def given_neighbours(
    variables: Variables, regressions: Regressions, starts: Sequence[Array]
) -> Partials:
    """Least squares on neighbours that are selected stepwise, from `starts`."""
    p, size = variables.n_predictors, len(variables.rows)
    neighbours = _Neighbours(regressions, starts)
    residuals, ranks = regressions.residuals(neighbours.sets)
    left = np.einsum("ki,ki->k", residuals, residuals)
    aliased = left <= ALIASED
    # A stepwise search can miss a combination of many, such as a factor with all its levels.
    checkable = size if size < variables.freedom else p if p < variables.freedom else 0
    aliased[:checkable] |= _invert(variables.rows[:checkable])[2]
    crowded = neighbours.crowded & ~aliased & (np.arange(size) >= p)
    left[aliased | crowded] = np.nan
    freedom = variables.freedom - ranks.astype(np.float64)
    precisions = (freedom - 2) / (left * variables.lengths**2)

    ends = np.unique(np.sort(neighbours.choices, axis=1), axis=0)
    ends = ends[(ends[:, 1] >= p) & ~np.isnan(left[ends]).any(axis=1)]
    ends = ends[np.argsort(ends[:, 1], kind="stable")]
    moments = regressions.pair_moments(ends, neighbours.controls(ends))
    statistics = _adjacent(variables, ends, moments).pairs.statistics()
    doubtful = statistics**2 < _BEYOND_DOUBT**2 * regressions.squared_thresholds[1]
    blind = neighbours.blind_controls(ends[doubtful])
    moments[doubtful] = regressions.pair_moments(ends[doubtful], blind)
    adjacent = _adjacent(variables, ends, moments)
    residuals /= np.sqrt(left)[:, None]
    return Partials(residuals, precisions, freedom, p, aliased, crowded, adjacent)


def _adjacent(variables: Variables, ends: Array, moments: Array) -> _Adjacent:
    ranks, first, second, product, fourth = moments.T
    freedom = variables.freedom - ranks - 1
    determinants = first * second - product**2
    testable = (determinants > ALIASED * np.maximum(first, second)) & (freedom >= LEAST_FREEDOM)
    roots = np.sqrt(np.where(testable, first * second, np.nan))
    scales = (freedom - 2) * roots / (determinants * variables.lengths[ends].prod(axis=1))
    pairs = Pairs(product / roots, scales, np.maximum(freedom, LEAST_FREEDOM))
    factors = sandwich.under_null(fourth / roots**2, pairs.correlations, variables.rows.shape[1])
    return _Adjacent(ends[:, 0], ends[:, 1], pairs, factors)
