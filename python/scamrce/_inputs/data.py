"""The one validation step for a data set: X, Y and the sample weights together."""

from typing import Any, NamedTuple

import numpy as np

from .._support.backend import core
from .arrays import (
    Array,
    Labelled,
    Names,
    as_matrix,
    as_vector,
    column_label,
    is_from,
    require_finite,
)


class Data(NamedTuple):
    x: Any
    y: Array
    weights: Array | None
    x_names: Names
    y_names: Names
    row_labels: Any  # A pandas index, or None.

    def sample_size(self) -> float:
        if self.weights is None:
            return len(self.y)
        return sample_size(int(np.count_nonzero(self.weights)), float(self.weights.sum()))

    def weighted_by(self, rows: Array) -> "Data":
        """A subsample that shares the arrays: the other rows get no weight."""
        counts = np.bincount(rows, minlength=len(self.y)).astype(np.float64)
        return self._replace(weights=counts if self.weights is None else counts * self.weights)

    def take(self, rows: Array) -> "Data":
        weights = None if self.weights is None else self.weights[rows]
        return self._replace(x=self.x[rows], y=self.y[rows], weights=weights)


def sample_size(rows: int, weight: float) -> float:
    """Weights count repeats, except that weights averaging below one are only proportions."""
    return max(float(rows), weight)


def check_data(X: Any, Y: Any, sample_weight: Any = None) -> Data:
    """Check types, shapes and labels. The core checks the values as it reads them."""
    if Y is None:
        raise ValueError("Y is missing. Pass the responses, or a Moments in place of X.")
    y = as_matrix("Y", Y)
    rows = len(y.values)
    x = Labelled(np.empty((rows, 0))) if X is None else as_matrix("X", X, keep_sparse=True)
    if x.values.shape[0] != rows:
        raise ValueError(
            f"X has {x.values.shape[0]} rows but Y has {rows}. "
            "Give both one row for each observation."
        )
    if y.values.size == 0:
        raise ValueError(f"Y is empty, with shape {y.values.shape}. Give it rows and columns.")
    _require_same_index("X", x.row_labels, "Y", y.row_labels)
    labels = y.row_labels if x.row_labels is None else x.row_labels
    weights = None if sample_weight is None else _check_weights(sample_weight, rows)
    require_aligned("sample_weight", sample_weight, labels)
    return Data(x.values, y.values, weights, x.names, y.names, labels)


def require_aligned(argument: str, value: Any, row_labels: Any) -> None:
    if is_from(value, "pandas", "Series"):
        _require_same_index(argument, value.index, "Y", row_labels)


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


def _require_same_index(first: str, first_index: Any, second: str, second_index: Any) -> None:
    if (
        first_index is not None
        and second_index is not None
        and not first_index.equals(second_index)
    ):
        raise ValueError(
            f"{first} and {second} have different pandas indexes, so their rows may not match. "
            f"Align them with {first}.loc[{second}.index], or pass arrays to match by position."
        )


def require_columns(argument: str, matrix: Labelled, count: int, names: Names) -> None:
    """Check that new data have the columns that were used in fitting."""
    found = matrix.names
    if found and not names and set(found) == set(map(str, range(count))):
        names = tuple(map(str, range(count)))  # pandas's default labels, reordered.
    if found and names and found != names:
        missing = [name for name in names if name not in found]
        unknown = [name for name in found if name not in names]
        if missing or unknown:
            parts = (("lacks", missing), ("has the unknown", unknown))
            fault = " and ".join(f"{verb} columns {some[:5]}" for verb, some in parts if some)
            raise ValueError(f"{argument} {fault}. Pass the columns used in fitting.")
        if len(found) == count:
            at = next(j for j in range(count) if found[j] != names[j])
            raise ValueError(
                f"{column_label(argument, at, found)} should be {names[at]!r}. "
                "Put the columns in the order used in fitting."
            )
    if matrix.values.shape[1] != count:
        one_row = matrix.values.shape == (count, 1)
        hint = f" For a single row, pass a (1, {count}) matrix." if one_row else ""
        raise ValueError(
            f"{argument} has {matrix.values.shape[1]} columns but needs {count}. "
            f"Pass the columns used in fitting.{hint}"
        )


def check_new_data(data: Data, shape: tuple[int, int], x_names: Names, y_names: Names) -> Data:
    """Check data to be scored by a fit. Y may have missing cells."""
    x, y = Labelled(data.x, data.x_names), Labelled(data.y, data.y_names)
    require_columns("X", x, shape[0], x_names)
    require_columns("Y", y, shape[1], y_names)
    require_finite("X", x)
    require_finite("Y", y, allow_nan=True)
    return data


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
