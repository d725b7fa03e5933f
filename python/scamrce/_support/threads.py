"""How many threads and workers a call may use, and keeping a worker's task on one thread."""

import functools
import math
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from numbers import Integral
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# Set within a worker's task, where the other cores are taken.
thread_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)


def resolve_threads(n_threads: int | None) -> int:
    """The threads that a checked ``n_threads`` stands for."""
    if n_threads is not None:
        return usable_cores() if n_threads == -1 else n_threads
    if limit := thread_limit.get():
        return limit
    variable = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    threads = min(int(variable) if variable.isdecimal() else 0, 1024) or usable_cores()
    jobs = _configured_jobs()
    if jobs is None:
        return threads
    return max(1, min(threads, jobs if jobs > 0 else usable_cores() + 1 + jobs))


def usable_cores() -> int:
    """Counted here because a fit does not load joblib, whose count also misses nested cgroups."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


@functools.cache
def cpu_quota(root: str = "/") -> float:
    """The least CPU quota, in cores, of this process's cgroup and of those that hold it."""
    try:
        memberships = Path(root, "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return math.inf
    least = math.inf
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if not controllers:
            mount, files = "sys/fs/cgroup", ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mount, files = "sys/fs/cgroup/cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        own = PurePosixPath(group.lstrip("/"))
        for folder in (own, *own.parents):
            # A container sees only some of the folders. "max" and -1 mean no quota.
            with suppress(OSError, ValueError):
                text = " ".join(Path(root, mount, folder, name).read_text() for name in files)
                quota, period = map(int, text.split())
                if quota > 0:
                    least = min(least, quota / period)
    return least


def _configured_jobs() -> int | None:
    """The ``n_jobs`` of an enclosing ``joblib.parallel_config``."""
    active = getattr(sys.modules.get("joblib.parallel"), "get_active_backend", None)
    return active()[1] if active else None


def map_jobs(
    function: Callable[[_Item], _Result],
    items: Iterable[_Item],
    n_jobs: int | None,
    *,
    batched: bool = True,
) -> Iterator[_Result]:
    """Apply a function on joblib's active backend, each call on one thread.

    Results come as they finish, in any order. Without `n_jobs`, the number of workers is that of
    an enclosing ``joblib.parallel_config``, or else one for each core. Unless `batched`, no
    result waits for another.
    """
    from joblib import Parallel, delayed

    parallel = Parallel(
        _default_jobs() if n_jobs is None else n_jobs,
        return_as="generator_unordered",
        batch_size="auto" if batched else 1,
    )
    yield from parallel(delayed(_on_one_thread)(function, item) for item in items)


def check_jobs(n_jobs: Any) -> int | None:
    if n_jobs is None:
        return None
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral):
        raise TypeError(f"n_jobs must be an integer or None, not {n_jobs!r}.")
    if n_jobs == 0:
        raise ValueError("n_jobs is 0. Give a number of workers, or -1 for one on each core.")
    return int(n_jobs)


def _default_jobs() -> int:
    from joblib import cpu_count, parallel

    backend, configured = parallel.get_active_backend()
    is_local = isinstance(backend, parallel.LokyBackend | parallel.ThreadingBackend)
    return (
        configured or thread_limit.get() or (min(cpu_count(), usable_cores()) if is_local else -1)
    )


def _on_one_thread(function: Callable[[_Item], _Result], item: _Item) -> _Result:
    with one_thread():
        return function(item)


class _Pools:
    """The thread pools of the BLAS and OpenMP libraries in this process.

    OpenMP keeps a limit for each thread, so every task sets it and restores it. BLAS usually has
    one for the process, which only the last task to end may restore.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._running = 0
        self._modules = 0
        self._controller: Any = None
        self._shared: dict[str, tuple[Any, int]] = {}

    def limit(self) -> list[tuple[Any, int]]:
        """Returns the limits that belong to this thread, for `restore`."""
        from threadpoolctl import ThreadpoolController

        with self._lock:
            # Finding the libraries takes milliseconds, and only an import can add one.
            if self._modules != len(sys.modules):
                self._controller, self._modules = ThreadpoolController(), len(sys.modules)
            own = []
            for pool in self._controller.lib_controllers:
                before = pool, pool.get_num_threads()
                if pool.user_api == "openmp" and pool.prefix != "vcomp":  # Microsoft's is shared.
                    own.append(before)
                else:
                    self._shared.setdefault(pool.filepath, before)
            self._set((pool, 1) for pool in self._controller.lib_controllers)
            self._running += 1
            return own

    def restore(self, own: list[tuple[Any, int]]) -> None:
        with self._lock:
            self._running -= 1
            if self._running == 0:
                self._set(self._shared.values())
                self._shared.clear()
            self._set(own)

    def _set(self, limits: Iterable[tuple[Any, int]]) -> None:
        for pool, threads in limits:
            pool.set_num_threads(threads)
        # Recent threadpoolctl ignores other threads until the one that set a limit leaves a block.
        with self._controller.limit():
            pass


_POOLS = _Pools()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep this thread's BLAS, OpenMP and scamrce calls from starting others."""
    own = _POOLS.limit()
    token = thread_limit.set(1)
    try:
        yield
    finally:
        thread_limit.reset(token)
        _POOLS.restore(own)
