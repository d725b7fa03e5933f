"""The spread of links and edges over resamples."""

import numpy as np
from matplotlib.axes import Axes

from .._inference.bootstrap import Bootstrap
from .._inputs.scalars import choice, count
from ._common import LITERAL, axes


def bootstrap(
    result: Bootstrap,
    ax: Axes | None = None,
    *,
    show: str = "edges",
    top: int = 30,
    level: float = 0.95,
) -> Axes:
    """Draw the `top` most frequent "edges" or "links", with how often each was selected.

    A dot is the fit's partial correlation or strength, and its line spans the central `level` of
    the resamples. That is not a confidence interval.
    """
    if not isinstance(result, Bootstrap):
        raise TypeError(f"Pass what scamrce.bootstrap returns, not a {type(result).__name__}.")
    if choice("show", show, ("edges", "links")) == "edges":
        rows, value, prefix = result.edges(0, level), "partial_correlation", "correlation"
        ends, joint = (("first", "y"), ("second", "y")), " \N{EN DASH} "
    else:
        rows, value, prefix = result.links(0, level), "strength", "strength"
        ends, joint = (("predictor", "x"), ("response", "y")), " \N{RIGHTWARDS ARROW} "
    rows = sorted(rows[: count("top", top)], key=lambda row: row[value])
    labels = [
        joint.join(
            row[key] if isinstance(row[key], str) else f"{kind}{row[key]}" for key, kind in ends
        )
        for row in rows
    ]
    heights = np.arange(len(rows))
    ax = axes(ax, 7, 1.6 + 0.22 * len(rows))
    ax.axvline(0, color="0.7", linewidth=0.8)
    lower, upper = ([row[f"{prefix}_{side}"] for row in rows] for side in ("lower", "upper"))
    ax.hlines(heights, lower, upper, color="#2166ac", alpha=0.6, linewidth=2)
    ax.plot([row[value] for row in rows], heights, "o", color="0.15", markersize=4)
    ax.set_yticks(heights, labels, fontsize=9, **LITERAL)
    ax.set_ylim(-1, len(rows))
    ax.set_xlabel(
        f"{value.replace('_', ' ')}, and the central {100 * level:g}% of "
        f"{result.n_resamples} resamples"
    )
    right = ax.secondary_yaxis("right")
    right.set_ticks(heights, [f"{row['frequency']:.2f}" for row in rows], fontsize=9)
    right.set_ylabel("frequency")
    return ax
