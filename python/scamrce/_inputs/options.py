"""The options that every entry point shares. `scamrce.fit` documents them."""

import math
import os
from collections.abc import Callable
from typing import Any, NamedTuple

from .._support.threads import thread_limit
from .scalars import choice, count, flag, number
from .solvers import resolve_solver


class Options(NamedTuple):
    solver: Any = "auto"
    standardize: bool = True
    standardize_responses: bool = False
    fit_intercept: bool = True
    delta: float = 0.0
    tol: float = 1e-6
    max_iter: int | None = None
    time_limit: float | None = None
    start: Any = None
    sample_weight: Any = None
    gamma_weights: Any = None
    omega_weights: Any = None
    missing: str = "error"
    n_threads: int | None = None
    progress: bool | str = "auto"
    trace: bool = False
    callback: Callable[..., Any] | None = None

    def threads(self) -> int:
        if self.n_threads is not None and self.n_threads > 0:
            return self.n_threads
        if hasattr(os, "sched_getaffinity"):
            cores = len(os.sched_getaffinity(0))
        else:
            cores = os.cpu_count() or 1
        if self.n_threads == -1:
            return cores
        variable = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
        return (
            thread_limit.get() or min(int(variable) if variable.isdecimal() else 0, 1024) or cores
        )

    def for_core(self) -> dict[str, Any]:
        """The settings of a call into the core, before those that depend on the data."""
        return {
            **self._asdict(),
            "solver": resolve_solver(self.solver),
            "max_iter": self.max_iter or 0,
            "time_limit": math.inf,
            "threads": self.threads(),
            "start": None,
            "gamma_weights": None,
            "omega_weights": None,
            "response_scales": None,
            "imputation_covariance": None,
            "on_heartbeat": None,
            "on_iteration": None,
        }


def check_progress(name: str, value: Any) -> bool | str:
    return choice(name, value, ("auto",)) if isinstance(value, str) else flag(name, value)


def _check_callback(name: str, value: Any) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be a function of one argument, not {value!r}.")
    return value


# The arrays and `start` are checked against the data.
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    "solver": lambda _, value: resolve_solver(value),
    "standardize": flag,
    "standardize_responses": flag,
    "fit_intercept": flag,
    "delta": number,
    "tol": lambda name, value: number(name, value, positive=True),
    "max_iter": count,
    "time_limit": lambda name, value: number(name, value, finite=False),
    "missing": lambda name, value: choice(name, value, ("error", "mean", "em")),
    "n_threads": lambda name, value: -1 if value == -1 else count(name, value, most=1024),
    "progress": check_progress,
    "trace": flag,
    "callback": _check_callback,
}


def check_options(given: dict[str, Any]) -> Options:
    checked = {}
    for name, value in given.items():
        if name not in Options._fields:
            from difflib import get_close_matches

            close = get_close_matches(name, Options._fields, n=1, cutoff=0.8)
            hint = f"Did you mean {close[0]!r}? " if close else ""
            raise TypeError(
                f"Unknown option {name!r}. {hint}Besides the function's own arguments, "
                f"the options are {', '.join(Options._fields)}."
            )
        unset = value is None and Options._field_defaults[name] is None
        checked[name] = _CHECKS[name](name, value) if name in _CHECKS and not unset else value
    return Options(**checked)


def reject(given: dict[str, Any], names: tuple[str, ...], reason: str) -> None:
    """Refuse options that an entry point would otherwise ignore."""
    for name in names:
        if given.get(name) is not None and given[name] is not Options._field_defaults[name]:
            raise TypeError(f"{name} does not apply {reason}. Leave it out.")
