"""Choosing the links and edges themselves, rather than the best predictions."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._fitting.pipeline import Problem, prepare
from .._inputs.arrays import Array
from .._inputs.options import Options, Unpack, check_options
from .._inputs.scalars import number
from .._inputs.screening import screening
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

_LINKS, _EDGES = 0, 1
_PRUNINGS = (_EDGES, _LINKS) * 2
# Between AIC's 2 and BIC's log n: an entry that the pilot drops cannot return.
_PILOT_COST = 3
# With a power of 1, strong entries stay shrunk, and false ones come in to make up for it.
_POWER = 2
# Shares of the null penalty. Squared weights spread the entries over many decades.
_DESCENT = np.logspace(0, -12, 73)
# Times the null penalties over n: too weak to shrink, but it keeps collinear columns bounded.
_SLIGHT = 0.1
# A criterion jumps with each entry, so only a rise of this much deviance ends a descent.
_RISE = 50
_EXPECTED_FITS = 200  # For the progress bar.


def fit_structure(
    X: Any, Y: Any = None, *, ebic_gamma: float = 0.5, **options: Unpack[Options]
) -> Fit:
    """Find the links and edges that the data support, with no penalties to choose.

    A lightly penalised pilot fit proposes them. Paths with adaptive weights then rank the edges
    and the links, and the support with the least EBIC is kept.

    Parameters
    ----------
    X, Y, **options
        As for `fit`, except that ``standardize_responses`` is True by default. Any
        ``gamma_weights`` and ``omega_weights`` multiply the adaptive ones, and
        ``penalize_diagonal`` acts on the pilot alone.
    ebic_gamma : float
        As for `Path.losses`. Larger values keep fewer entries, and 0 gives BIC.

    Returns
    -------
    Fit
        On the chosen support, with penalties so slight that its entries are not shrunk.
    """
    checked = check_options(options)
    if checked["standardize_responses"] is None:
        checked["standardize_responses"] = True
    ebic_gamma = number("ebic_gamma", ebic_gamma)
    source = check_source(X, Y, checked)
    supervisor = Supervisor(checked["progress"], checked["time_limit"])
    with screening(source, checked), supervisor, fitting():
        whole = prepare(source, checked, supervisor)
        if math.isnan(whole.context.n_samples):
            raise ValueError("fit_structure needs the sample size. Give the Moments an n_samples.")
        supervisor.total = _EXPECTED_FITS
        pilot = _Pilot(whole)
        pairs = descending_grid(whole, {"lambda_gammas": None, "lambda_omegas": None})
        with supervisor.reserving(FINAL_FIT_SHARE):
            tried = Search(pairs, [True, True], pilot)
            cut_short = not pilot.has_time()
        pruner = _Pruner(whole, ebic_gamma)
        record = whole.solve(pairs[tried.choose()][None])[0]
        if not cut_short:
            record = pruner.prune(record)
            cut_short = not pilot.has_time()
    converged = [score.converged for score in tried.scores.values()] + pruner.converged
    warn_unfinished(converged, record, cut_short)
    return Fit(record)


def _counts(record: Record) -> tuple[int, int]:
    return record.n_links, record.n_edges


class _Pilot:
    """The judge of a `Search` by a criterion like AICc."""

    mixed_units = False

    def __init__(self, whole: Problem) -> None:
        self.shape, self.n_samples = whole.shape, whole.context.n_samples
        self._problem = _with_options(whole, {"tol": search_tolerance(whole)})

    def score(self, pairs: Array, start: Record | None) -> tuple[list[Score], Record]:
        (record,) = self._problem.solve(pairs, start)
        n, (links, edges) = self.n_samples, _counts(record)
        # An entry costs more as the responses' regressions use up the rows.
        spare_rows = max(n - 2 - (links + 2 * edges) / self.shape[1], 0.1)
        cost = _PILOT_COST * (links + edges) * n / spare_rows
        loss = cost - 2 * n * training_log_likelihood(record)
        return [Score(loss, np.array([loss]), record.converged, np.array([links, edges]))], record

    def margins(self, score: Score, reference: Score) -> Margins:
        return Margins(tie=0.1, slight=0.1, chance=0.1, bump=_RISE)

    def has_time(self) -> bool:
        return self._problem.fitter.supervisor.seconds_left() > 0


class _Pruner:
    """Compares supports by their unshrunk fits, since shrinkage would reward false entries."""

    def __init__(self, whole: Problem, ebic_gamma: float) -> None:
        self.converged: list[bool] = []
        self._whole = _with_options(whole, {"penalize_diagonal": False})
        self._ebic_gamma = ebic_gamma
        self._slight = np.array(whole.null_penalties()) * _SLIGHT / whole.context.n_samples

    def prune(self, pilot: Record) -> Record:
        record = self._unshrunk(pilot)
        for kind in _PRUNINGS:
            record = min(record, self._best_part(record, kind), key=self._ebic)
        return record

    def _best_part(self, record: Record, kind: int) -> Record:
        best, least = record, math.inf
        for candidate in map(self._unshrunk, self._growing_parts(record, kind)):
            self.converged.append(candidate.converged)
            value = self._ebic(candidate)
            if value < least:
                best, least = candidate, value
            elif value > least + _RISE:
                break
        return best

    def _growing_parts(self, record: Record, kind: int) -> Iterator[Record]:
        """Fits with ever more of the links, or of the edges. The other kind stays unshrunk."""
        powers = (_POWER, 0) if kind == _LINKS else (0, _POWER)
        problem = _with_options(self._whole, reweighted(record, powers, self._whole.fitter.options))
        pair, part, size = self._slight.copy(), record, -1
        for penalty in (math.inf, *(problem.null_penalties()[kind] * _DESCENT)):
            if problem.fitter.supervisor.seconds_left() == 0:
                return
            pair[kind] = penalty
            (part,) = problem.solve(pair[None], part)
            if _counts(part)[kind] >= _counts(record)[kind]:
                return
            if _counts(part)[kind] > size:
                size = _counts(part)[kind]
                yield part

    def _unshrunk(self, record: Record) -> Record:
        support = reweighted(record, (0, 0), self._whole.fitter.options)
        return _with_options(self._whole, support).solve(self._slight[None], record)[0]

    def _ebic(self, record: Record) -> float:
        return information(record, "ebic", self._ebic_gamma) if record.converged else math.inf


def _with_options(problem: Problem, changes: Options) -> Problem:
    return problem._replace(fitter=problem.fitter.with_options(changes))
