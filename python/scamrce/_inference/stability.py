"""Stability selection (Meinshausen and Buehlmann 2010)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._fitting.penalties import check_pairs
from .._fitting.pipeline import prepare
from .._inputs.arrays import Array, Names, read_only
from .._inputs.options import Options, Unpack, check_options, thread_count
from .._inputs.scalars import count, number
from .._results import report
from .._selection.resampling import check_groups, check_rows, fitting, share_threads
from .._support.supervisor import Supervisor
from .._support.warnings import ConvergenceWarning, warn


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """How often each link and edge was selected.

    Attributes
    ----------
    link_frequencies : (p, q) array
    edge_frequencies : symmetric (q, q) array, with a zero diagonal
    n_subsamples : int
        Those counted. A subsample is left out if any of its fits did not converge.
    predictor_names, response_names : tuple of str, or None
    """

    link_frequencies: Array
    edge_frequencies: Array
    n_subsamples: int
    predictor_names: Names
    response_names: Names

    def __repr__(self) -> str:
        return (
            f"Stability({self.n_subsamples} subsamples, {len(self.links())} links and "
            f"{len(self.edges())} edges with a frequency of at least 0.8)"
        )

    def links(self, threshold: float = 0.8) -> list[dict[str, Any]]:
        """List predictor, response and frequency for the links selected at least this often."""
        names = {"predictor": self.predictor_names, "response": self.response_names}
        return _frequent(self.link_frequencies, threshold, names)

    def edges(self, threshold: float = 0.8) -> list[dict[str, Any]]:
        """List first, second and frequency for the edges selected at least this often."""
        names = {"first": self.response_names, "second": self.response_names}
        return _frequent(np.triu(self.edge_frequencies), threshold, names)


def _frequent(
    frequencies: Array, threshold: float, names: dict[str, Names]
) -> list[dict[str, Any]]:
    where = np.nonzero((frequencies >= number("threshold", threshold, most=1)) & (frequencies > 0))
    labels = {key: (indices, names[key]) for key, indices in zip(names, where, strict=True)}
    return report.table(labels, {"frequency": frequencies[where]})


def stability_selection(
    X: Any,
    Y: Any,
    penalties: Any,
    *,
    n_subsamples: int = 100,
    fraction: float = 0.5,
    groups: Any = None,
    seed: Any = 0,
    **options: Unpack[Options],
) -> Stability:
    """Count how often each link and edge is selected in random subsamples of the rows.

    Parameters
    ----------
    X, Y, **options
        As for `fit`. The subsamples share ``n_threads``.
    penalties : (lambda_gamma, lambda_omega), or a list of such pairs
        With several pairs, each entry gets its highest frequency at any of them.
    n_subsamples : int
    fraction : float
        The share of the rows in each subsample, drawn without replacement.
    groups : (n,) array, optional
        Draw whole groups of rows with the same label.
    seed
        Anything that NumPy's default_rng takes.
    """
    checked = check_options(options)
    data = check_rows(X, Y, checked)
    pairs = check_pairs([penalties] if np.shape(penalties) == (2,) else penalties)
    n_subsamples = count("n_subsamples", n_subsamples)
    labels = check_groups(groups, data)
    units = np.arange(len(data.y)) if labels is None else np.unique(labels, return_inverse=True)[1]
    n_units = int(units.max()) + 1
    size = max(int(number("fraction", fraction, positive=True, most=1) * n_units), 1)
    seeds = np.random.default_rng(seed).integers(2**63, size=n_subsamples)
    each = share_threads(checked, n_subsamples)

    with Supervisor(checked["progress"], checked["time_limit"]) as supervisor:
        p, q = prepare(
            data, checked, supervisor
        ).shape  # Faults of the whole data are reported as such.
        supervisor.total = n_subsamples * len(pairs)

        def supports(k: int) -> list[Array] | None:
            """For each pair, the nonzero positions in gamma stacked on omega's upper triangle."""
            if supervisor.seconds_left() == 0:
                return None
            drawn = np.random.default_rng(seeds[k]).permutation(n_units) < size
            with fitting(f"subsample {k}"):
                fits = prepare(
                    data.weighted_by(np.flatnonzero(drawn[units])), each, supervisor
                ).solve(pairs)
            if not all(fit.converged for fit in fits):
                return None
            entries = [(fit.link_entries(), fit.edge_entries()) for fit in fits]
            return [
                np.append(links[0], edges[0] + p).astype(np.int64) * q
                + np.append(links[1], edges[1])
                for links, edges in entries
            ]

        found = [
            one
            for one in supervisor.map(supports, range(n_subsamples), thread_count(checked))
            if one
        ]
    if len(found) < n_subsamples:
        message = (
            f"The fits of {n_subsamples - len(found)} of {n_subsamples} subsamples did not "
            "converge, and are not counted. Raise max_iter or time_limit."
        )
        if not found:
            raise RuntimeError(message)
        warn(message, ConvergenceWarning)
    counts = np.zeros((p + q) * q)
    for at_pair in zip(*found, strict=True):
        np.maximum(counts, np.bincount(np.concatenate(at_pair), minlength=len(counts)), out=counts)
    links, edges = np.split(counts.reshape(p + q, q) / len(found), [p])
    return Stability(
        read_only(links), read_only(edges + edges.T), len(found), data.x_names, data.y_names
    )
