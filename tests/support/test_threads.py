"""The count of usable cores, joblib's settings, and the one-thread limit."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import pytest
import sklearn.cluster  # noqa: F401  It loads an OpenMP runtime.
import threadpoolctl

from scamrce._support import threads


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/job/step", {"job/cpu.max": "3000 1000", "job/step/cpu.max": "max 1000"}, 3),
        ("0::/job/step", {"job/cpu.max": "3000 1000", "job/step/cpu.max": "500 1000"}, 0.5),
        ("0::/job", {"other/cpu.max": "1000 1000"}, math.inf),
        (
            "4:cpuset:/\n3:cpu,cpuacct:/docker/unseen\n0::/",
            {"cpu/cpu.cfs_quota_us": "2000", "cpu/cpu.cfs_period_us": "1000"},
            2,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1000"}, math.inf),
    ],
)
def test_cpu_quota(membership, files, cores, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert threads.cpu_quota(str(tmp_path)) == cores


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(threads, "cpu_quota", lambda: math.inf)


def test_the_default_threads_keep_to_the_quota(eight_cores, monkeypatch):
    assert threads.resolve_threads(None) == 8
    monkeypatch.setattr(threads, "cpu_quota", lambda: 2.5)
    assert [threads.resolve_threads(given) for given in (None, -1, 6)] == [3, 3, 6]


@pytest.mark.parametrize(("n_jobs", "expected"), [(None, 8), (1, 1), (3, 3), (-2, 7), (50, 8)])
def test_the_default_threads_follow_joblib(n_jobs, expected, eight_cores):
    with joblib.parallel_config(n_jobs=n_jobs):
        assert threads.resolve_threads(None) == expected
        assert threads.resolve_threads(5) == 5


def test_jobs_follow_joblib_unless_given():
    together = threading.Barrier(5, timeout=60)

    def meet(_):
        together.wait()
        return threading.get_ident()

    with joblib.parallel_config(backend="threading", n_jobs=5):
        assert len(set(threads.map_jobs(meet, range(10), None))) == 5
        alone = threads.map_jobs(lambda _: threading.get_ident(), range(10), 1)
        assert set(alone) == {threading.get_ident()}


def pool_sizes():
    return {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()}


def test_overlapping_tasks_each_have_one_thread_and_the_limits_come_back():
    def run(worker, action, *arguments):
        return worker.submit(action, *arguments).result()

    def widen():
        threadpoolctl.threadpool_limits(3)
        with threadpoolctl.threadpool_limits():  # Lets other threads set limits again.
            pass

    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        tasks = {first: threads.one_thread(), second: threads.one_thread()}
        original = threadpoolctl.threadpool_limits()
        for worker in tasks:
            run(worker, widen)
        try:
            before = run(second, pool_sizes)
            assert max(before.values()) == 3  # A library built without threads stays at 1.
            for worker, task in tasks.items():
                run(worker, task.__enter__)
            assert max(run(first, pool_sizes).values()) == 1
            run(first, tasks[first].__exit__, None, None, None)
            assert max(run(second, pool_sizes).values()) == 1
            run(second, tasks[second].__exit__, None, None, None)
            assert run(first, pool_sizes) == run(second, pool_sizes) == before
        finally:
            with original:
                pass
