"""Choosing the links and edges themselves, rather than the best predictions."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._fitting.pipeline import Problem, prepare
from .._inputs.arrays import Array
from .._inputs.options import Options, Unpack, check_options
from .._inputs.scalars import number
from .._inputs.source import check_source
from .._results.fit import Fit
from .._results.path import information
from .._results.record import Record
from .._results.scores import training_log_likelihood
from .._support.supervisor import Supervisor
from .descent import FINAL_FIT_SHARE, descending_grid, search_tolerance, warn_unfinished
from .resampling import fitting
from .reweighting import reweighted
from .search import Margins, Score, Search

_AXES = {"lambda_gammas": None, "lambda_omegas": None}
# With a power of 1, strong entries stay shrunk, and false ones come in to make up for it.
_POWER = 2
_REWEIGHTINGS = 2
# Squared weights spread the entries over many decades of penalty.
_WEIGHTED_GRID = {"n_lambdas": 73, "ratio": 1e-12}
# Between AIC's 2 and BIC's log n: an entry that the pilot drops cannot return.
_PILOT_COST = 3
# In units of deviance. A criterion jumps with each entry, so a small rise ends no descent.
_MARGINS = Margins(tie=0.1, slight=0.1, chance=0.1, bump=50)
_EXPECTED_FITS = 40  # Of one search, for the progress bar.


def fit_structure(
    X: Any, Y: Any = None, *, ebic_gamma: float = 0.5, **options: Unpack[Options]
) -> Fit:
    """Find the links and edges that the data support, with no penalties to choose.

    A lightly penalised pilot fit proposes them. Two rounds of `adaptive_weights` then spare the
    strong ones and drop the weak, each at the penalties with the least EBIC.

    Parameters
    ----------
    X, Y, **options
        As for `fit`, except that ``standardize_responses`` is True by default. Any
        ``gamma_weights`` and ``omega_weights`` multiply the adaptive ones.
    ebic_gamma : float
        As for `Path.losses`. Larger values keep fewer entries, and 0 gives BIC.

    Returns
    -------
    Fit
        Its penalties, objective and gap are those of the last weighted problem.
    """
    checked = check_options(options)
    if checked["standardize_responses"] is None:
        checked["standardize_responses"] = True
    ebic = partial(information, criterion="ebic", ebic_gamma=number("ebic_gamma", ebic_gamma))
    source = check_source(X, Y, checked)
    with Supervisor(checked["progress"], checked["time_limit"]) as supervisor, fitting():
        whole = prepare(source, checked, supervisor)
        if math.isnan(whole.context.n_samples):
            raise ValueError("fit_structure needs the sample size. Give the Moments an n_samples.")
        supervisor.total = (1 + _REWEIGHTINGS) * _EXPECTED_FITS
        selector = _Selector(whole)
        record = selector.select({"tol": search_tolerance(whole)}, _pilot_criterion, {})
        for _ in range(_REWEIGHTINGS):
            if not selector.cut_short:
                weights = reweighted(record, _POWER, whole.fitter.options)
                record = selector.select(weights, ebic, _WEIGHTED_GRID)
    warn_unfinished(selector.scores, record, selector.cut_short)
    return Fit(record)


def _pilot_criterion(record: Record) -> float:
    """The cost of an entry grows, as in AICc, as the responses' regressions use up the rows."""
    n, q = record.context.n_samples, record.shape[1]
    spare_rows = max(n - 2 - (record.n_links + 2 * record.n_edges) / q, 0.1)
    cost = _PILOT_COST * (record.n_links + record.n_edges) * n / spare_rows
    return -2 * n * training_log_likelihood(record) + cost


class _Selector:
    """Searches, and their judge, by a criterion of the fit to all the rows."""

    mixed_units = False

    def __init__(self, whole: Problem) -> None:
        self.shape = whole.shape
        self.scores: list[Score] = []
        self.cut_short = False
        self._whole = whole

    def select(
        self, changes: Options, criterion: Callable[[Record], float], grid: dict[str, Any]
    ) -> Record:
        self._problem = self._whole._replace(fitter=self._whole.fitter.with_options(changes))
        self._criterion = criterion
        pairs = descending_grid(self._problem, _AXES, **grid)
        with self._whole.fitter.supervisor.reserving(FINAL_FIT_SHARE):
            chosen = Search(pairs, [True, True], self).choose()
            self.cut_short = not self.has_time()
        return self._problem.solve(pairs[chosen][None])[0]

    def score(self, pairs: Array, start: Record | None) -> tuple[list[Score], Record]:
        (record,) = self._problem.solve(pairs, start)
        loss, entries = self._criterion(record), np.array([record.n_links, record.n_edges])
        self.scores.append(Score(loss, np.array([loss]), record.converged, entries))
        return self.scores[-1:], record

    def margins(self, score: Score, reference: Score) -> Margins:
        return _MARGINS

    def has_time(self) -> bool:
        return self._whole.fitter.supervisor.seconds_left() > 0
