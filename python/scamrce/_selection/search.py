"""A search of a grid or path of penalties that tries few of its pairs.

A loss is close to a sum of two curves, one in each penalty, so the search walks along one axis at
a time. It starts at the null corner and turns back where the loss rises, because the fits beyond
are the densest and cost the most.
"""

import math
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

from .._inputs.arrays import Array

Position = tuple[int, ...]
_Margin = Literal["tie", "slight", "chance"]

# A stride divides a penalty by about two.
_STRIDE_DECADES = 1 / 3
_FLAT_STRIDES = 2
# The share of its possible entries at which a fit has little left to admit.
_SATURATED = 0.9
# A step that admits so many entries for no gain has passed the minimum.
_MANY_ENTRIES = 100
# With so many entries, a fit costs too much to be made only to see it lose.
_COSTLY_ENTRIES = 10_000
# With so many entries for each cell of Y, a fit is close to overfitting.
_CROWDED = 1 / 8


class Score(NamedTuple):
    """How one pair of penalties did."""

    loss: float
    parts: Array  # The losses of the folds, of which `loss` is a mean.
    converged: bool
    entries: Array  # The numbers of links and of edges.


class Margins(NamedTuple):
    """How far one loss may lie above another."""

    tie: float  # And be as good.
    slight: float  # And be good enough that going further would not help.
    chance: float  # By chance alone.
    bump: float  # And still lead down to a lower one.


class Judge(Protocol):
    """Fits and scores the pairs that a search asks for."""

    shape: tuple[int, int]
    n_samples: float
    mixed_units: bool  # The loss then rests for decades, between responses of different sizes.

    def score(self, pairs: Array, start: Any) -> tuple[list[Score], Any]:
        """Score the rows of `pairs`, and return a `start` for their neighbours too."""

    def margins(self, score: Score, reference: Score) -> Margins: ...

    def has_time(self) -> bool: ...


class _Visit(NamedTuple):
    position: Position
    score: Score
    start: Any


class Search:
    """Scores some of `pairs`, which is (A, B, 2) or (L, 2).

    An axis that is `descending` holds geometric steps down from the null corner. Any other is
    tried in full.
    """

    def __init__(self, pairs: Array, descending: list[bool], judge: Judge) -> None:
        self.pairs = pairs
        self.scores: dict[Position, Score] = {}
        self._descending = descending
        self._judge = judge
        self._best = self._visit((0,) * len(descending), None)
        # Edges first: they are found most cheaply while there are no links.
        self._axes = [axis for axis in reversed(range(len(descending))) if descending[axis]]
        self._explore()

    def choose(self, margin: _Margin = "tie") -> Position:
        """The most penalised of the pairs within a margin of the best."""
        best = self.scores[self._lowest()]
        return self._most_penalised(at for at in self.scores if self._is_near(at, best, margin))

    def choose_sparser(self) -> Position:
        """Strengthen each penalty of the best pair, while the loss is worse only by chance.

        One at a time, or the edges' large standard error would hide the loss of every link.
        """
        chosen = self._lowest()
        best = self.scores[chosen]
        for axis, size in enumerate(self.pairs.shape[:-1]):
            line = [_moved(chosen, axis, k - chosen[axis]) for k in range(size)]
            for at in reversed(line[: chosen[axis]]):
                if self._judge.has_time():
                    self._visit(at, self._best.start)
                if not self._is_near(at, best, "chance"):
                    break
            chosen = self._most_penalised(at for at in line if self._is_near(at, best, "chance"))
        return chosen

    def _lowest(self) -> Position:
        converged = [at for at, score in self.scores.items() if score.converged]
        if not converged:
            raise RuntimeError(
                "No fit converged, so none can be chosen. Raise max_iter, time_limit or tol."
            )
        return min(converged, key=lambda at: self.scores[at].loss)

    def _is_near(self, position: Position, best: Score, margin: _Margin) -> bool:
        score = self.scores.get(position)
        if score is None or not score.converged:
            return False
        return bool(score.loss - best.loss <= getattr(self._judge.margins(score, best), margin))

    def _most_penalised(self, positions: Iterable[Position]) -> Position:
        """The loss decides between pairs of equal strength."""
        strengths = strength(self.pairs)
        return min(positions, key=lambda at: (-strengths[at], self.scores[at].loss))

    def _explore(self) -> None:
        # For each walk, the loss to which the best must fall before it is worth repeating.
        due = {(axis, direction): math.inf for axis in self._axes for direction in (1, -1)}
        while walks := [walk for walk, loss in due.items() if self._best.score.loss < loss]:
            axis, direction = walk = walks[0]
            # A single descent keeps every step, so that its table has no gaps.
            if direction > 0 and len(self._axes) == 2 and due[walk] == math.inf:
                self._walk(axis, self._stride(axis))
            if not self._is_level(axis):
                self._walk(axis, direction)
            neighbour = self.scores.get(_moved(self._best.position, axis, direction))
            loss = self._best.score.loss
            defeat = neighbour.loss - loss if neighbour else self._foreseen_rise(axis, direction)
            # Moves along the other axis cannot overturn a defeat much larger than their gain.
            due[walk] = loss - max(defeat, 0) / 2

    def _walk(self, axis: int, step: int) -> None:
        """Step from the best pair along an axis, for as long as that may lower the loss."""
        last = self._best
        while self._judge.has_time():
            if self._entries(last, axis) >= self._judge.shape[1]:
                step = min(step, 1)  # From here, a stride past the minimum would be costly.
            position = _moved(last.position, axis, step)
            if not 0 <= position[axis] < self.pairs.shape[axis] or self._foreseen_rise(axis, step):
                return
            last = self._visit(position, last.start)
            if not last.score.converged:
                return
            gain = self._best.score.loss - last.score.loss
            margins = self._judge.margins(last.score, self._best.score)
            if gain > margins.tie:
                self._best = last
            elif -gain > (margins.bump if step > 0 else margins.tie) or self._is_flat(axis, last):
                return

    def _foreseen_rise(self, axis: int, step: int) -> float:
        """A clear rise that a costly step beyond the best would bring, or else zero.

        It extends the parabola through the last three pairs. That holds only where overfitting
        steepens the loss: with rows to spare, it levels off instead.
        """
        best = self._best
        overfitting = _CROWDED * self._judge.n_samples * self._judge.shape[1]
        if step < 0 or self._entries(best, axis) < max(_COSTLY_ENTRIES, overfitting):
            return 0.0
        line = {k: self.scores.get(_moved(best.position, axis, k)) for k in range(-4, 1)}
        known = [(k, score.loss - best.score.loss) for k, score in line.items() if score][-3:]
        if len(known) < 3 or _moved(best.position, axis, step) in self.scores:
            return 0.0
        steps, losses = np.transpose(known)
        rise = float(np.polyval(np.polyfit(steps, losses, 2), step))
        return rise if rise > self._judge.margins(best.score, best.score).slight else 0.0

    def _is_flat(self, axis: int, end: _Visit) -> bool:
        """Whether the stretch from the best pair to `end`, which gained nothing, ends its axis.

        The loss also rests where no entries come in, and near the null corner it falls slowly. So
        the stretch must have admitted many entries, or have left few to admit.
        """
        p, q = self._judge.shape
        before, after = self._entries(self._best, axis), self._entries(end, axis)
        admitted = 0 if self._judge.mixed_units else after - before
        steps = end.position[axis] - self._best.position[axis]
        if steps < _FLAT_STRIDES * self._stride(axis):
            return bool(steps > 0 and self._best.position[axis] > 0 and admitted >= _MANY_ENTRIES)
        possible = np.array([p * q, q * (q - 1) // 2])[self._penalties_along(axis)].sum()
        return bool(admitted >= q or after >= _SATURATED * possible)

    def _is_level(self, axis: int) -> bool:
        """Whether the pairs a stride away leave no room for a gain between them and the best."""
        best, stride = self._best, self._stride(axis)
        sides = [self.scores.get(_moved(best.position, axis, step)) for step in (stride, -stride)]
        # A parabola through three points dips by at most an eighth of its higher side.
        return stride > 1 and all(
            side
            and abs(side.loss - best.score.loss) / 8 <= self._judge.margins(side, best.score).tie
            for side in sides
        )

    def _stride(self, axis: int) -> int:
        line = np.moveaxis(self.pairs, axis, 0)[..., self._penalties_along(axis)]
        first, last = line[0].max(), line[-1].max()
        if not first > last > 0:
            return 1
        return max(round(_STRIDE_DECADES * (len(line) - 1) / math.log10(first / last)), 1)

    def _entries(self, visit: _Visit, axis: int) -> float:
        """The links, edges or both that an axis penalises."""
        return float(visit.score.entries[self._penalties_along(axis)].sum())

    def _penalties_along(self, axis: int) -> list[int]:
        return [0, 1] if len(self._descending) == 1 else [axis]

    def _visit(self, position: Position, start: Any) -> _Visit:
        """Score a pair with all that differ from it only on full axes, and return their best."""
        block: list[Position] = [()]
        for index, size, descends in zip(
            position, self.pairs.shape, self._descending, strict=False
        ):
            block = [(*head, k) for head in block for k in ([index] if descends else range(size))]
        if block[0] not in self.scores:
            scores, start = self._judge.score(np.array([self.pairs[at] for at in block]), start)
            self.scores.update(zip(block, scores, strict=True))
        best = min(block, key=lambda at: (not self.scores[at].converged, self.scores[at].loss))
        return _Visit(best, self.scores[best], start)


def strength(pairs: Array) -> Array:
    """Ranks pairs by the product of their two penalties."""
    return np.asarray(np.log(np.clip(pairs, 1e-300, 1e300)).sum(axis=-1).round(6))


def _moved(position: Position, axis: int, step: int) -> Position:
    return (*position[:axis], position[axis] + step, *position[axis + 1 :])
