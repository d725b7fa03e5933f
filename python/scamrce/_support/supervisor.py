"""Oversight of one call: its deadline, its progress bar, and the threads that it runs."""

import math
import sys
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_QUIET_SECONDS = 2.0


class _Cancelled(Exception):
    """Ends the other tasks once one has failed, or the user has pressed Ctrl-C."""


class Watch:
    def __init__(
        self, progress: bool | str = False, time_limit: float | None = None, unit: str = "fit"
    ) -> None:
        self.total = 0
        self._done = 0
        self._progress = progress
        self._unit = unit
        self._began = time.perf_counter()
        self._time_limit = math.inf if time_limit is None else time_limit
        self.restart_clock()
        self._bar: Any = None
        self._cancelled = False
        self._lock = threading.Lock()

    def __enter__(self) -> "Watch":
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if self._bar is not None:
            if error is None:
                self._bar.total = self._done  # A search may end before its last fit.
            self._bar.close()

    def restart_clock(self) -> None:
        self._deadline = time.perf_counter() + self._time_limit

    def seconds_left(self) -> float:
        return max(self._deadline - time.perf_counter(), 0.0)

    def advance(self, steps: int) -> None:
        """Count finished work. Also where a task learns that it should stop."""
        if self._cancelled:
            raise _Cancelled
        with self._lock:
            self._done += steps
            if self._bar is not None:
                self._bar.update(steps)
            elif self._progress and self.total > 1 and self._bar_is_due():
                from tqdm.auto import tqdm

                self._bar = tqdm(total=self.total, initial=self._done, unit=self._unit)

    def _bar_is_due(self) -> bool:
        if self._progress != "auto":
            return True
        if time.perf_counter() - self._began < _QUIET_SECONDS:
            return False
        return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())

    def map(
        self, function: Callable[[_Item], _Result], items: Sequence[_Item], threads: int
    ) -> list[_Result]:
        """Apply a function that spends its time in the core, on threads that end with the call."""
        if threads == 1 or len(items) == 1:
            return [function(item) for item in items]
        from concurrent.futures import ThreadPoolExecutor, wait

        pool = ThreadPoolExecutor(min(threads, len(items)))
        try:
            futures = [pool.submit(function, item) for item in items]
            pending = set(futures)
            while pending:
                # A timed wait can be interrupted on every platform.
                finished, pending = wait(pending, timeout=0.1, return_when="FIRST_EXCEPTION")
                for future in finished:
                    future.result()
            return [future.result() for future in futures]
        except BaseException:
            self._cancelled = True
            raise
        finally:
            pool.shutdown(cancel_futures=True)
