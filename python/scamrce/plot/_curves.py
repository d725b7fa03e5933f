"""Line plots: along a path, and along the iterations of a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.sparse import coo_array

from .._inputs.scalars import choice, count
from .._results.fit import record_of
from .._results.path import Path
from ._common import LAMBDA_OMEGA, as_fit, axes, link_penalty_label, literal_legend, names

_MOST_LINES = 500


def path(fits: Path, ax: Axes | None = None, *, show: str = "links", top: int = 10) -> Axes:
    """Plot the links' strengths, or with ``show="edges"`` the partial correlations, along a path.

    The `top` entries that grow largest are named, and the next 500 are grey.
    """
    if not isinstance(fits, Path) or not fits:
        raise TypeError(
            "fits must be a Path with fits. From a Grid, take grid[a, :] or grid[:, b]."
        )
    links, top = choice("show", show, ("links", "edges")) == "links", count("top", top, least=0)
    along = 0 if links else 1
    if np.ptp(fits.penalties[:, along]) == 0:
        along = 1 - along
    order = np.argsort(-fits.penalties[:, along], kind="stable")
    penalties = fits.penalties[order, along]
    xs, ys = names(record_of(fits[0]).context)
    records = [record_of(fits[k]) for k in order]
    entries = [each.link_entries() if links else each.edge_entries() for each in records]
    flat = np.concatenate(
        [rows.astype(np.int64) * len(ys) + columns for rows, columns, *_ in entries]
    )
    positions, line_of = np.unique(flat, return_inverse=True)
    point_of = np.repeat(np.arange(len(entries)), [len(entry[0]) for entry in entries])
    values = np.concatenate([entry[3] for entry in entries])
    peaks = np.zeros(len(positions))
    np.maximum.at(peaks, line_of, np.abs(values))
    ranked = np.argsort(-peaks, kind="stable")[: top + _MOST_LINES]
    table = coo_array((values, (line_of, point_of)), shape=(len(positions), len(entries)))
    lines = table.tocsr()[ranked].toarray()

    ax = axes(ax, 8, 4.8)
    ax.plot(penalties, lines[top:].T, color="0.8", linewidth=0.5)
    named = []
    for line, position in zip(lines[:top], positions[ranked], strict=False):
        row, column = divmod(position, len(ys))
        label = f"{xs[row]} → {ys[column]}" if links else f"{ys[row]} \N{EM DASH} {ys[column]}"
        named.append((ax.plot(penalties, line, label=label)[0], label))
    if (penalties > 0).all():
        ax.set_xscale("log")
    ax.xaxis.set_inverted(True)
    ax.set_xlabel(LAMBDA_OMEGA if along else link_penalty_label(fits[0]))
    ax.set_ylabel("link strength (standardised)" if links else "partial correlation")
    if named:
        literal_legend(
            ax, named, loc="center left", bbox_to_anchor=(1, 0.5), fontsize="small", frameon=False
        )
    return ax


def trace(fits: Any, ax: Axes | None = None, *, x: str = "iteration", y: str = "gap") -> Axes:
    """Plot the convergence of a fit made with ``trace=True``, or of a dict of named ones.

    `x` is "iteration" or "seconds", and `y` any column of `Fit.trace`.
    """
    choice("x", x, ("iteration", "seconds"))
    traces = {
        name: as_fit(fit).trace
        for name, fit in (fits if isinstance(fits, Mapping) else {None: fits}).items()
    }
    ax = axes(ax, 6.4, 4.2)
    named = []
    for name, columns in traces.items():
        if columns is None:
            raise ValueError("The fit has no trace. Fit it with trace=True.")
        values = columns[choice("y", y, columns)]
        if np.isnan(values).all():
            raise ValueError(f"This solver records no {y}. Choose another y, such as 'objective'.")
        steps = columns["seconds"] if x == "seconds" else np.arange(1, len(values) + 1)
        line = ax.plot(steps, values, marker="." if len(values) < 60 else "", label=name)[0]
        named.append((line, str(name)))
    if y in ("gap", "decrement"):
        ax.set_yscale("log")
    ax.set(xlabel=x, ylabel="duality gap" if y == "gap" else y.replace("_", " "))
    if isinstance(fits, Mapping):
        literal_legend(ax, named, frameon=False)
    return ax
