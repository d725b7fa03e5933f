"""Scenarios and functions are told apart by their content, and by nothing else."""

import collections
import dataclasses
import datetime
import enum
import functools
import importlib.util
import shutil
import statistics
import sys
import threading

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import released
from oracle import draw as draw_data
from scipy import sparse, stats
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import scamrce

X, Y = draw_data(30, 3, 3)
FIT = scamrce.fit(X, Y, 0.1, 0.1)


def first_draw(value, **options):
    return scamrce.study(released.draw, [{"value": value}], 1, n_jobs=1, **options)[0]["draw"]


def scaled(factor):
    return lambda x: factor * x


def seeded(seed):
    distribution = stats.norm()
    distribution.random_state = seed
    return distribution


def with_default(default):
    return dataclasses.make_dataclass("Design", [("scale", float, default)])()


def ring(label):
    node = Node(label)
    node.next = Node(0, node)
    return node


class Node:
    def __init__(self, label, following=None):
        self.label, self.next = label, following

    @functools.cached_property
    def doubled(self):
        return 2 * self.label


class Tail(enum.Enum):
    LIGHT = 1
    HEAVY = 2


DIFFERENT = {
    "bound method": (stats.norm(scale=1).rvs, stats.norm(scale=100).rvs),
    "method name": (stats.norm().pdf, stats.norm().cdf),
    "family": (stats.t(3), stats.chi2(3)),
    "own random state": (seeded(1), seeded(2)),
    "multivariate": (stats.multivariate_normal([0, 0]), stats.multivariate_normal([0, 1])),
    "histogram": tuple(stats.rv_histogram(([1, k], [0, 1, 2]))() for k in (1, 2)),
    "generator": (np.random.default_rng(1).normal, np.random.default_rng(2).normal),
    "lambdas on one line": (lambda x: x + 1, lambda x: x - 1),
    "closure": (scaled(1), scaled(100)),
    "closure of an array": (scaled(np.zeros(2)), scaled(np.ones(2))),
    "default": tuple((lambda x, k=k: k * x) for k in (1, 2)),
    "partial": tuple(functools.partial(stats.norm(k).rvs, size=3) for k in (1, 2)),
    "frame values": (pd.DataFrame({"a": [1.0]}), pd.DataFrame({"a": [2.0]})),
    "frame names": (pd.DataFrame({"a": [1.0]}), pd.DataFrame({"b": [1.0]})),
    "frame index": (pd.Series([1], index=["a"]), pd.Series([1], index=["b"])),
    "categories": tuple(pd.Categorical(["a"], ["a", "b"], ordered=k) for k in (False, True)),
    "polars": (pl.DataFrame({"a": [1, None]}), pl.DataFrame({"a": [1, 0]})),
    "arrow": (pa.table({"a": [1, 2]}), pa.table({"a": [1, 3]})),
    "sparse": (sparse.dok_matrix((2, 2)), sparse.dok_matrix((2, 3))),
    "objects": (np.array([1, "a"], dtype=object), np.array([1, "b"], dtype=object)),
    "fit": (FIT, scamrce.fit(X, Y, 0.1, 0.2)),
    "moments": (scamrce.Moments().update(X, Y), scamrce.Moments().update(X, 2 * Y)),
    "reference level": tuple(
        scamrce.Moments().update(pd.DataFrame({"site": [first, "z"] * 15}), Y) for first in "ab"
    ),
    "estimator": (make_pipeline(scamrce.SCAMRCE(0.1)), make_pipeline(scamrce.SCAMRCE(0.2))),
    "fitted estimator": (Ridge().fit(X, Y), Ridge().fit(X, -Y)),
    "enum": (Tail.LIGHT, Tail.HEAVY),
    "date": (datetime.date(2020, 1, 1), datetime.date(2020, 1, 2)),
    "ufunc": (np.log, np.exp),
    "cycle": (ring(1), ring(2)),
}
# These have always shared a stream, which does no harm.
LOOKALIKES = {
    "one name in two libraries": (np.mean, statistics.mean),
    "dataclass default": (with_default(1.0), with_default(100.0)),
    "field names": tuple(collections.namedtuple("Pair", names)(1, 2) for names in ("a b", "b a")),
    "record fields": tuple(np.zeros(1, [(name, "f8")]) for name in "ab"),
    "mask": (np.ma.array([1, 2], mask=[0, 1], fill_value=2), np.ma.array([1, 2])),
    "time unit": (np.timedelta64(1, "ns"), np.timedelta64(1, "ps")),
}


@pytest.mark.parametrize("kind", DIFFERENT | LOOKALIKES)
def test_a_checkpoint_of_other_content_is_refused(kind, tmp_path):
    first, second = (DIFFERENT | LOOKALIKES)[kind]
    assert first_draw(first, checkpoint=tmp_path) == first_draw(first, checkpoint=tmp_path)
    with pytest.raises(ValueError, match="its scenarios changed"):
        first_draw(second, checkpoint=tmp_path)
    both = scamrce.study(released.draw, [{"value": first}, {"value": second}], 1, n_jobs=1)
    assert (both[0]["draw"] == both[1]["draw"]) == (kind in LOOKALIKES)


def reloaded(result, folder):
    result.save(folder / "saved.npz")
    return scamrce.load(folder / "saved.npz")


def used(value, use):
    use(value)
    return value


FRAME = pd.DataFrame({"a": [1.0, np.nan], "b": [3.0, 0.0], "c": ["x", None]})
EQUAL = {
    "distribution": lambda _: (stats.t(3), used(stats.t(3), lambda t: (t.rvs(), t.mean()))),
    "method": lambda _: (stats.norm(scale=2).rvs, stats.norm(scale=2.0).rvs),
    "frame blocks": lambda _: (FRAME, FRAME[["a"]].assign(b=FRAME.b, c=FRAME.c)),
    "frame storage": lambda _: (FRAME, FRAME.astype({"c": object}).set_axis([0, 1])),
    "signs of nothing": lambda _: (FRAME, FRAME.assign(a=[1, -np.nan], b=[3, -0.0])),
    "times": lambda _: [pd.to_datetime(["2020-01-01"]).as_unit(unit) for unit in ("ns", "s")],
    "polars": lambda _: (pl.Series([1, 2]), pl.Series([1]).append(pl.Series([2]))),
    "arrow": lambda _: (pa.chunked_array([[1], [2]]), pa.array([0, 1, 2])[1:]),
    "sparse": lambda _: (sparse.csr_array(np.eye(3)), sparse.coo_array(np.eye(3))),
    "fit": lambda _: (FIT, used(scamrce.fit(X, Y, 0.1, 0.1), lambda fit: fit.beta)),
    "saved fit": lambda folder: (FIT, reloaded(FIT, folder)),
    "path": lambda _: [scamrce.fit_path(X, Y, n_lambdas=2) for _ in range(2)],
    "fitted estimator": lambda _: [scamrce.SCAMRCE().fit(X, Y) for _ in range(2)],
    "cache": lambda _: (ring(1), used(ring(1), lambda node: node.doubled)),
    "closure": lambda _: (scaled(2), scaled(2)),
}


@pytest.mark.parametrize("kind", EQUAL)
def test_equal_content_has_one_stream_and_resumes(kind, tmp_path):
    first, second = EQUAL[kind](tmp_path)
    expected = first_draw(first, checkpoint=tmp_path)
    stats.norm.rvs()  # Moves the global random state.
    assert first_draw(second) == first_draw(second, checkpoint=tmp_path) == expected


@pytest.mark.parametrize(
    "value", [threading.Lock(), object(), {"deep": [(k for k in "ab")]}, np.frompyfunc(abs, 1, 1)]
)
def test_a_value_without_readable_content_is_refused(value):
    with pytest.raises(TypeError, match=r"'value' a value that cannot be identified.*Name it"):
        first_draw(value)


def imported(text, path):
    path.write_text(text)
    spec = importlib.util.spec_from_file_location("script", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


SCRIPT = """
def method(x):
    return x + 1

class Noise:
    scale = 2

def replicate(rng, method, noise, link):
    (low, high), width = (0, 1), 5
    return {"text": f"{method(low)!r:>{width}} {'quoted'}", "draw": link(rng.random())}

SCENARIOS = [{"method": method, "noise": Noise(), "link": lambda x, power=2: x**power}]
"""


def run_script(text, path, checkpoint):
    script = imported(text, path)
    return scamrce.study(script.replicate, script.SCENARIOS, 1, n_jobs=1, checkpoint=checkpoint)


@pytest.mark.parametrize(
    ("old", "new", "part"),
    [
        ("x + 1", "x + 2", "scenarios"),
        ("scale = 2", "scale = 3", "scenarios"),
        ("5", "6", "function"),
    ],
)
def test_an_edit_is_noticed_but_a_comment_is_not(old, new, part, tmp_path):
    run_script(SCRIPT, tmp_path / "first.py", tmp_path)
    laid_out = "# A comment.\n\n" + SCRIPT.replace(
        "    return x + 1", '    "Adds."\n    return (x+1)'
    )
    run_script(laid_out, tmp_path / "second.py", tmp_path)
    with pytest.raises(ValueError, match=f"its {part} changed"):
        run_script(SCRIPT.replace(old, new), tmp_path / "third.py", tmp_path)


def test_results_are_not_filed_under_source_that_did_not_run(tmp_path):
    script = imported(SCRIPT, tmp_path / "script.py")
    edited = SCRIPT.replace("5", "66")
    (tmp_path / "script.py").write_text(edited)
    scamrce.study(script.replicate, script.SCENARIOS, 1, n_jobs=1, checkpoint=tmp_path)
    with pytest.raises(ValueError, match="its function changed"):
        run_script(edited, tmp_path / "again.py", tmp_path)


def test_digests_are_the_same_in_every_version_of_python_and_the_libraries(tmp_path):
    script = imported(SCRIPT, tmp_path / "script.py")
    frame = FRAME.assign(when=pd.to_datetime(["2020-01-01", None]), kind=pd.Categorical(["a", "b"]))
    values = [frame, stats.t(3).rvs, np.mean, Tail.HEAVY, released.Design(), *released.pickled()]
    scenarios = [script.SCENARIOS[0] | {"noise": value} for value in values]
    path = shutil.copy(released.DATA / "study_v2.jsonl", tmp_path)
    resumed = scamrce.study(script.replicate, scenarios, 1, n_jobs=1, checkpoint=path)
    fresh = scamrce.study(script.replicate, scenarios, 1, n_jobs=1)
    assert [row["draw"] for row in resumed] == [row["draw"] for row in fresh]


def bound_study(setting):
    calls, counts, lock, model = [], {"calls": 0}, threading.Lock(), Ridge(setting.get("alpha", 1))
    noise = setting.get("noise")

    def replicate(rng):
        with lock:
            calls.append(1)
            counts["calls"] += 1
        return {"fit": model.fit(X, Y).score(X, Y), "noise": str(noise)}

    return replicate


class Callable:
    def __init__(self, setting):
        self.setting, self.calls = setting, 0

    def __call__(self, rng):
        self.calls += 1
        return {}


@pytest.mark.parametrize("make", [bound_study, Callable])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"alpha": 1}, {"alpha": 2}),
        ({"noise": stats.t(3).rvs}, {"noise": stats.t(4).rvs}),
        ({"noise": [1]}, {"noise": [2]}),
        ({"noise": FRAME}, {"noise": FRAME[:1]}),
    ],
)
def test_a_function_is_known_by_its_settings_but_not_its_logs(make, first, second, tmp_path):
    options = {"n_jobs": 1, "checkpoint": tmp_path}
    function = make(first)
    for replicates in (1, 2):
        assert scamrce.study(function, [{}], replicates, **options)[-1]["error"] is None
    with pytest.raises(ValueError, match="its function changed"):
        scamrce.study(make(second), [{}], 1, **options)


def resume_version_1(name, values, folder):
    """The draws, and how many replicates had to run."""
    path = folder / "study.jsonl"
    if not path.exists():
        shutil.copy(released.DATA / f"study_v1_{name}.jsonl", path)
    before = path.read_text().count("\n")
    rows = scamrce.study(released.draw, {"value": values}, 1, n_jobs=1, checkpoint=path)
    return [row["draw"] for row in rows], path.read_text().count("\n") - before


def test_plain_scenarios_keep_their_streams(tmp_path):
    fresh = [first_draw(value) for value in released.plain()]
    for _ in ("as version 1", "as upgraded"):
        assert resume_version_1("plain", released.plain(), tmp_path) == (fresh, 0)


@pytest.mark.skipif(sys.version_info >= (3, 14), reason="It has another default pickle protocol")
def test_version_1_knows_objects_whose_classes_have_moved(tmp_path):
    draws, ran = resume_version_1("pickled", released.pickled(), tmp_path)
    assert ran == 0
    assert resume_version_1("pickled", released.pickled(), tmp_path) == (draws, 0)


def test_what_version_1_could_not_tell_apart_runs_again(tmp_path):
    values = released.ambiguous(scale=100)
    with pytest.warns(UserWarning, match="The 2 replicates that depend on one run again"):
        result = resume_version_1("ambiguous", values, tmp_path)
    assert result == ([first_draw(value) for value in values], 2)


def test_another_studys_version_1_checkpoint_is_left_alone(tmp_path):
    with pytest.raises(ValueError, match="its scenarios changed"):
        resume_version_1("plain", [1], tmp_path)
    original = released.DATA / "study_v1_plain.jsonl"
    assert (tmp_path / "study.jsonl").read_bytes() == original.read_bytes()
