"""Stepwise least squares of many variables on all the others, a batch at a time.

`variables` has a row of unit length for each variable. A set of variables is an integer array, and
a batch of sets is a matrix padded with `_NONE`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import stdtrit

from .._inputs.arrays import Array
from .._support.supervisor import Supervisor

_Result = TypeVar("_Result")

# A variable with no more of its variance left is a combination of the others.
ALIASED = 1e-10
# What each method of `Regressions` adds to the progress bar.
STEPS = 100

# The k-th neighbour must pass a Bonferroni test at k times this level, the forward selection of
# Benjamini and Gavrilov. Higher levels admit noise that inflates the other entries' statistics.
_LEVEL = 0.05
_NONE = -1
_BATCH_ENTRIES = 200_000


class Selection(NamedTuple):
    members: Array
    cost: float  # The penalised likelihood that every step of the search lowers.


class Regressions:
    """The regressions that one data set allows, with `freedom` independent rows."""

    def __init__(
        self, variables: Array, freedom: int, supervisor: Supervisor, threads: int
    ) -> None:
        # The last row is the one that _NONE picks.
        self._variables = np.vstack([variables, np.zeros(variables.shape[1])])
        self._supervisor, self._threads = supervisor, threads
        self.freedom = freedom
        # So that two neighbourhoods together leave a third of the degrees of freedom.
        self.most = freedom // 3
        sizes = np.arange(self.most + 2)
        tails = np.minimum(_LEVEL * np.maximum(sizes, 1) / len(variables), 1) / 2
        self.squared_thresholds: Array = stdtrit(freedom - sizes, tails) ** 2

    def select(
        self, targets: Array, starts: Sequence[Array], barred: Array | None = None
    ) -> list[Selection]:
        """Each target's neighbours, found from its start without ever using its barred variable."""
        bars = np.full(len(targets), _NONE) if barred is None else barred
        return self._in_batches(
            lambda batch: self._select(targets[batch], _padded(starts, batch), bars[batch]),
            starts,
            max(len(self._variables), 8 * self._variables.shape[1]),
        )

    def residuals(self, sets: Sequence[Array]) -> tuple[Array, Array]:
        """What each variable's own set leaves of it, and the rank of that set."""

        def regress(batch: Array) -> list[tuple[Array, int]]:
            residuals, ranks = self._partial_out(batch[:, None], _padded(sets, batch))
            return list(zip(residuals[:, 0].copy(), ranks, strict=True))

        found = self._in_batches(regress, sets, 16 * self._variables.shape[1])
        return np.array([each[0] for each in found]), np.array([each[1] for each in found])

    def pair_moments(self, pairs: Array, controls: Sequence[Array]) -> Array:
        """A row for each pair, with residuals u and v: the controls' rank, and the sums of u²,
        v², u v and u² v²."""

        def regress(batch: Array) -> list[Array]:
            residuals, ranks = self._partial_out(pairs[batch], _padded(controls, batch))
            u, v = residuals[:, 0], residuals[:, 1]
            sums = (terms.sum(axis=1) for terms in (u * u, v * v, u * v, np.square(u * v)))
            return list(np.column_stack([ranks, *sums]))

        found = self._in_batches(regress, controls, 32 * self._variables.shape[1])
        return np.reshape(found, (-1, 5))

    def _in_batches(
        self, work: Callable[[Array], list[_Result]], sets: Sequence[Array], width: int
    ) -> list[_Result]:
        """One result for each set. Sets of like size share a batch, which saves padding."""
        order = np.argsort([len(each) for each in sets], kind="stable")
        size = max(_BATCH_ENTRIES // width, 16)
        batches = [order[start : start + size] for start in range(0, len(order), size)]

        steps = np.diff(STEPS * np.arange(len(batches) + 1) // max(len(batches), 1))

        def counted(k: int) -> list[_Result]:
            results = work(batches[k])
            self._supervisor.advance(int(steps[k]))
            return results

        by_batch = self._supervisor.map(counted, range(len(batches)), self._threads if sets else 1)
        done = [result for results in by_batch for result in results]
        return [done[position] for position in np.argsort(order)]

    def _partial_out(self, targets: Array, controls: Array) -> tuple[Array, Array]:
        """By Gram-Schmidt, which can pass over controls that repeat earlier ones."""
        width = controls.shape[1]
        rows = self._variables[np.hstack([controls, targets])]
        ranks = np.zeros(len(rows), dtype=int)
        for k in range(width):
            pivot, rest = rows[:, k], rows[:, k + 1 :]
            squares = np.einsum("ti,ti->t", pivot, pivot)
            ranks += squares > ALIASED
            scaled = pivot / np.where(squares > ALIASED, squares, np.inf)[:, None]
            rest -= (rest @ pivot[:, :, None]) * scaled[:, None, :]
        return rows[:, width:], ranks

    def _select(self, targets: Array, starts: Array, barred: Array) -> list[Selection]:
        search = _Search(self._variables, targets, barred)
        for proposed in starts.T:
            search.propose(proposed)
        found: dict[int, Selection] = {}
        while len(search.tasks):
            found |= search.step(self.freedom, self.squared_thresholds)
        return [found[task] for task in range(len(targets))]


class _Search:
    """A batch of stepwise regressions, each of which adds or drops one variable at a step."""

    def __init__(self, variables: Array, targets: Array, barred: Array) -> None:
        self._variables = variables
        self.tasks = np.arange(len(targets))
        self._targets = targets
        self._members = np.full((len(targets), 1), _NONE)
        # With the members partialled out: each variable's product with the target, and with itself.
        self._products = variables[targets] @ variables.T
        self._squares = np.ones_like(self._products)
        self._squares[self.tasks, targets] = self._squares[self.tasks, barred] = -np.inf

    def propose(self, variables: Array) -> None:
        """Add these, significant or not, unless they are barred or add nothing."""
        usable = self._squares[self.tasks, variables] > ALIASED
        self._move(np.where(usable, variables, _NONE), np.full(len(usable), _NONE), *self._basis())

    def step(self, freedom: int, squared_thresholds: Array) -> dict[int, Selection]:
        """Make one move in each task, and return the results of those that have none left."""
        each = np.arange(len(self.tasks))
        rows, inverse = self._basis()
        present = self._members != _NONE
        sizes = present.sum(axis=1)
        slopes = (inverse @ (rows @ self._variables[self._targets, :, None]))[..., 0]
        left = np.maximum(self._products[each, self._targets], ALIASED)

        losses = np.where(present, slopes**2 / np.einsum("tkk->tk", inverse), np.inf)
        weakest = losses.argmin(axis=1)
        drop = losses[each, weakest] * (freedom - sizes) < squared_thresholds[sizes] * left

        gains = np.square(self._products)
        gains /= np.where(self._squares > ALIASED, self._squares, np.inf)
        best = gains.argmax(axis=1)
        gain = gains[each, best]
        # The margin keeps rounding from undoing a move.
        needed = 1.001 * squared_thresholds[sizes + 1] * (left - gain)
        add = ~drop & (gain * (freedom - sizes - 1) > needed) & (left > ALIASED)
        add &= sizes < len(squared_thresholds) - 2

        going = add | drop
        prices = np.log1p(squared_thresholds / (freedom - np.arange(len(squared_thresholds))))
        costs = np.log(left) + np.cumsum(prices)[sizes]
        done = {
            int(self.tasks[k]): Selection(self._members[k, present[k]], costs[k])
            for k in np.flatnonzero(~going)
        }
        if done:
            self._keep(going)
        moves = np.where(add, best, _NONE)[going], np.where(drop, weakest, _NONE)[going]
        self._move(*moves, rows[going], inverse[going])
        return done

    def _basis(self) -> tuple[Array, Array]:
        """The members' rows, and the inverse of their Gram matrix."""
        rows = self._variables[self._members]
        gram = rows @ rows.transpose(0, 2, 1)
        np.einsum("tkk->tk", gram)[...] = 1
        return rows, np.linalg.inv(gram)

    def _move(self, added: Array, dropped_slots: Array, rows: Array, inverse: Array) -> None:
        """Either move changes the span by one direction: the mover's residual on the rest."""
        each, drop = np.arange(len(added)), dropped_slots != _NONE
        newcomers = self._variables[added]
        weights = -(inverse @ (rows @ newcomers[:, :, None]))[..., 0]
        weights[drop] = inverse[each[drop], dropped_slots[drop]]
        directions = newcomers + (weights[:, None, :] @ rows)[:, 0]
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), ALIASED)

        loadings = directions @ self._variables.T
        signed = np.where(drop, 1.0, -1.0)[:, None] * loadings
        self._products += signed * loadings[each, self._targets, None]
        signed *= loadings
        self._squares += signed

        self._members[each[drop], dropped_slots[drop]] = _NONE
        members = -np.sort(-np.column_stack([self._members, added]), axis=1)
        self._members = members[:, : (members != _NONE).sum(axis=1).max(initial=1)]

    def _keep(self, kept: Array) -> None:
        self.tasks, self._targets = self.tasks[kept], self._targets[kept]
        self._members = self._members[kept]
        self._products, self._squares = self._products[kept], self._squares[kept]


def _padded(sets: Sequence[Array], batch: Array) -> Array:
    result = np.full((len(batch), max(len(sets[k]) for k in batch)), _NONE)
    for row, k in zip(result, batch, strict=True):
        row[: len(sets[k])] = sets[k]
    return result
