"""The one validation step for a data set: X, Y and the sample weights together."""

from typing import Any, NamedTuple

import numpy as np

from .._support.backend import core
from .arrays import Array, Labelled, Names, as_vector, column_label, require_finite
from .cells import is_missing
from .encoding import Encoding, learn_predictors, learn_responses
from .frames import is_frame, read_frame
from .labels import require_aligned, require_same_index
from .limits import censor
from .ranks import NormalScores


class Data(NamedTuple):
    x: Any
    y: Array
    weights: Array | None
    x_names: Names
    y_names: Names
    row_labels: Any  # A pandas index, or None.
    limits: Array | None = None  # Of censoring, with shape (2, n, q).
    x_encoding: Encoding | None = None
    y_encoding: Encoding | None = None
    ranks: NormalScores | None = None  # If given, `y` holds the scores.

    def sample_size(self) -> float:
        if self.weights is None:
            return len(self.y)
        return sample_size(int(np.count_nonzero(self.weights)), float(self.weights.sum()))

    def weighted_by(self, rows: Array) -> "Data":
        """A subsample that shares the arrays: the other rows get no weight."""
        counts = np.bincount(rows, minlength=len(self.y)).astype(np.float64)
        return self._replace(weights=counts if self.weights is None else counts * self.weights)

    def take(self, rows: Array) -> "Data":
        return self._replace(
            x=self.x[rows],
            y=self.y[rows],
            weights=None if self.weights is None else self.weights[rows],
            row_labels=None if self.row_labels is None else self.row_labels[rows],
            limits=None if self.limits is None else self.limits[:, rows],
        )

    def responses(self, columns: Array) -> "Data":
        """Only the responses at these positions, before any transform."""
        return self._replace(
            y=self.y[:, columns],
            y_names=self.y_names and tuple(np.array(self.y_names, dtype=object)[columns]),
            limits=None if self.limits is None else self.limits[:, :, columns],
            y_encoding=None,
        )

    def transformed(self, transform: str | None) -> "Data":
        """With Y on the scale of the option `transform`, as learnt from the rows with weight."""
        if transform is None or self.ranks is not None:
            return self
        require_finite("Y", Labelled(self.y, self.y_names), allow_nan=True)
        weights = np.ones(len(self.y)) if self.weights is None else self.weights
        ranks = NormalScores.learn(self.y, weights * (self.sample_size() / weights.sum()))
        return self._replace(y=ranks.apply(self.y), ranks=ranks)


def sample_size(rows: int, weight: float) -> float:
    """Weights count repeats, except that weights averaging below one are only proportions."""
    return max(float(rows), weight)


def check_data(
    X: Any,
    Y: Any,
    sample_weight: Any = None,
    censoring: Any = None,
    *,
    intercept: bool = True,
    whole: bool = True,
) -> Data:
    """Check and encode training data, `whole` or in part. The core checks the values."""
    y, y_encoding = learn_responses(Y)
    x, x_encoding = (None, None) if X is None else learn_predictors(X, intercept, whole)
    data = join_rows(x, y, sample_weight, censoring)
    if x_encoding is None and y_encoding is None:
        return data
    return data._replace(x_encoding=x_encoding, y_encoding=y_encoding)


def join_rows(x: Labelled | None, y: Labelled, sample_weight: Any, censoring: Any) -> Data:
    """Check that all the parts describe the same rows."""
    rows = len(y.values)
    x = x or Labelled(np.empty((rows, 0)))
    if x.values.shape[0] != rows:
        raise ValueError(
            f"X has {x.values.shape[0]} rows but Y has {rows}. "
            "Give both one row for each observation."
        )
    if y.values.size == 0:
        raise ValueError(f"Y is empty, with shape {y.values.shape}. Give it rows and columns.")
    require_same_index("X", x.row_labels, "Y", y.row_labels)
    labels = y.row_labels if x.row_labels is None else x.row_labels
    weights = None
    if sample_weight is not None:
        weights = _check_weights(sample_weight, rows)
        require_aligned("sample_weight", sample_weight, labels)
    values, limits = y.values, None
    if censoring is not None:
        values, limits = censor(censoring, values, y.names, labels)
    return Data(x.values, values, weights, x.names, y.names, labels, limits)


def group_codes(argument: str, value: Any, data: Data) -> tuple[Array, tuple[Any, ...]]:
    """Each row's position among the sorted distinct labels, and those labels."""
    rows = len(data.y)
    if is_frame(value):
        frame = read_frame(argument, value, exact=True)
        shape: tuple[int, ...] = frame.numbers.shape
        cells = frame.others[0].values if shape[1] == 1 else []
    else:
        labels = np.asarray(value, dtype=object)
        shape, cells = labels.shape, labels.ravel().tolist()
    if shape not in ((rows,), (rows, 1)):
        raise ValueError(f"{argument} has shape {shape}. Give one label for each of {rows} rows.")
    require_aligned(argument, value, data.row_labels)
    distinct = set(cells)
    if any(map(is_missing, distinct)):
        row = next(row for row, cell in enumerate(cells) if is_missing(cell))
        raise ValueError(f"{argument} has no label in row {row}. Fill it in, or drop the row.")
    try:
        ordered = sorted(distinct)
    except TypeError:  # Numbers and text together.
        ordered = sorted(distinct, key=repr)
    place = {label: k for k, label in enumerate(ordered)}
    return np.array([place[cell] for cell in cells]), tuple(ordered)


def _check_weights(sample_weight: Any, rows: int) -> Array:
    if np.isscalar(sample_weight):
        sample_weight = np.full(rows, sample_weight)
    weights = as_vector("sample_weight", sample_weight)
    if len(weights) != rows:
        raise ValueError(
            f"sample_weight has {len(weights)} entries but Y has {rows} rows. "
            "Give one weight for each row."
        )
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        raise ValueError(
            f"sample_weight is {weights[bad][0]} in row {np.argmax(bad)}. "
            "Use finite, non-negative weights."
        )
    if not weights.any():
        raise ValueError("sample_weight is zero in every row. Give some rows a positive weight.")
    return weights


class NamedColumns(NamedTuple):
    """A context that adds names, and remedies that only Python has, to the core's complaints."""

    x_names: Names
    y_names: Names
    responses: str = "Y"

    def __enter__(self) -> None:
        pass

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        if not isinstance(error, core.InvalidInput):
            return
        argument, complaint = error.argument, error.complaint
        if argument == "Y" and error.fault == core.Fault.missing_value:
            complaint += ' A fit to X and Y can also take missing="mean" or missing="em".'
        label = self.responses if argument == "Y" else argument
        if error.column >= 0:
            joint = (self.x_names or ()) + self.y_names if self.y_names else None
            names = {"X": self.x_names, "covariance": joint}.get(argument, self.y_names)
            label = column_label(label, error.column, names)
        raise ValueError(f"{label} {complaint}") from None
