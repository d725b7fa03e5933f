"""Oversight of one call: its deadline, its progress bar, and the threads that it runs."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_QUIET_SECONDS = 2.0


class _Cancelled(Exception):
    """Ends the other tasks once one has failed, or the user has pressed Ctrl-C."""


class Supervisor:
    """One for each public call, so that all its parts draw on one ``time_limit``."""

    def __init__(
        self, progress: bool | str = False, time_limit: float | None = None, unit: str = "fit"
    ) -> None:
        self.total = 0
        self._done = 0
        self._progress = progress
        self._unit = unit
        self._began = time.perf_counter()
        self._deadline = math.inf if time_limit is None else self._began + time_limit
        self._bar: Any = None
        self._cancelled = False
        self._lock = threading.Lock()

    def __enter__(self) -> "Supervisor":
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if self._bar is not None:
            if error is None:
                self._bar.total = self._done  # A search may end before its last fit.
            self._bar.close()

    def seconds_left(self) -> float:
        return max(self._deadline - time.perf_counter(), 0.0)

    @contextmanager
    def reserving(self, share: float) -> Iterator[None]:
        """Within the block, keep back this share of the time left, for the work that follows."""
        deadline = self._deadline
        self._deadline = time.perf_counter() + (1 - share) * self.seconds_left()
        try:
            yield
        finally:
            self._deadline = deadline

    def advance(self, steps: int, note: str | None = None) -> None:
        """Count finished work, and describe what is under way. Also where a task is cancelled."""
        if self._cancelled:
            raise _Cancelled
        with self._lock:
            self._done += steps
            if self._bar is not None:
                if steps or note:
                    self._bar.set_postfix_str(note or "", refresh=False)
                self._bar.update(steps)
            # A single fit gets a bar only if it is still running.
            elif self._progress and (self.total > 1 or note) and self._bar_is_due():
                from tqdm.auto import tqdm

                self._bar = tqdm(
                    total=self.total, initial=self._done, unit=self._unit, postfix=note, miniters=0
                )

    def tally(self) -> Callable[[int, int, float], None]:
        """A heartbeat for one call into the core: its finished fits, and its iteration and gap."""
        counted = 0

        def beat(finished: int, iteration: int, gap: float) -> None:
            nonlocal counted
            steps, counted = finished - counted, finished
            accuracy = f", gap {gap:.1e}" if math.isfinite(gap) else ""
            self.advance(steps, f"iteration {iteration}{accuracy}" if iteration else None)

        return beat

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
