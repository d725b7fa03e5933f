"""The training and test rows of cross-validation, and the scores of fits on them."""

from typing import Any

import numpy as np

from .._fitting.pipeline import Problem, prepare
from .._inputs.arrays import Array
from .._inputs.data import Data, check_data, check_new_data
from .._inputs.options import Options
from .._results.record import Record
from .._results.regression import Regression
from .._results.scores import row_losses
from .._support.supervisor import Supervisor
from .resampling import check_groups, fitting, share_threads

# A single test set is scored in this many parts, so that it has a standard error too.
_PARTS_OF_ONE = 10


class Fold:
    """One training set with its own preprocessing, and its test set."""

    def __init__(
        self,
        name: str,
        train: Data,
        test: Data,
        options: Options,
        supervisor: Supervisor,
        parts: int,
    ) -> None:
        self._name = name
        self._train, self._test = train, test
        self._options, self._supervisor = options, supervisor
        self._problem: Problem | None = None
        self._part_of_row = np.arange(len(test.y)) % parts
        self._starts: dict[int, Record] = {}

    def score(self, pairs: Array, criterion: str, along: int | None) -> tuple[Array, Array, Array]:
        """Fit a block of pairs that continues the earlier ones along an axis, or is the first.

        Returns the summed losses, with the parts on a new last axis; the parts' sizes; and
        whether each fit converged.
        """
        shape = pairs.shape[:-1]
        with fitting(self._name):
            self._problem = self._problem or prepare(self._train, self._options, self._supervisor)
            start = None if along is None else self._starts[along]
            fits = self._problem.solve(pairs.reshape(-1, 2), start)
        for axis in range(len(shape)) if along is None else [along]:
            corner = [size - 1 if k == axis else 0 for k, size in enumerate(shape)]
            self._starts[axis] = fits[int(np.ravel_multi_index(corner, shape))]
        converged, sums = [fit.converged for fit in fits], []
        while fits:
            self._supervisor.advance(0)
            losses, sizes = row_losses(Regression(fits.pop(0)), criterion, self._test)
            sums.append(np.bincount(self._part_of_row, losses))
        part_sizes = np.bincount(self._part_of_row, sizes)
        return np.reshape(sums, (*shape, -1)), part_sizes, np.reshape(converged, shape)


def make_folds(
    data: Data, cv: Any, groups: Any, validation: Any, options: Options, supervisor: Supervisor
) -> list[Fold]:
    if validation is not None:
        if groups is not None:
            raise TypeError("groups does not apply with a validation set. Leave it out.")
        sets = [(data, _check_validation(validation, data))]
    else:
        sets = [
            (data.weighted_by(train), data.take(test)) for train, test in _split(data, cv, groups)
        ]
    options = share_threads(options, len(sets))
    parts = _PARTS_OF_ONE if len(sets) == 1 else 1
    return [
        Fold(f"the training rows of fold {k}", train, test, options, supervisor, parts)
        for k, (train, test) in enumerate(sets)
    ]


def _check_validation(validation: Any, data: Data) -> Data:
    if not isinstance(validation, tuple | list) or len(validation) not in (2, 3):
        raise TypeError("validation must be (X, Y) or (X, Y, sample_weight).")
    with fitting("validation"):
        shape = data.x.shape[1], data.y.shape[1]
        return check_new_data(check_data(*validation), shape, data.x_names, data.y_names)


def _split(data: Data, cv: Any, groups: Any) -> list[tuple[Array, Array]]:
    from sklearn.model_selection import GroupKFold, check_cv

    rows = np.arange(len(data.y))
    labels = check_groups(groups, data)
    if hasattr(cv, "__len__") and len(cv) == len(rows) and all(map(np.isscalar, cv)):
        raise TypeError("cv holds a label for each row. Wrap it in scikit-learn's PredefinedSplit.")
    with fitting("cv"):
        by_group = labels is not None and (cv is None or isinstance(cv, int | np.integer))
        splitter = GroupKFold(5 if cv is None else cv) if by_group else check_cv(cv)
        splits = [
            (rows[train], rows[test]) for train, test in splitter.split(data.x, data.y, labels)
        ]
    if not splits or not all(len(train) and len(test) for train, test in splits):
        raise ValueError("cv gave no splits, or an empty one. Give each training and test rows.")
    return splits
