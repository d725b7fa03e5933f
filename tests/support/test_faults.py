"""Interrupts, limits, threads, forks and memory."""

import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracle import assert_sound, draw

import scamrce

linux = pytest.mark.skipif(sys.platform != "linux", reason="Uses signals, fork or /proc")
X, Y = draw(60, 8, 6)


def run_python(code):
    prelude = "import os, numpy as np, scamrce\nfrom oracle import draw\n"
    command = [sys.executable, "-c", prelude + code]
    result = subprocess.run(
        command,
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


CTRL_C = """
import signal, threading, sklearn.model_selection  # So that the signal does not land in an import.
signal.signal(signal.SIGINT, signal.default_int_handler)
X, Y = draw(1500, 900, 900)
threading.Timer(1.0, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    {call}
except KeyboardInterrupt as interrupt:
    print("interrupted", *(fit.status for fit in getattr(interrupt, "partial", ())))
print(scamrce.fit(*draw(30, 3, 3), 0.1, 0.1).status)
"""


@linux
@pytest.mark.slow
@pytest.mark.parametrize("solver", ["auto", "legacy_pg", "legacy_pn"])
@pytest.mark.parametrize("n_threads", [1, 2])
def test_ctrl_c_keeps_the_finished_fits(solver, n_threads):
    pairs = "[(1e3, 1e3), (1e-3, 1e-3)]"
    call = f"scamrce.fit_path(X, Y, {pairs}, solver='{solver}', n_threads={n_threads})"
    code = CTRL_C.format(call=call).replace("1500, 900, 900", "900, 400, 400")
    assert run_python(code).split() == ["interrupted", "converged", "interrupted", "converged"]


@linux
@pytest.mark.slow
def test_ctrl_c_stops_parallel_folds():
    call = "scamrce.cross_validate(X, Y, penalties=[(1e-3, 1e-3)], n_threads=2)"
    assert run_python(CTRL_C.format(call=call)).split() == ["interrupted", "converged"]


@pytest.mark.parametrize("solver", ["auto", "legacy_pg", "legacy_pn"])
def test_time_limit_returns_what_is_finished(solver):
    def dawdle(row):
        time.sleep(0.6 * (row["fit"] == 2))

    pairs = [(2, 2), (1, 1), (0.01, 0.01), (0.001, 0.001)]
    with pytest.warns(scamrce.ConvergenceWarning, match="time_limit"):
        path = scamrce.fit_path(X, Y, pairs, solver=solver, time_limit=0.5, callback=dawdle)
    assert [fit.status for fit in path] == ["converged"] * 2 + ["time_limit"] * 2
    for fit, exact in zip(path, scamrce.fit_path(X, Y, pairs), strict=True):
        assert_sound(fit)
        assert (fit.objective - exact.objective) / 6 <= fit.gap + 1e-12


def test_python_threads_agree_with_serial_fits():
    def solve(seed):
        return scamrce.fit_path(*draw(80, 20, 20, seed), n_lambdas=10, n_threads=2)[-1].omega

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(solve, range(12))), [solve(seed) for seed in range(12)])


def test_the_core_releases_the_gil():
    data, ticks = draw(600, 150, 150), 0
    worker = threading.Thread(target=scamrce.fit_path, args=data, kwargs={"n_lambdas": 4})
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # Only a thread that gives up the GIL lets another one run.
    try:
        worker.start()
        while worker.is_alive():
            ticks += 1
            time.sleep(0.001)
    finally:
        sys.setswitchinterval(interval)
    assert ticks > 20


@pytest.mark.parametrize("n_threads", [1, 3])
def test_an_exception_in_a_callback_reaches_the_caller(n_threads):
    def fail(row):
        if row["fit"] == 20:
            raise LookupError("from the callback")

    with pytest.raises(LookupError, match="from the callback"):
        scamrce.fit_grid(*draw(200, 40, 40), callback=fail, n_threads=n_threads)


def test_an_exception_in_a_worker_thread_reaches_the_caller():
    with pytest.raises(ValueError, match="unbounded"):
        scamrce.fit_grid(*draw(40, 60, 30), [1, 0.5, 0.2, 0], [1, 0.5, 0.2], n_threads=3)


@linux
def test_fork_after_a_threaded_fit():
    code = """
data = draw(200, 40, 40)
before = scamrce.fit_grid(*data, n_threads=2)[3, 3].objective
if os.fork() == 0:
    os._exit(int(scamrce.fit_grid(*data, n_threads=2)[3, 3].objective != before))
print(os.wait()[1])
"""
    assert run_python(code).strip() == "0"


@linux
@pytest.mark.slow
def test_memory_is_flat_over_100_000_fits():
    code = """
X, Y = draw(20, 3, 3)
for batch in range(10):
    for _ in range(10_000):
        scamrce.fit(X, Y, 0.3, 0.2).omega
    print(open("/proc/self/statm").read().split()[1])
"""
    pages = np.array(run_python(code).split(), dtype=int)
    assert (pages[-1] - pages[0]) * os.sysconf("SC_PAGESIZE") < 500_000


MEMORY_CAP = """
import resource
draw(500, 500, 500)  # BLAS maps its buffers on first use.
mapped = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGESIZE")
resource.setrlimit(resource.RLIMIT_AS, (mapped + {extra},) * 2)
"""


@linux
@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        "scamrce.fit(*draw(10, 2, 20_000), 1, 1)",
        "scamrce.fit(*draw(10, 2, 4_000), 1, 1, solver=scamrce.DualAscent(screened=False))",
        "scamrce.fit(*draw(10, 30_000, 300), 1, 1, solver='legacy_pg')",
        "scamrce.fit_classical(*draw(10, 50_000, 400), 1, 1)",
        "scamrce.Moments().update(*draw(10, 20_000, 2))",
    ],
)
def test_too_large_a_problem_is_refused_under_a_memory_cap(call):
    code = f"""
try:
    {call}
except MemoryError as error:
    print(error)
"""
    assert "GB of memory, but" in run_python(MEMORY_CAP.format(extra=10**9) + code)


@linux
def test_a_path_that_runs_out_of_memory_keeps_its_fits():
    code = """
import warnings
Y = np.random.default_rng(0).standard_normal((10, 12_000))
with warnings.catch_warnings(record=True) as caught:
    path = scamrce.fit_path(None, Y, n_lambdas=3, n_threads=1)
print(*(fit.status for fit in path), caught[-1].message)
"""
    printed = run_python(MEMORY_CAP.format(extra=2 * 10**8) + code)
    assert printed.startswith("converged memory_limit memory_limit 2 of 3 fits")
    assert "did not fit in memory" in printed
