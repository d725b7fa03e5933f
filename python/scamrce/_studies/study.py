"""Simulation studies: a function run over scenarios and replicates, on joblib."""

import itertools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .._inputs.options import check_progress
from .._inputs.scalars import count
from .._support.supervisor import Watch
from .._support.threads import one_thread
from .._support.warnings import warn
from .checkpoint import Checkpoint, Key, Rows
from .fingerprint import fingerprint, function_fingerprint

_OWN_COLUMNS = ("replicate", "error")


def study(
    function: Callable[..., Any],
    scenarios: Mapping[str, Any] | Iterable[Mapping[str, Any]],
    replicates: int,
    *,
    seed: int = 0,
    n_jobs: int = -1,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | str = "auto",
) -> Rows:
    """Run ``function(rng, **scenario)`` for each scenario, `replicates` times.

    A replicate runs on one thread, and its generator `rng` depends only on `seed`, the scenario's
    values and the replicate's number. So the backend, the number of workers, and the order and
    number of the scenarios do not affect its result.

    Parameters
    ----------
    function
        Returns a dict, or a list of dicts for several rows. The values are numbers, strings, None,
        or lists, arrays or dicts of them.
    scenarios
        A list of dicts of arguments; or one dict of lists, for every combination.
    replicates
    seed
    n_jobs
        The number of worker processes; -1 uses all cores. Within
        ``joblib.parallel_config(backend="dask")`` the work goes to the Dask cluster.
    checkpoint
        A file that receives each replicate as it finishes. A rerun does only the rest, and may ask
        for more replicates. One from another function, seed or set of scenarios is refused.
    progress
        As for `fit`.

    Returns
    -------
    list of dict
        Rows for a data frame, in order: the scenario's arguments, ``replicate``, the results, and
        ``error``, which is None or the exception that the replicate raised.
    """
    from joblib import Parallel, delayed

    if not callable(function):
        raise TypeError(f"function must be callable, not {function!r}.")
    named = _check_scenarios(scenarios)
    keys = list(itertools.product(named, range(count("replicates", replicates))))
    seed = count("seed", seed, least=0, most=2**256)
    watch = Watch(check_progress("progress", progress), unit="replicate")
    store = None
    if checkpoint is not None:
        identity = {
            "function": function_fingerprint(function),
            "scenarios": fingerprint(set(named)),
        }
        store = Checkpoint(checkpoint, identity | {"seed": seed})
    finished = store.finished if store else {}
    pending = [key for key in keys if key not in finished]
    # A batch's replicates would wait for each other before they were saved.
    parallel = Parallel(n_jobs, return_as="generator_unordered", batch_size=1 if store else "auto")
    with watch:
        watch.total = len(keys)
        watch.advance(len(keys) - len(pending))
        tasks = (delayed(_replicate)(function, named[key[0]], seed, key) for key in pending)
        for key, rows in parallel(tasks) if pending else ():
            finished[key] = rows
            if store:
                store.add(key, rows)
            watch.advance(1)
    errors = [row["error"] for key in keys for row in finished[key] if row["error"] is not None]
    if errors:
        warn(
            f"{len(errors)} of {len(keys)} replicates raised; the first: {errors[0]}. "
            "See the records' error column.",
            UserWarning,
        )
    rows = [{**named[key[0]], "replicate": key[1], **row} for key in keys for row in finished[key]]
    # With the same keys in every row, no data frame library drops a column that starts late.
    blank = dict.fromkeys(name for row in rows for name in row if name != "error")
    return [blank | row for row in rows]


def _check_scenarios(scenarios: Any) -> dict[str, dict[str, Any]]:
    if isinstance(scenarios, Mapping):
        levels = [
            value if isinstance(value, list | tuple | range | np.ndarray) else [value]
            for value in scenarios.values()
        ]
        scenarios = [dict(zip(scenarios, row, strict=True)) for row in itertools.product(*levels)]
    named = {}
    for scenario in scenarios:
        if not isinstance(scenario, Mapping):
            raise TypeError(f"scenarios must be dicts of arguments, but holds {scenario!r}.")
        if taken := [name for name in _OWN_COLUMNS if name in scenario]:
            raise ValueError(f"scenarios uses {taken[0]!r}, a column of the records. Rename it.")
        if (key := fingerprint(scenario)) in named:
            raise ValueError(f"scenarios holds {scenario!r} twice. Raise replicates instead.")
        named[key] = dict(scenario)
    if not named:
        raise ValueError("scenarios is empty. For one scenario without arguments, pass [{}].")
    return named


def _replicate(
    function: Callable[..., Any], scenario: dict[str, Any], seed: int, key: Key
) -> tuple[Key, Rows]:
    stream = np.random.SeedSequence(seed, spawn_key=(int(key[0], 16), key[1]))
    try:
        with one_thread():
            result = function(np.random.default_rng(stream), **scenario)
        rows = [_row(each, scenario) for each in (result if isinstance(result, list) else [result])]
    except Exception as error:
        rows = [{"error": f"{type(error).__name__}: {error}"}]
    return key, rows


def _row(result: Any, scenario: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(result, Mapping):
        raise TypeError(f"function must return a dict or a list of dicts, not {result!r:.60}")
    for name, value in result.items():
        if name in _OWN_COLUMNS or (name in scenario and not np.array_equal(value, scenario[name])):
            raise ValueError(f"function returned {name!r}, which is already a column. Rename it")
    own = {name: value for name, value in result.items() if name not in scenario}
    return {**_plain(own), "error": None}


def _plain(value: Any) -> Any:
    """As it would come back from a checkpoint, so that a resumed study equals an unbroken one."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    raise TypeError(
        f"function returned a {type(value).__name__}. Return numbers, strings and lists of them"
    )
