"""Data frames and series of any library, read through Narwhals, which loads on first use."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Arrow keeps the unnamed index of a pandas frame as a column with this prefix.
_STORED_INDEX = "__index_level_"
# Only a class with one of these is worth loading Narwhals for.
_SIGNS_OF_A_FRAME = ("columns", "to_frame", "to_pylist")


class Cells(NamedTuple):
    """A column whose type is not numeric."""

    values: list[Any]  # None where missing.
    categorical: bool = False
    declared: tuple[Any, ...] = ()  # The categories, if someone chose their order.
    ordered: bool = False


class Frame(NamedTuple):
    numbers: NDArray[Any]  # Zero in the columns of `others`. It may be the caller's own memory.
    others: dict[int, Cells]
    names: tuple[str, ...] | None = None
    row_labels: Any = None  # A pandas index.


def is_from(value: Any, library: str, *classes: str) -> bool:
    """Test the type without importing its library."""
    module = sys.modules.get(library)
    return any(isinstance(value, getattr(module, name, ())) for name in classes)


def is_frame(value: Any) -> bool:
    """Whether this is a data frame or a series, eager or lazy."""
    kind = type(value)
    if kind is np.ndarray or not any(hasattr(kind, name) for name in _SIGNS_OF_A_FRAME):
        return False
    is_arrow = is_from(value, "pyarrow", "Table", "RecordBatch", "Array")
    if is_arrow or index_of(value) is not None or is_dask_frame(value):
        return True
    import narwhals.stable.v2 as nw

    wrapped = nw.from_native(value, allow_series=True, pass_through=True)
    return isinstance(wrapped, nw.DataFrame | nw.LazyFrame | nw.Series)


def is_dask_frame(value: Any) -> bool:
    return is_from(value, "dask.dataframe", "DataFrame", "Series")


def index_of(value: Any) -> Any:
    """The row labels, which only pandas has."""
    return value.index if is_from(value, "pandas", "DataFrame", "Series") else None


def names_of(labels: Any) -> tuple[str, ...] | None:
    """Labels as text. The default ones, 0, 1, 2 and so on, are positions rather than names."""
    names = tuple(map(str, labels))
    return None if not any(names) or names == tuple(map(str, range(len(names)))) else names


def read_frame(argument: str, value: Any, *, exact: bool = False) -> Frame:
    """Split a frame, or a series as one column, into its numeric columns and the others.

    Labels must be read `exact`, all as others: long integers are not distinct as floats.
    """
    if is_dask_frame(value):
        value = value.compute()
    row_labels = index_of(value)
    if row_labels is not None:
        value = value if value.ndim == 2 else value.to_frame()
        # One block of NumPy numbers is read in place, whatever its width.
        plain = all(isinstance(kind, np.dtype) and kind.kind in "fiu" for kind in set(value.dtypes))
        if plain and not exact:
            return Frame(value.to_numpy(), {}, names_of(value.columns), row_labels)
    import narwhals.stable.v2 as nw

    from_pandas = row_labels is not None or bool(
        is_from(value, "pyarrow", "Table", "RecordBatch") and value.schema.pandas_metadata
    )
    value, labels = _with_unique_names(_chunked(value))
    frame = nw.from_native(value, allow_series=True)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError(f"{argument} is a LazyFrame. Call .collect() on it first.")
    columns = [frame] if isinstance(frame, nw.Series) else list(frame.iter_columns())
    names = names_of([column.name for column in columns] if labels is None else labels)
    numbers, others = np.zeros((len(frame), len(columns)), order="F"), {}
    for j, column in enumerate(columns):
        if (column.dtype.is_numeric() or column.dtype == nw.Boolean) and not exact:
            # Arrow refuses to cast an integer that a float would round.
            rounds = column.dtype.is_integer() and column.implementation.is_pyarrow()
            numbers[:, j] = (column if rounds else column.cast(nw.Float64)).to_numpy()
        else:
            others[j] = _cells(column, from_pandas)
    return Frame(numbers, others, names, row_labels)


def _chunked(value: Any) -> Any:
    """Narwhals knows only the chunked forms of Arrow's containers."""
    if is_from(value, "pyarrow", "RecordBatch"):
        return sys.modules["pyarrow"].Table.from_batches([value])
    return (
        sys.modules["pyarrow"].chunked_array([value])
        if is_from(value, "pyarrow", "Array")
        else value
    )


def _with_unique_names(value: Any) -> tuple[Any, list[Any] | None]:
    """Narwhals refuses repeated names, which gene symbols often have. Returns the old ones too."""
    if is_from(value, "pandas", "DataFrame"):
        return value.set_axis(range(value.shape[1]), axis=1), list(value.columns)
    if not is_from(value, "pyarrow", "Table"):
        return value, None
    labels = value.column_names
    kept = [j for j, label in enumerate(labels) if not label.startswith(_STORED_INDEX)]
    return value.select(kept).rename_columns(list(map(str, kept))), [labels[j] for j in kept]


def _cells(column: Any, from_pandas: bool) -> Cells:
    import narwhals.stable.v2 as nw

    native = column.to_native()
    if is_from(getattr(native, "dtype", None), "pandas", "ArrowDtype"):
        column = nw.from_native(native.array.__arrow_array__(), series_only=True)
    values = column.to_list()
    for row in np.flatnonzero(column.is_null().to_numpy()):
        values[row] = None
    if isinstance(column.dtype, nw.Enum):
        return Cells(values, True, column.dtype.categories, ordered=True)
    if column.dtype != nw.Categorical or column.implementation.is_polars():
        return Cells(values, column.dtype == nw.Categorical)
    ordered = nw.is_ordered_categorical(column)
    # Arrow's own dictionaries list their levels as they happened to appear.
    declared = column.cat.get_categories().to_list() if ordered or from_pandas else ()
    return Cells(values, True, tuple(declared), ordered)
