"""The responses' network, with the predictors that act on it."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Curve
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.spatial.distance import squareform

from .._inputs.arrays import Array
from .._inputs.scalars import count
from ._common import LITERAL, axes, size_in_points
from ._graph import Lines, graph_of

_COLOURS = {True: "#c0392b", False: "#2166ac"}
_PREDICTOR_COLOUR = "#b26a00"
# With more responses than this, those without a line are left out.
_MOST_UNCONNECTED = 100
# Clustering takes cubic time, and more names than this overlap at any readable size.
_MOST_NAMED = 300


def network(
    fit: Any,
    ax: Axes | None = None,
    *,
    max_edges: int = 80,
    max_links: int = 30,
    around: Any = None,
    fdr: float | None = None,
) -> Axes:
    """Draw the strongest edges and links on a circle, with connected responses side by side.

    Edges are solid and links dashed; red is positive, and width is strength. Predictors appear if
    they have a link, and with over 100 responses so do only those with a line.

    Parameters
    ----------
    fit : Fit, Tuning, fitted estimator or Inference
    around : a response's name or position, or a list of them, optional
        Draw only these responses and their neighbours, with the lines among them.
    fdr : float, default 0.05
        Of an `Inference`, the discoveries at this false discovery rate are drawn.
    """
    graph = graph_of(fit, fdr)
    q, centres = graph.n_responses, graph.positions([] if around is None else around)
    if around is not None:
        graph = graph.neighbourhood(centres)
    edges = graph.edges.strongest(count("max_edges", max_edges, least=0), centres)
    links = graph.links.strongest(count("max_links", max_links, least=0), centres)
    responses = np.unique(np.concatenate([edges.firsts, edges.seconds, links.seconds, centres]))
    if not len(responses) or (q <= _MOST_UNCONNECTED and around is None):
        responses = np.arange(min(q, _MOST_UNCONNECTED))
    points = _on_circle(np.unique(links.firsts), _neighbours_together(responses, edges))

    ax = axes(ax, 9, 9)
    radius = min(size_in_points(ax)) / 2
    font = float(np.clip(2 * math.pi * 0.7 * radius / (len(points) + 2) * 0.75, 5, 11))
    margin = min(0.62 * font * (max(len(graph.labels[node]) for node in points) + 2) / radius, 0.5)
    for lines, style in ((links, "--"), (edges, "-")):
        widths = 0.4 + 2.4 * np.abs(lines.strengths) / np.abs(lines.strengths).max(initial=1e-300)
        for first, second, strength, width in zip(*lines, widths, strict=True):
            _chord(ax, points[first], points[second], _COLOURS[strength > 0], width, style)
    _nodes(ax, points, graph.labels, font, q, set(centres.tolist()))
    key = [
        Line2D([], [], color="0.3", label=f"edges ({len(edges[0])} of {len(graph.edges[0])})"),
        Line2D(
            [], [], color="0.3", ls="--", label=f"links ({len(links[0])} of {len(graph.links[0])})"
        ),
        Line2D([], [], color=_COLOURS[True], label="positive"),
        Line2D([], [], color=_COLOURS[False], label="negative"),
    ]
    size = max(font - 1, 7)
    ax.legend(
        handles=key,
        title=graph.title,
        loc="upper left",
        frameon=False,
        fontsize=size,
        title_fontsize=size,
        borderpad=0,
    )
    reach = 1 / (1 - margin)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    ax.set_axis_off()
    return ax


def _neighbours_together(responses: Array, edges: Lines) -> Array:
    size = len(responses)
    if size < 3:
        return responses
    ends = [np.searchsorted(responses, end).astype(np.int32) for end in edges[:2]]
    closeness = csr_matrix((np.abs(edges.strengths), ends), shape=(size, size))
    if size > _MOST_NAMED:
        return np.asarray(responses[reverse_cuthill_mckee(closeness)])
    # A debiased partial correlation can exceed 1.
    distances = np.maximum(1 - squareform(closeness.toarray(), checks=False), 0)
    return np.asarray(responses[leaves_list(linkage(distances, "average", optimal_ordering=True))])


def _on_circle(predictors: Array, responses: Array) -> dict[int, Array]:
    """The predictors are on the left, set apart by an empty place on either side."""
    gap = [-1] if len(predictors) else []
    places = [*predictors.tolist(), *gap, *responses.tolist(), *gap]
    turns = (np.arange(len(places)) - (len(predictors) - 1) / 2) / len(places)
    angles = math.pi + 2 * math.pi * turns
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    return {node: point for node, point in zip(places, points, strict=True) if node >= 0}


def _chord(ax: Axes, start: Array, end: Array, colour: str, width: float, style: str) -> None:
    # Neighbours are joined near the rim, and distant nodes through the middle.
    bend = (start + end) / 2 * (0.85 - 0.4 * np.linalg.norm(end - start))
    curve = Curve([start, bend, end], [Curve.MOVETO, Curve.CURVE3, Curve.CURVE3])
    patch = PathPatch(curve, fill=False, color=colour, linewidth=width, linestyle=style, alpha=0.7)
    patch.set_in_layout(False)
    ax.add_artist(patch)  # add_patch would work out each curve's extent.


def _nodes(
    ax: Axes, points: dict[int, Array], labels: list[str], font: float, q: int, centres: set[int]
) -> None:
    step = math.ceil(len(points) / _MOST_NAMED)
    for predictors, marker, colour in ((False, "o", "0.15"), (True, "s", _PREDICTOR_COLOUR)):
        nodes = [node for node in points if (node >= q) == predictors]
        across, up = np.reshape([points[node] for node in nodes], (-1, 2)).T
        ax.plot(across, up, marker, color=colour, markersize=font * 0.55 / math.sqrt(step))
        for k, (node, x, y) in enumerate(zip(nodes, across, up, strict=True)):
            if k % step and node not in centres:
                continue
            ax.text(
                1.035 * x,
                1.035 * y,
                labels[node],
                color=colour,
                fontsize=font,
                fontweight="bold" if predictors or node in centres else "normal",
                rotation=math.degrees(math.atan2(y, x)) + 180 * (x < 0),
                rotation_mode="anchor",
                ha="right" if x < 0 else "left",
                va="center",
                **LITERAL,
            )
