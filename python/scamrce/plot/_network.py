"""The responses' network, with the predictors that act on it."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Curve
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import squareform

from .._inputs.arrays import Array
from .._inputs.scalars import count
from .._results.fit import record_of
from ._common import as_fit, axes, names, size_in_points

_COLOURS = {True: "#c0392b", False: "#2166ac"}
_PREDICTOR_COLOUR = "#b26a00"


def network(fit: Any, ax: Axes | None = None, *, max_edges: int = 80, max_links: int = 30) -> Axes:
    """Draw the strongest edges and links on a circle, with connected responses side by side.

    Edges are solid and links dashed; red is positive, and width is strength. Predictors appear if
    they have a link, and with over 100 responses so do only those with a line.
    """
    fit = as_fit(fit)
    xs, ys = names(fit)
    q = len(ys)
    edges = _strongest(record_of(fit).edge_entries(), count("max_edges", max_edges, least=0), 0)
    links = _strongest(record_of(fit).link_entries(), count("max_links", max_links, least=0), q)
    touched = np.unique(np.concatenate([edges[0], edges[1], links[1]]))
    responses = _clustered(touched if q > 100 and len(touched) else np.arange(min(q, 100)), edges)
    predictors = np.unique(links[0])
    # An empty place on either side sets the predictors apart.
    places = [*predictors.tolist(), -1, *responses.tolist(), -1] if len(predictors) else responses
    angles = math.pi + (np.arange(len(places)) - (len(predictors) - 1) / 2) * 2 * math.pi / len(
        places
    )
    points = {
        int(node): np.array([math.cos(a), math.sin(a)])
        for node, a in zip(places, angles, strict=True)
    }
    points.pop(-1, None)

    ax = axes(ax, 9, 9)
    radius = min(size_in_points(ax)) / 2
    font = float(np.clip(2 * math.pi * 0.7 * radius / len(places) * 0.75, 5, 11))
    texts = ys + xs
    margin = min(0.62 * font * (max(len(texts[node]) for node in points) + 2) / radius, 0.5)
    reach = 1 / (1 - margin)
    for (firsts, seconds, strengths), style in ((links, "--"), (edges, "-")):
        for first, second, strength in zip(firsts, seconds, strengths, strict=True):
            width = 0.4 + 2.4 * abs(strength) / np.abs(strengths).max()
            _chord(ax, points[first], points[second], _COLOURS[strength > 0], width, style)
    for node, point in points.items():
        _node(ax, point, texts[node], font, predictor=node >= q)
    key = [
        Line2D([], [], color="0.3", label=f"edges ({len(edges[0])} of {fit.n_edges})"),
        Line2D(
            [], [], color="0.3", linestyle="--", label=f"links ({len(links[0])} of {fit.n_links})"
        ),
        Line2D([], [], color=_COLOURS[True], label="positive"),
        Line2D([], [], color=_COLOURS[False], label="negative"),
    ]
    ax.legend(handles=key, loc="upper left", frameon=False, fontsize=max(font - 1, 6), borderpad=0)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    return ax


def _strongest(entries: tuple[Array, ...], most: int, offset: int) -> tuple[Array, Array, Array]:
    rows, columns, _, strengths = entries
    kept = np.argsort(-np.abs(strengths), kind="stable")[:most]
    return rows[kept] + offset, columns[kept], strengths[kept]


def _clustered(responses: Array, edges: tuple[Array, Array, Array]) -> Array:
    if len(responses) < 3:
        return responses
    closeness = np.zeros((len(responses),) * 2)
    drawn = np.isin(edges[0], responses) & np.isin(edges[1], responses)
    firsts, seconds = (np.searchsorted(responses, ends[drawn]) for ends in edges[:2])
    closeness[firsts, seconds] = np.abs(edges[2][drawn])
    tree = linkage(1 - squareform(closeness, checks=False), "average", optimal_ordering=True)
    return np.asarray(responses[leaves_list(tree)])


def _chord(ax: Axes, start: Array, end: Array, colour: str, width: float, style: str) -> None:
    # Neighbours are joined near the rim, and distant nodes through the middle.
    bend = (start + end) / 2 * (0.85 - 0.4 * np.linalg.norm(end - start))
    curve = Curve([start, bend, end], [Curve.MOVETO, Curve.CURVE3, Curve.CURVE3])
    ax.add_patch(
        PathPatch(curve, fill=False, color=colour, linewidth=width, linestyle=style, alpha=0.7)
    )


def _node(ax: Axes, point: Array, text: str, font: float, *, predictor: bool) -> None:
    colour = _PREDICTOR_COLOUR if predictor else "0.15"
    ax.plot(*point, marker="s" if predictor else "o", color=colour, markersize=font * 0.55)
    angle, left = math.degrees(math.atan2(point[1], point[0])), point[0] < 0
    ax.text(
        1.035 * point[0],
        1.035 * point[1],
        text,
        color=colour,
        fontsize=font,
        fontweight="bold" if predictor else "normal",
        rotation=angle + 180 * left,
        rotation_mode="anchor",
        ha="right" if left else "left",
        va="center",
    )
