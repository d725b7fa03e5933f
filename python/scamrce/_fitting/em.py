"""EM for gaps in Y: it minimises the penalised negative log-likelihood of the observed cells."""

import time
from typing import Any

import numpy as np

from .._inputs.arrays import Array
from .._inputs.data import Data
from .._results.fit import Fit
from .._results.gaussian import LOG_TWO_PI, Conditioned
from .pipeline import Problem, Stopped

_DEFAULT_MAX_ITER = 500


def solve_by_em(problem: Problem, data: Data, penalties: Array, start: Fit | None) -> list[Fit]:
    """Fit from the heaviest penalties down, each from its nearest finished neighbour."""
    logs = np.log(np.clip(penalties, 1e-300, 1e300))
    fits: dict[int, Fit] = {}
    em = _Em(problem, data)
    try:
        for k in np.argsort(-logs.sum(axis=1), kind="stable").tolist():
            if fits:
                done = list(fits)
                start = fits[done[int(np.argmin(np.abs(logs[done] - logs[k]).sum(axis=1)))]]
            fits[k] = em.solve(k, penalties[k : k + 1], start)
            problem.watch.advance(1)
    except (Stopped, KeyboardInterrupt) as raised:
        unreached = problem.solve_completed(penalties, None, time_limit=0.0, on_heartbeat=None)
        partial = [
            fits.get(k) or _changed(null, status="interrupted") for k, null in enumerate(unreached)
        ]
        raise Stopped(raised.error if isinstance(raised, Stopped) else raised, partial) from None
    return [fits[k] for k in range(len(penalties))]


def _changed(fit: Fit, **fields: Any) -> Fit:
    return Fit(fit._record._replace(**fields), fit._context)


class _Em:
    def __init__(self, problem: Problem, data: Data) -> None:
        self._problem = problem
        self._data = data
        weights = np.ones(len(data.y)) if data.weights is None else data.weights
        self._shares = weights / weights.sum()
        self._refused = False  # The callback asked to stop.

    def _expect(self, fit: Fit) -> float:
        """Load the completed data into the problem, and return the observed cells' loss."""
        mean = fit._predict(self._data.x)
        state = Conditioned(self._data.y - mean, fit.omega)
        completed = np.where(state.missing, mean + state.filled, self._data.y)
        self._problem.load(self._data._replace(y=completed), state.mean_covariance(self._shares))
        return float(-2 * self._shares @ state.log_densities() - mean.shape[1] * LOG_TWO_PI)

    def solve(self, position: int, pair: Array, start: Fit | None) -> Fit:
        problem, options, began = self._problem, self._problem.options, time.perf_counter()
        if self._refused or problem.watch.seconds_left() == 0:
            null = problem.solve_completed(pair, None, time_limit=0.0)[0]
            status = "interrupted" if self._refused else "time_limit"
            return _changed(null, status=status, stationarity=np.inf)
        if start is not None:
            self._expect(start)
        report = problem.reporter()
        best: Fit | None = None
        trace: list[tuple[Any, ...]] = []
        status = "iteration_limit"
        for _ in range(options.max_iter or _DEFAULT_MAX_ITER):
            # An M step's error must be small beside the decrease that counts as convergence.
            step = problem.solve_completed(
                pair, best or start, tol=options.tol / 10, max_iter=0, trace=False
            )[0]
            loss = self._expect(step)
            objective = loss + step.objective - step._record.loss
            decrease = np.inf if best is None else (best.objective - objective) / step._shape[1]
            if best is None or decrease >= 0:
                best = _changed(step, objective=objective, loss=loss)
            error = float(np.fmax(step.gap, step.stationarity))
            best = _changed(best, stationarity=max(decrease, 0.0) + error)
            seconds = time.perf_counter() - began
            trace.append((best.objective, best.gap, np.nan, np.nan, step.n_iter, seconds))
            self._refused = report is not None and not report(position, len(trace), trace[-1])
            if best.stationarity <= options.tol and not best.gap > options.tol:
                status = "converged"
            elif self._refused:
                status = "interrupted"
            elif not step.converged and (error > options.tol or decrease <= 0):
                status = step.status
            else:
                continue
            break
        assert best is not None
        kept = trace if options.trace else []
        return _changed(best, status=status, n_iter=len(trace), seconds=trace[-1][-1], trace=kept)
