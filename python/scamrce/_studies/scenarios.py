"""The scenarios of a study: listed, checked and identified."""

import copy
import io
import itertools
from collections.abc import Iterator, Mapping, MappingView
from typing import Any, NamedTuple

import numpy as np

from .._inputs.arrays import is_from
from .contents import Unidentifiable, global_random_state
from .identity import Identity, Streams

OWN_COLUMNS = ("replicate", "error")
_UNLISTABLE = (io.IOBase, itertools.count, itertools.cycle, itertools.repeat)


class Scenario(NamedTuple):
    arguments: dict[str, Any]
    identity: str
    stream: str
    # Noted here, because joblib also makes large arrays read-only on their way to a worker.
    read_only: frozenset[str]

    def fresh_arguments(self) -> dict[str, Any]:
        """A copy that one replicate may change without reaching the others, or the caller."""
        # A copy of the global state would give each replicate the same draws.
        copies = {id(global_random_state()): global_random_state()}
        fresh = dict(self.arguments)
        for name in fresh.keys() - self.read_only:
            try:
                fresh[name] = copy.deepcopy(fresh[name], copies)
            except TypeError:  # A module or a read-only view, which has no copy.
                continue
        return fresh


def check_scenarios(scenarios: Any) -> dict[str, Scenario]:
    """Each scenario under its identity, in order."""
    if isinstance(scenarios, Mapping):
        rows = itertools.product(*map(_levels, scenarios.values()))
        scenarios = [dict(zip(scenarios, row, strict=True)) for row in rows]
    identity, streams = Identity(), Streams()
    named = {}
    for given in scenarios:
        if not isinstance(given, Mapping):
            raise TypeError(f"scenarios must be dicts of arguments, but holds {given!r}.")
        arguments = dict(given)
        if taken := [name for name in OWN_COLUMNS if name in arguments]:
            raise ValueError(f"scenarios uses {taken[0]!r}, a column of the records. Rename it.")
        for name, value in arguments.items():
            _require_identifiable(name, value, identity)
        if (key := identity.digest(arguments)) in named:
            raise ValueError(f"scenarios holds {given!r} twice. Raise replicates instead.")
        read_only = frozenset(
            name
            for name, value in arguments.items()
            if isinstance(value, np.ndarray)
            and not (value.flags.writeable or value.dtype.hasobject)
        )
        named[key] = Scenario(arguments, key, streams.digest(arguments), read_only)
    if not named:
        raise ValueError("scenarios is empty. For one scenario without arguments, pass [{}].")
    return named


def _levels(value: Any) -> list[Any]:
    """The values of one argument: those of a list, array or column, or else the value itself."""
    if is_from(value, "pyarrow", "Array", "ChunkedArray"):
        return list(value.to_pylist())
    several = (
        isinstance(value, list | tuple | range | MappingView)
        or (isinstance(value, Iterator) and not isinstance(value, _UNLISTABLE))
        or (isinstance(value, np.ndarray) and value.ndim > 0)
        or is_from(value, "pandas", "Series", "Index")
        or is_from(value, "pandas.api.extensions", "ExtensionArray")
        or is_from(value, "polars", "Series")
    )
    return list(value) if several else [value]


def _require_identifiable(name: str, value: Any, identity: Identity) -> None:
    try:
        identity.digest(value)
    except (Unidentifiable, RecursionError) as error:
        part = error.args[0] if isinstance(error, Unidentifiable) else value
        raise TypeError(
            f"scenarios gives {name!r} a value that cannot be identified, because the content of "
            f"its {type(part).__name__} cannot be read. Name it instead: put a string in the "
            f"scenario, and let the function look the value up, as in VALUES[{name}]."
        ) from None
