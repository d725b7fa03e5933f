"""EM: one accelerated loop that alternates any E step with the certified solver.

An iteration maps the E step's statistics, through an M step and an E step, to new ones. It is the
statistics that are extrapolated, so each iterate is a sparse, certified fit whose objective comes
with its E step, and an extrapolation that does not lower it is dropped.
"""

import math
import time
from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from .._inputs.arrays import Array
from .._results.record import Iteration, Record
from .._support.backend import core
from .anderson import Anderson, mix
from .fitter import Fitter, Stopped
from .m_step import Completion, MStep, Penalty

# The status that an E step gives a fit whose likelihood is growing without bound.
COLLAPSED = "collapsed"
_DEFAULT_MAX_ITER = 500
# Steps that an extrapolation combines.
_MEMORY = 5
# Finished fits that are kept to predict the next ones: two lines of a large grid.
_NEIGHBOURS = 40
# Both histories shrink to stay near this many numbers.
_HISTORY_SIZE = 10_000_000
# A prediction that reaches further than this, in distances between neighbours, is not used.
_LONGEST_REACH = 2.5
# Only a plain step can show convergence, so one is taken once it should gain this share of tol.
_PROMISING = 0.7


class Expectation(NamedTuple):
    record: Record  # With the loss and objective of the observed data.
    statistics: Array  # A vector that says how to complete the data.


class EStep(Protocol):
    initial: Array  # The statistics that leave the data as they came.

    def expect(self, record: Record, penalty: Penalty) -> Expectation: ...

    def complete(self, statistics: Array) -> Completion: ...

    def admits(self, statistics: Array) -> bool:
        """Whether extrapolated statistics are ones that an M step can take."""

    def units(self, record: Record) -> Array:
        """Factors that put changes in the statistics on the scale of the objective's root."""


class _Step(NamedTuple):
    given: Array  # The statistics that the M step took.
    result: Expectation
    plain: bool  # Whether they were not extrapolated.


class Em:
    """Remembers its finished fits, so it serves one thread at a time."""

    def __init__(self, e_step: EStep, m_step: MStep, cold: Array) -> None:
        """A fit with no start begins from the statistics `cold`."""
        self._e_step, self._m_step, self._cold = e_step, m_step, cold
        room = max(_HISTORY_SIZE // max(len(cold), 1), 1)
        self._memory = min(_MEMORY, room)
        self._finished: deque[Expectation] = deque(maxlen=min(_NEIGHBOURS, room))
        # The objective's fall for each squared length of a plain step, as last seen.
        self._gain_rate = 2.0

    def solve(
        self, fitter: Fitter, first: core.Problem, pairs: Array, start: Record | None
    ) -> list[Record]:
        """Fit each pair from a finished neighbour. `first` is the initial completion."""
        done: dict[int, Record] = {}
        status, error = "time_limit", None
        try:
            for k, source in first.warm_start_order(pairs):
                if fitter.supervisor.seconds_left() == 0:
                    break
                result, refused = self.solve_one(fitter, pairs[k], done.get(source, start), k)
                done[k] = result.record
                fitter.supervisor.advance(1)
                if refused:
                    status = "interrupted"
                    break
        except MemoryError:
            if not done:
                raise
            status = "memory_limit"
        except (Stopped, KeyboardInterrupt) as raised:
            status, error = "interrupted", raised.error if isinstance(raised, Stopped) else raised
        if left := [k for k in range(len(pairs)) if k not in done]:
            for k, null in zip(left, fitter.unreached(first, pairs[left], status), strict=True):
                done[k] = null._replace(stationarity=math.inf)
        records = [done[k] for k in range(len(pairs))]
        if error is not None:
            raise Stopped(error, records)
        return records

    def solve_one(
        self, fitter: Fitter, pair: Array, start: Record | None, position: int | None = None
    ) -> tuple[Expectation, bool]:
        """Progress is reported if it has a `position`. Also returns whether it was told to stop."""
        options, report, began = fitter.options, fitter.reporter(), time.perf_counter()
        tol, q = options["tol"], fitter.context.shape[1]
        # An M step's error must be small beside the decrease that counts as convergence.
        fitter = fitter.with_options({"tol": tol / 10, "max_iter": None, "trace": False})
        step = self._first_step(fitter, pair, start)
        best, decrease = step.result, math.inf
        anderson = Anderson(self._e_step.units(best.record), self._memory)
        trace: list[Iteration] = []
        refused = False
        while True:
            latest = step.result.record
            error = float(np.fmax(latest.gap, latest.stationarity))
            stationarity = abs(decrease) + error
            collapsed = latest.status == COLLAPSED
            converged = step.plain and stationarity <= tol and not collapsed
            failed = collapsed or (not latest.converged and (error > tol or decrease <= 0))
            # An approximate E step may go uphill on the way to its fixed point.
            if decrease > 0 or not (converged or failed):
                best = step.result
                trace.append(_trace_row(latest, began))
                if position is not None:
                    fitter.supervisor.advance(0, f"EM step {len(trace)}")
                    refused = report is not None and not report(position, len(trace), trace[-1])
            exhausted = len(trace) == (options["max_iter"] or _DEFAULT_MAX_ITER)
            if converged or refused or failed or exhausted:
                break
            length = anderson.add(step.given, best.statistics)
            far = min(decrease, self._gain_rate * length / q) > _PROMISING * tol
            step = self._next_step(fitter, pair, best, anderson if far else None)
            decrease = (best.record.objective - step.result.record.objective) / q
            if step.plain and decrease > 0 and length > 0:
                self._gain_rate = q * decrease / length
        unconverged = "interrupted" if refused else latest.status if failed else "iteration_limit"
        record = best.record._replace(
            stationarity=stationarity,
            status="converged" if converged else unconverged,
            n_iter=len(trace),
            seconds=time.perf_counter() - began,
            trace=trace if options["trace"] else [],
        )
        self._finished.append(best._replace(record=record))
        return self._finished[-1], refused

    def _first_step(self, fitter: Fitter, pair: Array, start: Record | None) -> _Step:
        if start is None:
            return self._step(fitter, self._cold, pair, None)
        known = next((each for each in self._finished if each.record is start), None)
        if known is None:
            at_start = self._e_step.expect(start, self._m_step.guess_penalty(start))
            return self._step(fitter, at_start.statistics, pair, start)
        predicted = self._try_step(fitter, self._predict(known, pair), pair, start)
        return predicted or self._step(fitter, known.statistics, pair, start)

    def _next_step(
        self, fitter: Fitter, pair: Array, best: Expectation, anderson: Anderson | None
    ) -> _Step:
        proposal = None if anderson is None else anderson.propose()
        if anderson is not None and proposal is not None:
            step = self._try_step(fitter, proposal, pair, best.record)
            if step is not None and step.result.record.objective < best.record.objective:
                return step
            anderson.restart()
        return self._step(fitter, best.statistics, pair, best.record)

    def _step(self, fitter: Fitter, statistics: Array, pair: Array, start: Record | None) -> _Step:
        solved = self._m_step.solve(fitter, self._e_step.complete(statistics), pair, start)
        return _Step(statistics, self._e_step.expect(*solved), plain=True)

    def _try_step(
        self, fitter: Fitter, statistics: Array | None, pair: Array, start: Record
    ) -> _Step | None:
        """A step from extrapolated statistics, if they make a problem that can be solved."""
        if statistics is None or not self._e_step.admits(statistics):
            return None
        try:
            step = self._step(fitter, statistics, pair, start)
        except ValueError:  # If the fault is the data's, the plain step reports it.
            return None
        return step._replace(plain=False) if step.result.record.converged else None

    def _predict(self, nearest: Expectation, pair: Array) -> Array | None:
        """The statistics at `pair`, if they are linear in the penalties around three fits."""
        fits = [nearest, *(each for each in self._finished if each is not nearest)]
        pairs = np.array([(each.record.lambda_gamma, each.record.lambda_omega) for each in fits])
        with np.errstate(all="ignore"):  # Penalties may be zero or infinite.
            ratios = np.where(pairs == pair, 1.0, pairs / pair)
            distances = (np.log(ratios) ** 2).sum(axis=1)
        others = [k for k in np.argsort(distances[1:])[:2] + 1 if distances[k] < math.inf]
        if not others or distances[0] == math.inf:
            return None
        shares = np.linalg.lstsq((ratios[others] - ratios[0]).T, 1 - ratios[0], rcond=1e-8)[0]
        if np.abs(shares).max() > _LONGEST_REACH:
            return None
        return mix(nearest.statistics, [fits[k].statistics for k in others], shares)


def _trace_row(record: Record, began: float) -> Iteration:
    return Iteration(
        objective=record.objective,
        gap=record.gap,
        step_length=math.nan,
        decrement=math.nan,
        inner_iterations=record.n_iter,
        seconds=time.perf_counter() - began,
    )
