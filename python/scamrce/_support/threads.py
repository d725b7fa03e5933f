"""Keeps a replicate's BLAS, OpenMP and scamrce calls on one thread."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# Set within a study's replicate, where the other cores are taken.
thread_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


class _Limiter:
    """BLAS has one limit for a process, so the last replicate to end is the one to restore it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running = 0
        self._modules = 0
        self._controller: Any = None
        self._limits: Any = None

    def enter(self) -> None:
        from threadpoolctl import ThreadpoolController

        with self._lock:
            if self._running == 0:
                # Finding the libraries takes milliseconds, and only an import can add one.
                if self._modules != len(sys.modules):
                    self._controller, self._modules = ThreadpoolController(), len(sys.modules)
                self._limits = self._controller.limit(limits=1)
            self._running += 1

    def leave(self) -> None:
        with self._lock:
            self._running -= 1
            if self._running == 0:
                self._limits.restore_original_limits()


_LIMITER = _Limiter()


@contextmanager
def one_thread() -> Iterator[None]:
    _LIMITER.enter()
    token = thread_limit.set(1)
    try:
        yield
    finally:
        thread_limit.reset(token)
        _LIMITER.leave()
