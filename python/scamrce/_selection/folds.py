"""The training and test rows of cross-validation, and the scores of fits on them."""

import time
from typing import Any

import numpy as np

from .._fitting.pipeline import Problem
from .._inputs.arrays import Array
from .._inputs.context import new_data
from .._inputs.data import Data, group_codes
from .._inputs.options import Options, thread_count
from .._results.record import Record
from .._results.regression import Regression
from .._results.scores import row_losses
from .resampling import Subsample, fitting, share_threads
from .search import Margins, Score, strength

# A single test set is scored in this many parts, so that it has a standard error too.
_PARTS_OF_ONE = 10
# Differences between losses, as shares of a loss's standard error.
_TIE, _SLIGHT = 1 / 100, 1 / 20
# Responses are in mixed units if their sorted scales jump by this factor.
_UNITS_GAP = 5
# Shorter rounds of fits spend their time in Python, where threads only take turns.
_SECONDS_FOR_THREADS = 0.005

Split = tuple[Array | None, Data]  # The training rows, or None for all, and the test set.


class _Fold:
    """One training set with its own preprocessing, and its test set."""

    def __init__(self, train: Subsample, test: Data, parts: int) -> None:
        self.train = train
        self._test = train.restrict(test)
        self._part_of_row = np.arange(len(test.y)) % parts

    def losses(self, record: Record, criterion: str) -> Array:
        """The summed loss of each part of the test set, above the parts' sizes."""
        by_row = row_losses(Regression(record), criterion, self._test)
        return np.array([np.bincount(self._part_of_row, values) for values in by_row])


class Folds:
    """The judge of a `Search` by held-out loss."""

    def __init__(
        self, whole: Problem, data: Data, splits: list[Split], criterion: str, options: Options
    ) -> None:
        self.shape, self.n_samples = whole.shape, whole.context.n_samples
        self.mixed_units = False
        self._criterion = criterion
        self._supervisor = whole.fitter.supervisor
        self._threads = thread_count(options)
        self._last_seconds = np.inf
        # The squared error hardly sees the responses in smaller units.
        self._units_matter = not options["standardize_responses"] and criterion != "mse"
        each = share_threads(options, len(splits))
        parts = _PARTS_OF_ONE if len(splits) == 1 else 1
        self._folds = [
            _Fold(train, test, parts)
            for k, (rows, test) in enumerate(splits)
            for train in [Subsample(whole, data, rows, each, f"the training rows of fold {k}")]
            if len(train.responses)
        ]
        if not self._folds:
            raise ValueError("No response varies in the training rows of any fold. Add rows.")

    def __len__(self) -> int:
        return len(self._folds)

    def has_time(self) -> bool:
        return self._supervisor.seconds_left() > 0

    def score(self, pairs: Array, start: list[Record] | None) -> tuple[list[Score], list[Record]]:
        strongest = int(np.argmax(strength(pairs)))

        def fit_and_score(k: int) -> tuple[Record, list[Array], list[tuple[bool, int, int]]]:
            fold = self._folds[k]
            records = fold.train.solve(pairs, start[k] if start else None)
            losses = []
            for record in records:
                self._supervisor.advance(0)
                losses.append(fold.losses(record, self._criterion))
            return (
                records[strongest],
                losses,
                [(r.converged, r.n_links, r.n_edges) for r in records],
            )

        began = time.perf_counter()
        threads = self._threads if self._last_seconds > _SECONDS_FOR_THREADS else 1
        results = self._supervisor.map(fit_and_score, range(len(self)), threads)
        self._last_seconds = time.perf_counter() - began
        starts, losses, counts = zip(*results, strict=True)
        if start is None and self._units_matter:
            self.mixed_units = _has_mixed_units(starts[0])
        scores = [
            Score(float(parts @ self._shares), parts, bool(folds[:, 0].all()), folds[:, 1:].mean(0))
            for parts, folds in zip(
                self._mean_losses(losses), np.swapaxes(counts, 0, 1), strict=True
            )
        ]
        return scores, list(starts)

    def standard_error(self, parts: Array) -> float:
        deviations = parts - parts @ self._shares
        return float(np.sqrt(deviations**2 @ self._shares / max(len(parts) - 1, 1)))

    def margins(self, score: Score, reference: Score) -> Margins:
        error = self.standard_error(reference.parts)
        paired = self.standard_error(score.parts - reference.parts)
        chance = max(paired, _TIE * error)
        bump = max(chance, error) if self.mixed_units else min(chance, _SLIGHT * error)
        return Margins(_TIE * error, _SLIGHT * error, chance, bump)

    def _mean_losses(self, by_fold: Any) -> Array:
        """A row for each pair, and a column for each part that has something to score."""
        sums, sizes = np.swapaxes(np.concatenate(by_fold, axis=-1), 0, 1)
        scored = sizes[0] > 0
        if not scored.any():
            raise ValueError("The held-out rows have no observed, weighted response to score.")
        self._shares: Array = sizes[0, scored] / sizes[0].sum()
        return np.asarray(sums[:, scored] / sizes[:, scored])


def _has_mixed_units(record: Record) -> bool:
    # A few responses that are smaller than the rest hold nothing up.
    scales = np.sort(record.omega_diagonal() ** -0.5)[record.shape[1] // 4 :]
    return bool((scales[1:] > _UNITS_GAP * scales[:-1]).any())


def make_splits(whole: Problem, data: Data, cv: Any, groups: Any, validation: Any) -> list[Split]:
    if validation is None:
        return [(train, data.take(test)) for train, test in _split_rows(data, cv, groups)]
    if groups is not None:
        raise TypeError("groups does not apply with a validation set. Leave it out.")
    if not isinstance(validation, tuple | list) or len(validation) not in (2, 3, 4):
        raise TypeError("validation must be (X, Y), perhaps with sample_weight and censoring.")
    with fitting("validation"):
        return [(None, new_data(whole.context, *validation))]


def _split_rows(data: Data, cv: Any, groups: Any) -> list[tuple[Array, Array]]:
    rows = np.arange(len(data.y))
    labels = None if groups is None else group_codes("groups", groups, data)[0]
    cv = 5 if cv is None else cv
    is_count = isinstance(cv, int | np.integer)
    if is_count and labels is None and 2 <= cv <= len(rows):
        # Loading scikit-learn takes longer than most searches.
        return [(np.delete(rows, test), test) for test in np.array_split(rows, cv)]
    from sklearn.model_selection import GroupKFold, check_cv

    if hasattr(cv, "__len__") and len(cv) == len(rows) and all(map(np.isscalar, cv)):
        raise TypeError("cv holds a label for each row. Wrap it in scikit-learn's PredefinedSplit.")
    with fitting("cv"):
        splitter = GroupKFold(cv) if is_count and labels is not None else check_cv(cv)
        if labels is not None and not is_count:
            labels = np.ravel(np.asarray(groups))  # The caller's splitter may read their values.
        splits = [
            (rows[train], rows[test]) for train, test in splitter.split(data.x, data.y, labels)
        ]
    if not splits or not all(len(train) and len(test) for train, test in splits):
        raise ValueError("cv gave no splits, or an empty one. Give each training and test rows.")
    return splits
