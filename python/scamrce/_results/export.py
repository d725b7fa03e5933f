"""A fit as another library's object: a data frame, or a graph."""

from collections import Counter
from collections.abc import Sequence
from importlib import import_module
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from .._inputs.arrays import Array
from .._inputs.scalars import choice
from . import report
from .record import Record

Content: TypeAlias = Literal[
    "gamma", "beta", "omega", "covariance", "partial_correlations", "links", "edges"
]
Backend: TypeAlias = Literal["pandas", "polars", "pyarrow"]


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        raise ImportError(f"This needs {name}, which is not installed. Install it.") from None


def _require_distinct(names: Sequence[str], reason: str) -> None:
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise ValueError(f"{repeated[0]!r} would name two {reason}. Rename the column, and refit.")


def frame_of_columns(columns: dict[str, Array], backend: Backend) -> Any:
    library = _library(choice("backend", backend, get_args(Backend)))
    # Only pandas takes an array of objects for text.
    cells = {
        key: column.astype(str) if column.dtype.hasobject and backend != "pandas" else column
        for key, column in columns.items()
    }
    return library.table(cells) if backend == "pyarrow" else library.DataFrame(cells)


def frame_of_matrix(matrix: Array, record: Record, of_links: bool, backend: Backend) -> Any:
    """Only pandas has row labels, so in the others they are the first column."""
    context = record.context
    heading, rows = ("predictor", context.x_names) if of_links else ("response", context.y_names)
    if backend == "pandas":
        frame = _library(backend).DataFrame(matrix, index=rows, columns=context.y_names, copy=True)
        return frame.rename_axis(index=heading)
    keys = [heading, *report.labels(context.y_names, "", matrix.shape[1])]
    _require_distinct(keys, f"columns, which {backend} does not allow")
    first = np.array(rows) if rows else np.arange(len(matrix))
    return frame_of_columns(dict(zip(keys, [first, *matrix.T], strict=True)), backend)


def graph_of(record: Record, with_predictors: bool) -> Any:
    graph, (p, q) = _library("networkx").Graph(), record.shape
    ys = report.labels(record.context.y_names, "y", q)
    xs = report.labels(record.context.x_names, "x", p) if with_predictors else []
    # In an autoregression, a predictor has the name of a response.
    taken = set(ys)
    xs = [f"{x} (predictor)" if x in taken else x for x in xs]
    _require_distinct(ys + xs, "nodes")
    graph.add_nodes_from(ys, kind="response")
    graph.add_nodes_from(xs, kind="predictor")
    groups = [("edge", ys, record.edge_entries(), "omega", "partial_correlation")]
    if with_predictors:
        groups.append(("link", xs, record.link_entries(), record.model.value, "strength"))
    for kind, names, entries, raw, free in groups:
        graph.add_edges_from(
            (names[i], ys[j], {"kind": kind, raw: value, free: size, "weight": abs(size)})
            for i, j, value, size in zip(*(column.tolist() for column in entries), strict=True)
        )
    return graph
