"""The nodes and lines of a network, from a fit or from an inference's discoveries."""

from typing import Any, NamedTuple

import numpy as np

from .._inference.inference import Inference, discovered_entries
from .._inputs.arrays import Array
from .._results.fit import record_of
from ._common import as_fit, names


class Lines(NamedTuple):
    firsts: Array
    seconds: Array  # Always responses.
    strengths: Array

    def where(self, kept: Array) -> "Lines":
        return Lines(*(part[kept] for part in self))

    def touching(self, nodes: Array) -> Array:
        return np.asarray(np.isin(self.firsts, nodes) | np.isin(self.seconds, nodes))

    def strongest(self, most: int, favoured: Array) -> "Lines":
        """Those that touch a favoured node come before all others."""
        return self.where(np.lexsort((-np.abs(self.strengths), ~self.touching(favoured)))[:most])


class Graph(NamedTuple):
    labels: list[str]  # Of the nodes: the responses, then the predictors.
    n_responses: int
    edges: Lines
    links: Lines
    title: str | None

    def positions(self, around: Any) -> Array:
        """Of responses that are given by name or by position."""
        wanted = list(around) if np.iterable(around) and not isinstance(around, str) else [around]
        place = {label: j for j, label in enumerate(self.labels[: self.n_responses])}
        found = []
        for response in wanted:
            if str(response) in place:
                found.append(place[str(response)])
            elif isinstance(response, int | np.integer) and 0 <= response < self.n_responses:
                found.append(int(response))
            else:
                raise ValueError(
                    f"around has {response!r}, which is no response. Give the name or the position "
                    "of a column of Y."
                )
        return np.array(found, dtype=np.intp)

    def neighbourhood(self, centres: Array) -> "Graph":
        """The lines among these responses and their neighbours, and the links to any of them."""
        spokes = self.edges.where(self.edges.touching(centres))
        near = np.concatenate([centres, spokes.firsts, spokes.seconds])
        within = np.isin(self.edges.firsts, near) & np.isin(self.edges.seconds, near)
        return self._replace(
            edges=self.edges.where(within), links=self.links.where(self.links.touching(near))
        )


def graph_of(source: Any, fdr: float | None) -> Graph:
    if isinstance(source, Inference):
        fdr = 0.05 if fdr is None else fdr
        context, links, edges = discovered_entries(source, fdr)
        title = f"discoveries at FDR {fdr:g}"
    elif fdr is not None:
        raise TypeError("fdr applies only to the result of scamrce.infer. Leave it out.")
    else:
        record, title = record_of(as_fit(source)), None
        context, links, edges = record.context, record.link_entries(), record.edge_entries()
    xs, ys = names(context)
    return Graph(
        ys + xs,
        len(ys),
        Lines(edges.rows, edges.columns, edges.strengths),
        Lines(links.rows + len(ys), links.columns, links.strengths),
        title,
    )
