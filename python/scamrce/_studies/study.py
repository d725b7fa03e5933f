"""Simulation studies: a function run over scenarios and replicates, on joblib."""

import functools
import itertools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .._inputs.options import check_progress
from .._inputs.scalars import count
from .._support.supervisor import Supervisor
from .._support.threads import check_jobs, map_jobs
from .._support.warnings import warn
from .checkpoint import Checkpoint, Key, Rows
from .scenarios import OWN_COLUMNS, Scenario, check_scenarios


def study(
    function: Callable[..., Any],
    scenarios: Mapping[str, Any] | Iterable[Mapping[str, Any]],
    replicates: int,
    *,
    seed: int = 0,
    n_jobs: int | None = None,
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
        A list of dicts of arguments; or one dict of lists, arrays or columns, for every
        combination. Values are told apart by their content, and each replicate gets a copy.
    replicates
    seed
    n_jobs
        The number of worker processes. By default, that of an enclosing ``joblib.parallel_config``,
        or else one for each core. With ``backend="dask"`` there, the work goes to the cluster.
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
    if not callable(function):
        raise TypeError(f"function must be callable, not {function!r}.")
    named = check_scenarios(scenarios)
    keys = list(itertools.product(named, range(count("replicates", replicates))))
    seed = count("seed", seed, least=0, most=2**256)
    n_jobs = check_jobs(n_jobs)
    supervisor = Supervisor(check_progress("progress", progress), unit="replicate")
    store = None if checkpoint is None else Checkpoint(checkpoint, function, named, seed)
    finished = store.finished if store else {}
    pending = [(named[key[0]], key[1]) for key in keys if key not in finished]
    replicate = functools.partial(_replicate, function, seed)
    with supervisor:
        supervisor.total = len(keys)
        supervisor.advance(len(keys) - len(pending))
        # A batch's replicates would wait for each other before they were saved.
        for key, rows in map_jobs(replicate, pending, n_jobs, batched=not store) if pending else ():
            finished[key] = rows
            if store:
                store.add(key, rows)
            supervisor.advance(1)
    errors = [row["error"] for key in keys for row in finished[key] if row["error"] is not None]
    if errors:
        warn(
            f"{len(errors)} of {len(keys)} replicates raised; the first: {errors[0]}. "
            "See the records' error column.",
            UserWarning,
        )
    rows = [
        {**named[identity].arguments, "replicate": number, **row}
        for identity, number in keys
        for row in finished[identity, number]
    ]
    # With the same keys in every row, no data frame library drops a column that starts late.
    blank = dict.fromkeys(name for row in rows for name in row if name != "error")
    return [blank | row for row in rows]


def _replicate(
    function: Callable[..., Any], seed: int, task: tuple[Scenario, int]
) -> tuple[Key, Rows]:
    scenario, number = task
    stream = np.random.SeedSequence(seed, spawn_key=(int(scenario.stream, 16), number))
    try:
        result = function(np.random.default_rng(stream), **scenario.fresh_arguments())
        results = result if isinstance(result, list) else [result]
        rows = [_row(each, scenario.arguments) for each in results]
    except Exception as error:
        rows = [{"error": f"{type(error).__name__}: {error}"}]
    return (scenario.identity, number), rows


def _row(result: Any, scenario: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(result, Mapping):
        raise TypeError(f"function must return a dict or a list of dicts, not {result!r:.60}")
    for name, value in result.items():
        if name in OWN_COLUMNS or (name in scenario and not np.array_equal(value, scenario[name])):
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
