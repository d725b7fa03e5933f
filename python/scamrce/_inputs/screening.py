"""Warnings about data that can be fitted, but would spoil the estimate without a sign."""

from contextvars import ContextVar

import numpy as np

from .._support.backend import core
from .._support.warnings import DataWarning, warn
from .arrays import Array, Names, column_label
from .data import Data
from .options import Options
from .source import Source

# Expression levels and protein assays in one unit reach 20 times their median spread.
_MIXED_SCALES = 25
_COLUMNS_NAMED = 3
_ROWS_NAMED = 3

_screened = ContextVar("screened", default=False)


class screening:
    """Warn of the data on entry. Calls within the block are on the same data, and stay quiet."""

    def __init__(self, source: Source, options: Options) -> None:
        if not _screened.get():
            _screen(source, options)

    def __enter__(self) -> None:
        self._token = _screened.set(True)

    def __exit__(self, *_error: object) -> None:
        _screened.reset(self._token)


def _screen(source: Source, options: Options) -> None:
    compare_scales = options["standardize_responses"] is None
    if not isinstance(source, Data):
        if compare_scales:
            parts = source._require_parts()
            variances = parts.covariance.diagonal().tolist()[parts.predictors :]
            if max(variances) > _MIXED_SCALES**2 * min(variances):
                _warn_of_scales(np.sqrt(np.fmax(variances, 0)), source._y_names)
        return
    dense = isinstance(source.x, np.ndarray)
    if dense and (cells := core.screen_columns(source.x, source.weights)[1]):
        remedy = "Correct the values, or leave out their rows."
        _warn_of_cells("X", source.x, cells, source.x_names, source, remedy)
    if options["transform"] is not None:
        return
    scales, cells = core.screen_columns(source.y, source.weights)
    if cells and options["errors"] != "t":
        remedy = (
            'Correct the values, or make them NaN and pass missing="em". If they are real, pass '
            'errors="t" or transform="rank".'
        )
        _warn_of_cells("Y", source.y, cells, source.y_names, source, remedy)
    listed = scales.tolist()  # On a tiny fit, NumPy's max and min would cost more than the pass.
    if compare_scales and max(listed) > _MIXED_SCALES * min(listed):
        _warn_of_scales(scales, source.y_names)


def _warn_of_cells(
    argument: str,
    values: Array,
    cells: list[tuple[int, int]],
    names: Names,
    data: Data,
    remedy: str,
) -> None:
    rows_of: dict[int, list[int]] = {}
    for row, column in cells:
        rows_of.setdefault(column, []).append(row)
    places = []
    for column, rows in list(rows_of.items())[:_COLUMNS_NAMED]:
        found = [f"{values[row, column]:g} in {_row_label(row, data)}" for row in rows]
        places.append(f"{column_label(argument, column, names)} has {_some(found, _ROWS_NAMED)}")
    if len(rows_of) > _COLUMNS_NAMED:
        places.append(f"other columns with such cells: {len(rows_of) - _COLUMNS_NAMED}")
    warn(
        f"A few cells hold most of a column's variance, which can hide links and edges: "
        f"{'; '.join(places)}. {remedy}",
        DataWarning,
    )


def _row_label(row: int, data: Data) -> str:
    label = row if data.row_labels is None else data.row_labels[row : row + 1].tolist()[0]
    return f"row {row}" + f" (index {label!r})" * (str(label) != str(row))


def _warn_of_scales(scales: Array, names: Names) -> None:
    """Warn if a response is far from the median one, or the top tenth from the bottom tenth."""
    usable = np.flatnonzero((scales > 0) & (scales < np.inf))
    if len(usable) < 2:
        return
    ascending = sorted(scales[usable].tolist())
    median, tenth = ascending[(len(ascending) - 1) // 2], (len(ascending) - 1) // 10
    ratios = ascending[-1] / median, median / ascending[0], ascending[~tenth] / ascending[tenth]
    if max(ratios) < _MIXED_SCALES:
        return
    distances = np.abs(np.log(scales[usable]) - np.log(median))
    # Those at least half as far out as the furthest, on a log scale.
    furthest = np.argsort(-distances, kind="stable")[: np.sum(distances >= distances.max() / 2)]
    found = [
        f"{column_label('Y', j, names)} varies {scales[j] / median:.3g} times as much"
        for j in usable[furthest]
    ]
    found[0] += " as the median response"
    warn(
        "No one penalty suits responses of such different scales: "
        f"{_some(found, _COLUMNS_NAMED)}. Pass standardize_responses=True, or False to penalise "
        "them as they are.",
        DataWarning,
    )


def _some(items: list[str], most: int) -> str:
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)
