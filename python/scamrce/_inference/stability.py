"""Stability selection (Meinshausen and Buehlmann 2010)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._fitting.penalties import check_pairs
from .._fitting.pipeline import prepare
from .._inputs.arrays import Array, Names
from .._inputs.options import Options, Unpack, check_options
from .._inputs.scalars import count, number
from .._inputs.screening import screening
from .._results import report
from .._selection.resampling import check_rows
from .._support.supervisor import Supervisor
from .refits import Candidates, Draws, Refits, as_matrices, converged, frequencies, subsample_size
from .repeats import choose_workers, draw_seeds, units_of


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
    # For links and for edges: the mean number selected, squared, over the number of candidates.
    _false_scales: tuple[float, float] = (math.inf, math.inf)

    def __repr__(self) -> str:
        links, edges = self.expected_false().values()
        bound = f", of which at most {links:.2g} and {edges:.2g} are expected to be false"
        return (
            f"Stability({self.n_subsamples} subsamples, {len(self.links())} links and "
            f"{len(self.edges())} edges with a frequency of at least 0.8"
            f"{bound if math.isfinite(links) else ''})"
        )

    def expected_false(self, threshold: float = 0.8) -> dict[str, float]:
        """Bound the expected number of false "links" and "edges" with at least this frequency.

        The bound of Meinshausen and Buehlmann is s² / ((2 threshold - 1) m), where a subsample
        selects s of the m penalised entries on average, at any of the penalties. It assumes that
        all false entries are equally likely to be selected. It is infinite unless `threshold` is
        above a half and the subsamples' ``fraction`` at most a half.
        """
        margin = 2 * number("threshold", threshold, most=1) - 1
        bounds = (scale / margin if margin > 0 else math.inf for scale in self._false_scales)
        return dict(zip(("links", "edges"), bounds, strict=True))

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
    n_jobs: int | None = None,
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
    n_jobs : int, optional
        Use this many of joblib's workers instead of threads; -1 is one for each core. An enclosing
        ``joblib.parallel_config``, as for Dask, is used too. The result is the same.
    """
    checked = check_options(options)
    data = check_rows(X, Y, checked)
    pairs = check_pairs([penalties] if np.shape(penalties) == (2,) else penalties)
    n_subsamples, units = count("n_subsamples", n_subsamples), units_of(groups, data)
    draws = Draws(units, draw_seeds(seed, n_subsamples), subsample_size(fraction, units))
    workers = choose_workers(n_jobs, checked)
    supervisor = Supervisor(checked["progress"], checked["time_limit"])
    with screening(data, checked), supervisor:
        whole = prepare(data, checked, supervisor)
        supervisor.total = n_subsamples * len(pairs)
        job = Refits(data, workers.share(checked, n_subsamples), draws, pairs)
        found = converged(workers.run(job, n_subsamples, supervisor, len(pairs)), draws)

    by_pair = [frequencies(list(fits)) for fits in zip(*found, strict=True)]
    keys, where = np.unique(np.concatenate([keys for keys, _ in by_pair]), return_inverse=True)
    highest = np.zeros(len(keys))
    np.maximum.at(highest, where, np.concatenate([shares for _, shares in by_pair]))

    candidates = Candidates(whole)
    ever = np.concatenate([np.unique(np.concatenate([fit.keys for fit in fits])) for fits in found])
    selected = candidates.totals(ever, np.ones(len(ever))) / len(found)
    links, edges = selected**2 / candidates.counts if fraction <= 0.5 else (math.inf, math.inf)
    matrices = as_matrices(keys, highest, whole.shape)
    return Stability(
        *matrices, len(found), data.x_names, data.y_names, (float(links), float(edges))
    )
