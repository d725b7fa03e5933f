"""Heatmaps of the estimates and of a tuning criterion."""

import math
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from .._inputs.arrays import Array
from .._inputs.scalars import flag
from .._results.fit import record_of
from .._results.path import Grid, best_position
from .._selection.tuning import Tuning
from ._common import LAMBDA_OMEGA, LITERAL, as_fit, axes, link_penalty_label, names, size_in_points

_CRITERIA = {"log_likelihood": "negative log-likelihood", "mse": "MSE", "cmse": "CMSE"}
# A figure has no pixels for more rows or columns than this.
_MOST_CELLS = 500


def gamma(fit: Any, ax: Axes | None = None, *, standardized: bool = True) -> Axes:
    """Plot the links' strengths, or their raw values, for the predictors that have any."""
    fit = as_fit(fit)
    xs, ys = names(record_of(fit).context)
    rows, columns, values, strengths = record_of(fit).link_entries()
    shown = np.unique(rows) if len(rows) else np.arange(min(len(xs), 50))
    if not len(shown):
        raise ValueError("The fit has no predictors, so it has no links. Plot omega instead.")
    standardized = flag("standardized", standardized)
    entries = np.searchsorted(shown, rows), columns, strengths if standardized else values
    raw = r"$\beta$" if fit.classical else r"$\gamma$"
    matrix, row_names, column_names = _pooled(*entries, [xs[i] for i in shown], ys)
    return _signed(matrix, row_names, column_names, "strength" if standardized else raw, ax)


def omega(fit: Any, ax: Axes | None = None, *, standardized: bool = True) -> Axes:
    """Plot the partial correlations, or omega itself, without the diagonal."""
    fit = as_fit(fit)
    ys = names(record_of(fit).context)[1]
    standardized = flag("standardized", standardized)
    rows, columns, values, correlations = record_of(fit).edge_entries()
    both = np.append(rows, columns), np.append(columns, rows)
    matrix, shown, _ = _pooled(*both, np.tile(correlations if standardized else values, 2), ys, ys)
    if len(shown) == len(ys):
        np.fill_diagonal(matrix, np.nan)
    return _signed(matrix, shown, shown, "partial correlation" if standardized else r"$\Omega$", ax)


def tuning(result: Any, ax: Axes | None = None, *, losses: Any = None, label: str = "loss") -> Axes:
    """Plot a criterion over the penalties, and mark the chosen pair.

    `result` is a `Tuning` or a fitted `SCAMRCECV`; a search along a path gives a curve. Or it is a
    `Grid`, with `losses` such as ``grid.losses("ebic")`` and their `label`. Pairs that were not
    tried or did not converge are grey.
    """
    result = getattr(result, "tuning_", result)
    if isinstance(result, Tuning):
        losses, index, fit, label = (
            result.losses,
            result.index,
            result.fit,
            _CRITERIA[result.criterion],
        )
    elif isinstance(result, Grid) and np.shape(losses) == result.shape:
        index, fit = divmod(best_position(losses, result.converged), result.shape[1]), result[0, 0]
    else:
        raise TypeError("Pass a Tuning, a fitted SCAMRCECV, or a Grid with losses of its shape.")
    ax = axes(ax, 7, 5.2)
    losses = np.where(result.converged & np.isfinite(losses), losses, np.nan)
    marker: dict[str, Any] = {"color": "red", "marker": "D", "edgecolors": "white", "zorder": 3}
    if losses.ndim == 1:
        along = int(np.ptp(result.penalties[:, 0]) == 0)
        penalties = result.penalties[:, along]
        ax.errorbar(penalties, losses, result.standard_errors, fmt=".", ecolor="0.7")
        ax.scatter(penalties[index], losses[index], **marker)
        ax.set(xlabel=LAMBDA_OMEGA if along else link_penalty_label(fit))
        ax.set_ylabel(label, **LITERAL)
        ax.set_xscale("log" if (penalties > 0).all() else "linear")
        ax.xaxis.set_inverted(True)
        return ax
    # The differences that matter are those near the minimum.
    colours = colormaps["viridis"].with_extremes(bad="0.8")
    image = ax.imshow(losses, aspect="auto", cmap=colours, norm=PowerNorm(0.4))
    ax.scatter(index[1], index[0], s=70, **marker)
    ax.figure.colorbar(image, ax=ax).set_label(label, **LITERAL)
    gammas, omegas = result.penalties[:, 0, 0], result.penalties[0, :, 1]
    _label(ax, [f"{value:.2g}" for value in gammas], [f"{value:.2g}" for value in omegas])
    ax.set(xlabel=LAMBDA_OMEGA, ylabel=link_penalty_label(fit))
    return ax


def _pooled(
    rows: Array, columns: Array, values: Array, row_names: list[str], column_names: list[str]
) -> tuple[Array, list[str], list[str]]:
    """A sparse matrix in blocks, each with its largest entry and under its first name."""
    height, width = (math.ceil(len(each) / _MOST_CELLS) for each in (row_names, column_names))
    row_names, column_names = row_names[::height], column_names[::width]
    matrix = np.zeros((len(row_names), len(column_names)))
    order = np.argsort(-np.abs(values), kind="stable")
    blocks = (rows // height * matrix.shape[1] + columns // width)[order]
    filled, largest = np.unique(blocks, return_index=True)
    matrix.flat[filled] = values[order[largest]]
    return matrix, row_names, column_names


def _signed(
    matrix: Array, rows: list[str], columns: list[str], label: str, ax: Axes | None
) -> Axes:
    ax = axes(
        ax, min(max(0.14 * len(columns), 3), 12) + 2.5, min(max(0.14 * len(rows), 1.5), 12) + 1.5
    )
    limit = float(np.nanmax(np.abs(matrix), initial=0)) or 1.0
    colours = colormaps["RdBu_r"].with_extremes(bad="0.8")
    image = ax.imshow(matrix, aspect="auto", cmap=colours, vmin=-limit, vmax=limit)
    ax.figure.colorbar(image, ax=ax, label=label, fraction=0.04, pad=0.02)
    _label(ax, rows, columns)
    return ax


def _label(ax: Axes, rows: list[str], columns: list[str]) -> None:
    """Shrink the labels to fit, and below 6 points show only some."""
    for axis, texts, length in zip(
        (ax.xaxis, ax.yaxis), (columns, rows), size_in_points(ax), strict=True
    ):
        step = math.ceil(6.5 * len(texts) / length)
        size = min(0.92 * length * step / len(texts), 10)
        crowded = axis is ax.xaxis and 0.7 * size * max(map(len, texts)) > length / len(texts)
        axis.set_ticks(
            range(0, len(texts), step),
            texts[::step],
            fontsize=size,
            rotation=90 * crowded,
            **LITERAL,
        )
