"""Matching what the caller labelled with the rows and columns of the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .arrays import Array, Names, as_matrix, column_label
from .frames import index_of, is_frame, names_of


def require_columns(argument: str, found: Names, width: int, names: Names, size: int) -> None:
    """Check that `width` columns, perhaps labelled, are the `size` columns used in fitting."""
    found, names = _comparable(found, names, size)
    if found and names and found != names:
        _require_same_set(argument, found, names, "columns", "Pass the columns used in fitting.")
        if width == size:
            at = next(j for j in range(size) if found[j] != names[j])
            raise ValueError(
                f"{column_label(argument, at, found)} should be {names[at]!r}. "
                "Put the columns in the order used in fitting."
            )
    if width != size:
        hint = f" For a single row, pass a (1, {size}) matrix." if width == 1 else ""
        raise ValueError(
            f"{argument} has {width} columns but needs {size}. "
            f"Pass the columns used in fitting.{hint}"
        )


def require_row_labels(argument: str, index: Any, names: Names) -> None:
    """Check that the rows of a table, one for each column of the data, follow those columns."""
    if index is None:
        return
    found, names = _comparable(names_of(index), names, len(index))
    if found and names and found != names:
        row = next(row for row in range(len(index)) if found[row] != names[row])
        raise ValueError(
            f"{argument} row {row} ({found[row]!r}) should be {names[row]!r}. "
            "Put its rows in the order of the data's columns."
        )


def by_column(argument: str, value: Any, names: Names, size: int) -> Array:
    """Return numbers for each of `size` columns, as a vector or as rows, in the order of `names`.

    A dict and a Series are matched by their keys, a frame by its columns, and an array by position.
    """
    if isinstance(value, Mapping):
        for label, item in value.items():
            if np.size(item) != 1:
                raise ValueError(
                    f"{argument} has {np.size(item)} values for {str(label)!r}. A dict takes one "
                    "number for each column. Where more are allowed, pass an array or a frame."
                )
        values = as_matrix(argument, list(value.values())).values[:, 0]
        found: Names = tuple(map(str, value))
        names = names or _positions(size)
    else:
        matrix = as_matrix(argument, value)
        values, found = matrix.values, matrix.names
        flat = np.ndim(value) == 1 if not is_frame(value) else not hasattr(value, "columns")
        if flat or (values.shape[1] == 1 and size > 1):
            values = values[:, 0]
            found = None if matrix.row_labels is None else names_of(matrix.row_labels)
    found, names = _comparable(found, names, size)
    if found and names and found != names:
        _require_same_set(argument, found, names, "labels", "Label it with the data's columns.")
        place = {label: j for j, label in enumerate(found)}
        if len(place) < max(len(found), size):
            raise ValueError(
                f"{argument} cannot be matched by label, since some labels repeat. Put it in the "
                "order of the data's columns."
            )
        values = values[..., [place[name] for name in names]]
    if values.shape[-1] != size:
        raise ValueError(
            f"{argument} has shape {values.shape}. Give {size} numbers, one for each column."
        )
    return np.array(values, dtype=np.float64)


def require_aligned(argument: str, value: Any, row_labels: Any) -> None:
    """Check that a pandas frame or series has the index of the data, if they have one."""
    require_same_index(argument, index_of(value), "Y", row_labels)


def require_same_index(first: str, first_index: Any, second: str, second_index: Any) -> None:
    if first_index is None or second_index is None or _same_labels(first_index, second_index):
        return
    raise ValueError(
        f"{first} and {second} have different pandas indexes, so their rows may not match. "
        f"Align them with {first}.loc[{second}.index], or pass arrays to match by position."
    )


def is_reordering(first: Any, second: Any) -> bool:
    """Whether two pandas objects have the same row labels, in different orders."""
    one, other = index_of(first), index_of(second)
    if one is None or other is None or len(one) != len(other) or _same_labels(one, other):
        return False
    return set(one) == set(other)


def with_index_of(value: Any, model: Any) -> Any:
    """Return `value` under the index of `model`, so that their rows are paired by position."""
    index = index_of(model)
    if index is None or index_of(value) is None or len(value) != len(index):
        return value
    return value.set_axis(index, axis=0)


def _same_labels(first: Any, second: Any) -> bool:
    """Whatever their dtypes, and however each spells a missing label."""
    if first.equals(second):
        return True
    if len(first) != len(second) or first.nlevels != second.nlevels:
        return False
    for level in range(first.nlevels):
        one, other = first.get_level_values(level), second.get_level_values(level)
        known = ~one.isna()
        if (known == other.isna()).any() or one[known].tolist() != other[known].tolist():
            return False
    return True


def _positions(size: int) -> tuple[str, ...]:
    return tuple(map(str, range(size)))


def _comparable(found: Names, names: Names, size: int) -> tuple[Names, Names]:
    """pandas's default labels are positions, until the other side has them in another order."""
    if bool(found) == bool(names) or "0" not in (found or names or ()):
        return found, names
    positions = _positions(size)
    if set(found or names or ()) != set(positions):
        return found, names
    return found or positions, names or positions


def _require_same_set(
    argument: str, found: tuple[str, ...], names: tuple[str, ...], noun: str, remedy: str
) -> None:
    given, needed = set(found), set(names)
    faults = {
        "lacks": [name for name in names if name not in given],
        "has the unknown": [name for name in found if name not in needed],
    }
    if parts := [f"{verb} {noun} {some[:5]}" for verb, some in faults.items() if some]:
        raise ValueError(f"{argument} {' and '.join(parts)}. {remedy}")
