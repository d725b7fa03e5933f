"""Studies on processes, threads and a Dask cluster, and their checkpoints."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import threadpoolctl
from distributed import Client, LocalCluster
from scipy.stats import norm

import scamrce
from scamrce._inputs.options import thread_count

SCENARIOS = {"n": [30, 60], "pattern": ["ar1", "hub"]}


def replicate(rng, n, pattern):
    data = scamrce.simulate(n, 4, 4, pattern=pattern, seed=rng)
    return data.score(scamrce.fit(data.X, data.Y, 0.1, 0.05))


def uniform(rng, scale):
    return {"draw": scale * rng.random()}


def run(**options):
    return pd.DataFrame(scamrce.study(replicate, SCENARIOS, 3, **options))


@pytest.mark.slow
def test_records_are_tidy_and_independent_of_workers_and_order():
    serial = run(n_jobs=1)
    assert list(serial.columns[:3]) == ["n", "pattern", "replicate"]
    assert serial["model_error"].nunique() == 12
    assert serial["error"].isna().all()
    assert run(n_jobs=2).equals(serial)
    with joblib.parallel_config(backend="threading"):
        assert run(n_jobs=2).equals(serial)
    last = scamrce.study(replicate, [{"pattern": "hub", "n": 60}], 3, n_jobs=1)
    assert [row["model_error"] for row in last] == list(serial["model_error"][-3:])
    assert not run(n_jobs=1, seed=1).equals(serial)


@pytest.mark.slow
def test_dask_cluster(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **settings) as cluster,
        Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        on_cluster = run(checkpoint=tmp_path / "study.jsonl")
        places = scamrce.study(lambda rng: {"pid": os.getpid()}, [{}], 8)
        assert {row["pid"] for row in places} <= set(client.run(os.getpid).values())
    assert on_cluster.equals(run(n_jobs=1))


def test_a_replicate_has_one_thread():
    def threads(rng):
        pools = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        return {"most": max([thread_count({}), *pools])}

    before = threads(None)
    assert scamrce.study(threads, [{}], 1, n_jobs=1)[0]["most"] == 1
    assert threads(None) == before


def test_errors_are_recorded_and_several_rows_are_kept(capsys):
    def fragile(rng, divisor):
        return [{"share": np.float64(k / divisor)} for k in (1, 2)]

    with pytest.warns(UserWarning, match="1 of 2 replicates raised"):
        rows = scamrce.study(fragile, {"divisor": [0, 4]}, 1, n_jobs=1, progress=True)
    assert [row["share"] for row in rows] == [None, 0.25, 0.5]
    assert rows[0]["error"].startswith("ZeroDivisionError")
    assert "2/2" in capsys.readouterr().err


KILLED_STUDY = """
import json, pathlib, sys, time, scamrce

def slow(rng):
    draw = rng.random()
    with open("calls", "a") as calls:
        print(draw, file=calls)
    time.sleep(0.05)
    return {"draw": draw}

print(json.dumps(scamrce.study(slow, [{}], 30, n_jobs=2, checkpoint=sys.argv[1])))
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="Needs SIGKILL")
def test_finished_replicates_survive_kill_9(tmp_path):
    (tmp_path / "run.py").write_text(KILLED_STUDY)
    command, saved, calls = [sys.executable, "run.py"], tmp_path / "saved", tmp_path / "calls"
    with subprocess.Popen([*command, saved], cwd=tmp_path, start_new_session=True) as process:
        while not saved.exists() or saved.read_text().count("\n") < 6:
            assert process.poll() is None
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGKILL)
    finished = saved.read_text().count("\n") - 1
    with saved.open("a") as file:
        file.write('{"scenario": "cut sho')
    calls.unlink()
    resumed = subprocess.check_output([*command, saved], cwd=tmp_path)
    assert len(calls.read_text().split()) == 30 - finished > 0
    assert resumed == subprocess.check_output([*command, "unbroken"], cwd=tmp_path)


@pytest.mark.parametrize(
    ("function", "scales", "seed", "part"),
    [
        (lambda rng, scale: {}, [1], 0, "function"),
        (uniform, [2], 0, "scenarios"),
        (uniform, [1], 1, "seed"),
    ],
)
def test_another_studys_checkpoint_is_refused(function, scales, seed, part, tmp_path):
    path = tmp_path / "study.jsonl"
    scamrce.study(uniform, {"scale": [1]}, 2, n_jobs=1, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"different study: its {part} changed"):
        scamrce.study(function, {"scale": scales}, 2, seed=seed, checkpoint=path)
    assert path.read_bytes() == before


def test_another_kind_of_file_is_left_alone(tmp_path):
    path = tmp_path / "results.csv"
    path.write_text("a,b\n")
    with pytest.raises(ValueError, match="not a study's checkpoint"):
        scamrce.study(uniform, {"scale": [1]}, 2, checkpoint=path)
    assert path.read_text() == "a,b\n"


def test_version_1_checkpoint(tmp_path):
    """It holds two replicates of each scenario, and pins the random streams too."""
    path = Path(shutil.copy(Path(__file__).parents[1] / "data" / "study_v1.jsonl", tmp_path))
    arguments = uniform, {"scale": [1, 2.5]}, 3
    resumed = scamrce.study(*arguments, n_jobs=1, checkpoint=path)
    assert resumed == scamrce.study(*arguments, n_jobs=1)
    assert path.read_text().count("\n") == 7


def overwrite(rng, array, nested):
    array += 1
    nested["list"].append(1)
    return {"total": array[0] + len(nested["list"])}


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "n_jobs"), [("loky", 1), ("loky", 2), ("threading", 2)])
def test_a_replicate_changes_only_its_own_arguments(backend, n_jobs):
    scenario = {"array": np.zeros(200_000), "nested": {"list": []}}  # Large enough to be mapped.
    with joblib.parallel_config(backend=backend, n_jobs=n_jobs):
        rows = scamrce.study(overwrite, [scenario], 6)
    assert [row["total"] for row in rows] == [2] * 6
    assert not scenario["array"].any()
    assert scenario["nested"] == {"list": []}


def test_a_read_only_array_is_not_copied():
    data = np.broadcast_to(1.0, 5)
    rows = scamrce.study(
        lambda rng, x, xp: {"same": x is data}, [{"x": data, "xp": np}], 1, n_jobs=1
    )
    assert rows[0]["same"]


def test_copies_of_a_distribution_do_not_repeat_its_draws():
    rows = scamrce.study(lambda rng, noise: {"x": noise.rvs()}, {"noise": norm()}, 3, n_jobs=1)
    assert len({row["x"] for row in rows}) == 3


@pytest.mark.parametrize(
    "levels",
    [
        pd.Series(["a", "b", "a"], dtype="string").unique(),
        pd.Series(["a", "b", "a"]).unique(),
        pd.Categorical(["a", "b"]),
        pd.Index(["a", "b"]),
        pd.Series(["a", "b"]),
        pl.Series(["a", "b"]),
        pa.chunked_array([["a"], ["b"]]),
        {"a": 1, "b": 2}.keys(),
        map(str.lower, "AB"),
    ],
)
def test_a_column_gives_a_scenario_for_each_value(levels):
    def run_with(sites):
        return scamrce.study(lambda rng, site: {"x": rng.random()}, {"site": sites}, 1, n_jobs=1)

    assert run_with(levels) == run_with(["a", "b"])


@pytest.mark.slow
def test_n_jobs_comes_from_joblib_unless_given():
    def pids(**options):
        rows = scamrce.study(lambda rng: {"pid": os.getpid()}, [{}], 2, **options)
        return {row["pid"] for row in rows}

    with joblib.parallel_config(n_jobs=1):
        assert pids() == {os.getpid()}
        assert os.getpid() not in pids(n_jobs=2)
    with pytest.raises(ValueError, match="n_jobs is 0"):
        pids(n_jobs=0)


INTERRUPTED_STUDY = """
import os, signal, threading, time, joblib, scamrce

signal.signal(signal.SIGINT, signal.default_int_handler)
data = scamrce.simulate(200, {size}, {size}, seed=0)
both_running = threading.Barrier(2, action=lambda: os.kill(os.getpid(), signal.SIGINT))


class SlowExit:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)  # The workers ask for the GIL while Python shuts down.


def endless(rng):
    both_running.wait()
    while True:
        scamrce.fit_grid(data.X, data.Y, {options})


time.slow_exit = SlowExit()
try:
    with joblib.parallel_config(backend="threading"):
        scamrce.study(endless, [dict()], 2, n_jobs=2)
except KeyboardInterrupt:
    time.sleep(0.1)
    print("interrupted")
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="Needs SIGINT")
@pytest.mark.parametrize(
    ("size", "options"),
    [
        (60, "solver='legacy_pg', n_threads=2"),  # At a heartbeat.
        (8, "n_threads=1"),  # At the end of a call.
        (40, "n_threads=2, callback=lambda row: time.sleep(0.01)"),  # Within a callback.
    ],
)
def test_ctrl_c_on_threads_lets_python_exit(size, options):
    command = [sys.executable, "-c", INTERRUPTED_STUDY.format(size=size, options=options)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (result.returncode, result.stdout.strip()) == (0, "interrupted"), result.stderr
