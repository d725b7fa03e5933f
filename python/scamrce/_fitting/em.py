"""EM: one loop that alternates any E step with the certified solver as its M step."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._inputs.arrays import Array
from .._results.record import Iteration, Record
from .._support.backend import core
from .fitter import Fitter, Stopped

_DEFAULT_MAX_ITER = 500


class Expectation(NamedTuple):
    completed: core.Problem  # What the next M step solves.
    loss: float  # Of the observed data, on the scale of `Record.loss`.


EStep = Callable[[Fitter, Record], Expectation]


class Em(NamedTuple):
    e_step: EStep

    def solve(
        self, fitter: Fitter, first: core.Problem, pairs: Array, start: Record | None
    ) -> list[Record]:
        """Fit each pair from a finished neighbour. A cold fit begins with the `first` data."""
        done: dict[int, Record] = {}
        status, error = "time_limit", None
        try:
            for k, source in first.warm_start_order(pairs):
                if fitter.supervisor.seconds_left() == 0:
                    break
                nearest = done.get(source, start)
                done[k], refused = self._solve_one(fitter, first, k, pairs[[k]], nearest)
                fitter.supervisor.advance(1)
                if refused:
                    status = "interrupted"
                    break
        except (Stopped, KeyboardInterrupt) as raised:
            status, error = "interrupted", raised.error if isinstance(raised, Stopped) else raised
        if left := [k for k in range(len(pairs)) if k not in done]:
            for k, null in zip(left, fitter.unreached(first, pairs[left], status), strict=True):
                done[k] = null._replace(stationarity=math.inf)
        records = [done[k] for k in range(len(pairs))]
        if error is not None:
            raise Stopped(error, records)
        return records

    def _solve_one(
        self, fitter: Fitter, first: core.Problem, position: int, pair: Array, start: Record | None
    ) -> tuple[Record, bool]:
        """Also returns whether the callback asked to stop."""
        options, report, began = fitter.options, fitter.reporter(), time.perf_counter()
        tol, q = options["tol"], fitter.context.shape[1]
        # An M step's error must be small beside the decrease that counts as convergence.
        m_step = fitter.with_options({"tol": tol / 10, "max_iter": None, "trace": False})
        completed = first if start is None else self.e_step(fitter, start).completed
        best: Record | None = None
        trace: list[Iteration] = []
        status = "iteration_limit"
        for _ in range(options["max_iter"] or _DEFAULT_MAX_ITER):
            step = m_step.solve_step(completed, pair, best or start)[0]
            completed, loss = self.e_step(fitter, step)
            objective = loss + step.objective - step.loss
            decrease = math.inf if best is None else (best.objective - objective) / q
            if best is None or decrease >= 0:
                best = step._replace(objective=objective, loss=loss)
            error = float(np.fmax(step.gap, step.stationarity))
            best = best._replace(stationarity=max(decrease, 0.0) + error)
            trace.append(
                Iteration(
                    objective=best.objective,
                    gap=best.gap,
                    step_length=math.nan,
                    decrement=math.nan,
                    inner_iterations=step.n_iter,
                    seconds=time.perf_counter() - began,
                )
            )
            refused = report is not None and not report(position, len(trace), trace[-1])
            if best.stationarity <= tol and not best.gap > tol:
                status = "converged"
            elif refused:
                status = "interrupted"
            elif not step.converged and (error > tol or decrease <= 0):
                status = step.status
            else:
                continue
            break
        assert best is not None
        record = best._replace(
            status=status,
            n_iter=len(trace),
            seconds=trace[-1]["seconds"],
            trace=trace if options["trace"] else [],
        )
        return record, refused
