"""StARS (Liu, Roeder and Wasserman 2010), with a penalty for the links and one for the edges."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._fitting.penalties import default_path
from .._fitting.pipeline import prepare
from .._inputs.arrays import Array, read_only
from .._inputs.options import Options, Unpack, check_options
from .._inputs.scalars import count, number
from .._inputs.screening import screening
from .._results.fit import Fit
from .._results.report import warn_unconverged
from .._selection.resampling import check_rows, fitting
from .._support.supervisor import Supervisor
from .._support.warnings import ConvergenceWarning, EdgeWarning, warn
from .refits import Candidates, Draws, Refits, converged, frequencies, subsample_size
from .repeats import choose_workers, draw_seeds, units_of

# Of time_limit, for the fit to all the rows.
_FINAL_SHARE = 0.2


@dataclass(frozen=True, eq=False, repr=False)
class Stars:
    """What `stars` found.

    Attributes
    ----------
    fit : Fit
        At the chosen penalties, on all the rows.
    index : int
        The chosen row of the arrays.
    penalties : (L, 2) array
        The pairs tried, in order.
    instabilities : (L, 2) array
        Of the links and of the edges: the share of them on which two subsamples disagree.
    """

    fit: Fit
    index: int
    penalties: Array
    instabilities: Array

    def __repr__(self) -> str:
        links, edges = self.instabilities[self.index]
        return (
            f"Stars({len(self.penalties)} pairs, instability {links:.2g} of links and "
            f"{edges:.2g} of edges, {self.fit!r})"
        )


def stars(
    X: Any,
    Y: Any,
    *,
    threshold: float = 0.05,
    n_subsamples: int = 20,
    fraction: float | None = None,
    n_lambdas: int = 30,
    ratio: float | tuple[float, float] = 0.01,
    groups: Any = None,
    seed: Any = 0,
    n_jobs: int | None = None,
    **options: Unpack[Options],
) -> Stars:
    """Choose the weakest penalties at which subsamples still agree on the links and the edges.

    Both penalties descend from `null_penalties`, and each stops before its own kind of entry gets
    too unstable. The choice is meant to contain the true entries, and keeps some false ones.

    Parameters
    ----------
    X, Y, **options
        As for `fit`.
    threshold : float
        The most instability allowed: the mean of 2 f (1 - f) over the entries' frequencies f.
    n_subsamples : int
    fraction : float, optional
        The share of the n rows, or groups, in each subsample: 10 / sqrt(n), and at most 0.8.
    n_lambdas, ratio
        Each penalty takes up to this many geometric steps, down to `ratio` of its null value.
    groups, seed, n_jobs
        As for `stability_selection`.
    """
    checked = check_options(options)
    data = check_rows(X, Y, checked)
    threshold = number("threshold", threshold, positive=True, most=0.5)
    n_subsamples, units = count("n_subsamples", n_subsamples, least=2), units_of(groups, data)
    share = min(10 / math.sqrt(units.max() + 1), 0.8) if fraction is None else fraction
    draws = Draws(units, draw_seeds(seed, n_subsamples), subsample_size(share, units))
    workers = choose_workers(n_jobs, checked)
    supervisor = Supervisor(checked["progress"], checked["time_limit"])
    with screening(data, checked), supervisor:
        whole = prepare(data, checked, supervisor)
        descent = _Descent(default_path(whole, n_lambdas, ratio, 0.01), threshold)
        candidates, each = Candidates(whole), workers.share(checked, n_subsamples)
        supervisor.total = (n_lambdas + 2) * n_subsamples + 1
        with supervisor.reserving(_FINAL_SHARE):
            while (pair := descent.next_pair()) is not None:
                job = Refits(data, each, draws, pair[None])
                results = workers.run(job, n_subsamples, supervisor)
                if descent.penalties and None in results:
                    break
                keys, shares = frequencies([fits[0] for fits in converged(results, draws)])
                descent.record(
                    candidates.totals(keys, 2 * shares * (1 - shares)) / candidates.counts
                )
        with fitting():
            record = whole.solve(descent.penalties[descent.chosen][None])[0]
    if pair is not None:
        warn(
            "Some subsamples' fits did not converge, which ended the descent, so the chosen "
            "penalties may be too strong. Raise max_iter or time_limit.",
            ConvergenceWarning,
        )
    elif (descent.stable & (np.array([record.n_links, record.n_edges]) < candidates.counts)).any():
        warn(
            "The subsamples still agree at the weakest penalty tried, which leaves entries at "
            "zero. Lower ratio to go further.",
            EdgeWarning,
        )
    warn_unconverged([record])
    arrays = (read_only(np.array(rows)) for rows in (descent.penalties, descent.instabilities))
    return Stars(Fit(record), descent.chosen, *arrays)


class _Descent:
    """Each penalty steps down its column of a path, until its own entries become unstable."""

    def __init__(self, path: Array, threshold: float) -> None:
        self._path, self._threshold = path, threshold
        self._steps = np.zeros(2, dtype=int)
        # A null penalty of zero has nothing to penalise.
        self.stable = path[0] > 0
        self.penalties: list[Array] = []
        self.instabilities: list[Array] = []
        self.chosen = 0

    def _moving(self) -> Array:
        can_move = self.stable & (self._steps < len(self._path) - 1)
        return np.asarray(can_move & bool(self.penalties))

    def _pair(self) -> Array:
        return np.asarray(self._path[self._steps + self._moving(), [0, 1]])

    def next_pair(self) -> Array | None:
        return self._pair() if self._moving().any() or not self.penalties else None

    def record(self, instabilities: Array) -> None:
        """Take those of the last `next_pair`."""
        moving = self._moving()
        self.penalties.append(self._pair())
        self.instabilities.append(instabilities)
        failed = moving & (instabilities > self._threshold)
        self.stable &= ~failed
        if not failed.any():
            self._steps += moving
            self.chosen = len(self.penalties) - 1
