"""From whatever holds the user's numbers to arrays that the core can read in place."""

import sys
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .cells import as_numbers, refuse_dates
from .frames import Frame, is_frame, read_frame
from .frames import is_from as is_from

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]
Names: TypeAlias = tuple[str, ...] | None


class Labelled(NamedTuple):
    values: Any  # A float32 or float64 matrix, dense or SciPy sparse.
    names: Names = None
    row_labels: Any = None  # A pandas index.


def column_label(argument: str, column: int, names: Names) -> str:
    return f"{argument} column {column}" + (f" ({names[column]!r})" if names else "")


def is_sparse(value: Any) -> bool:
    return is_from(value, "scipy.sparse", "sparray", "spmatrix")


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def as_matrix(argument: str, value: Any, *, keep_sparse: bool = False) -> Labelled:
    """Convert to a matrix, copying only if it must. A vector becomes one column."""
    if type(value) is np.ndarray:
        return Labelled(_from_array(argument, value))
    if is_frame(value):
        return numbers_of(argument, read_frame(argument, value))
    if is_sparse(value):
        if keep_sparse and value.ndim == 2:
            return Labelled(_from_sparse(argument, value))
        return Labelled(_from_array(argument, value.toarray()))
    if is_from(value, "numpy.ma", "MaskedArray"):
        values = _from_array(argument, np.asarray(value.filled(0)))
        return Labelled(np.where(np.ma.getmaskarray(value).reshape(values.shape), np.nan, values))
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(
            f"{argument} has rows of different lengths. Give every row the same columns."
        ) from None
    if array.dtype.kind in "US":  # One string turns a list's numbers into text too.
        array = np.asarray(value, dtype=object)
    return Labelled(_from_array(argument, array))


def numbers_of(argument: str, frame: Frame) -> Labelled:
    """Convert a frame in which every column must hold numbers."""
    values = _from_array(argument, frame.numbers)
    for j, cells in frame.others.items():
        label = column_label(argument, j, frame.names)
        if cells.categorical:
            raise ValueError(f"{label} is categorical. {_remedy_for_levels(argument)}")
        values[:, j] = as_numbers(label, cells.values, _remedy_for_levels(argument))
    return Labelled(values, frame.names, frame.row_labels)


def as_vector(argument: str, value: Any) -> Array:
    values = as_matrix(argument, value).values
    if values.shape[1] != 1:
        raise ValueError(f"{argument} must be one-dimensional, but has shape {values.shape}.")
    return np.asarray(values[:, 0], dtype=np.float64)


def require_finite(argument: str, matrix: Labelled, *, allow_nan: bool = False) -> None:
    """For data that do not pass through the core, which makes this check as it reads."""
    sparse = is_sparse(matrix.values)
    values = matrix.values.data if sparse else matrix.values
    bad = np.isinf(values) if allow_nan else ~np.isfinite(values)
    if not bad.any():
        return
    if sparse:
        at = int(np.argmax(bad))
        row, column = (
            matrix.values.indices[at],
            np.searchsorted(matrix.values.indptr, at, "right") - 1,
        )
    else:
        column, row = np.argwhere(bad.T)[0]
    found = "NaN" if np.isnan(matrix.values[row, column]) else "an infinite value"
    raise ValueError(
        f"{column_label(argument, int(column), matrix.names)} has {found} in row {row}. "
        "Fill the cell or drop the row."
    )


def _from_array(argument: str, array: Array) -> Array:
    if array.dtype.names:
        raise ValueError(f"{argument} is a structured array. Wrap it in a data frame.")
    if array.ndim not in (1, 2):
        found = repr(array.item())[:60] if array.ndim == 0 else f"of shape {array.shape}"
        raise ValueError(f"{argument} must be a matrix or a vector, but is {found}.")
    if array.ndim == 1:
        array = array[:, None]
    if array.dtype.kind not in "fiub":
        result = np.empty(array.shape)
        for j in range(array.shape[1]):
            label = column_label(argument, j, None)
            if array.dtype.kind in "mM":
                refuse_dates(label)
            result[:, j] = as_numbers(label, array[:, j].tolist(), _remedy_for_levels(argument))
        return result
    if array.dtype.char in "fd" and array.dtype.isnative and array.flags.aligned:
        return array
    return array.astype(np.float64)


def _remedy_for_levels(argument: str) -> str:
    return {
        "X": "Convert it to numbers, or fit to a data frame, whose levels are encoded.",
        "Y": "If its levels have an order, give it an ordered categorical type in a data frame. "
        "Otherwise convert it to numbers, or drop it.",
    }.get(argument, "Convert it to numbers, or drop it.")


def _from_sparse(argument: str, matrix: Any) -> Any:
    if matrix.dtype.kind == "c":
        raise ValueError(f"{argument} is complex. Pass its real and imaginary parts as columns.")
    result = sys.modules["scipy.sparse"].csc_array(matrix, dtype=np.float64)
    if not result.has_canonical_format:
        result = result.copy()  # It may share the caller's arrays.
        result.sum_duplicates()
    return result
