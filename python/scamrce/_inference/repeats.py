"""Running many seeded resamples: on this process's threads, or on joblib's workers."""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._inputs.arrays import Array
from .._inputs.data import Data, group_codes
from .._inputs.options import Options, thread_count
from .._support.supervisor import Supervisor
from .._support.threads import check_jobs, map_jobs, one_thread, thread_limit

_Result = TypeVar("_Result")
# Picklable. In the process that does the work, it makes the function of a resample's number.
Job = Callable[[Supervisor], Callable[[int], _Result]]

# Each chunk carries the data to a worker, and moves the progress bar.
_CHUNKS = 64


def draw_seeds(seed: Any, count: int) -> Array:
    """One for each resample, so that neither the workers nor their order change a result."""
    return np.random.default_rng(seed).integers(2**63, size=count)


def units_of(groups: Any, data: Data) -> Array:
    """For each row, the number of the unit that it is drawn with: its group, or itself."""
    return np.arange(len(data.y)) if groups is None else group_codes("groups", groups, data)[0]


class Workers(NamedTuple):
    threads: int
    on_joblib: bool
    n_jobs: int | None

    def run(
        self, job: Job[_Result], count: int, supervisor: Supervisor, steps_each: int = 1
    ) -> list[_Result]:
        """The results in order. A resample advances its supervisor by `steps_each`."""
        if not self.on_joblib:
            with one_thread():
                return supervisor.map(job(supervisor), range(count), self.threads)
        chunks = [chunk.tolist() for chunk in np.array_split(range(count), min(count, _CHUNKS))]
        # Only the time of day means the same on another machine.
        work = partial(_run_chunk, job, time.time() + supervisor.seconds_left())
        results: dict[int, _Result] = {}
        for some in map_jobs(work, chunks, self.n_jobs, batched=False):
            results |= some
            supervisor.advance(len(some) * steps_each)
        return [results[k] for k in range(count)]

    def share(self, options: Options, count: int) -> Options:
        """The options for each of `count` resamples."""
        return options | {"n_threads": 1 if self.on_joblib else max(self.threads // count, 1)}


def choose_workers(n_jobs: Any, options: Options) -> Workers:
    jobs = check_jobs(n_jobs)
    # A callback has to run here, and a study's replicate already has a worker to itself.
    may_leave = options["callback"] is None and not thread_limit.get()
    return Workers(thread_count(options), jobs is not None or (may_leave and _configured()), jobs)


def _configured() -> bool:
    """Whether an enclosing ``joblib.parallel_config`` names a backend or a number of workers."""
    parallel = sys.modules.get("joblib.parallel")
    if parallel is None:
        return False
    backend, n_jobs = parallel.get_active_backend()
    is_default = isinstance(backend, parallel.LokyBackend | parallel.ThreadingBackend)
    return n_jobs not in (None, 1) or not is_default


def _run_chunk(job: Job[_Result], deadline: float, chunk: list[int]) -> dict[int, _Result]:
    work = job(Supervisor(time_limit=max(deadline - time.time(), 0.0)))
    return {k: work(k) for k in chunk}
