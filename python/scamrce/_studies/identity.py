"""What tells scenarios, and the functions of studies, apart: their content.

`Streams` seeds a scenario's replicates. `Identity` guards its saved results, and sees more: editing
a function that a scenario names makes the old results wrong, but should not draw other data.
"""

import dataclasses
import functools
import inspect
import random
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import PurePath
from types import FunctionType
from typing import Any

import numpy as np

from .._inputs.arrays import is_from, is_sparse
from .contents import Unidentifiable, attributes, contents
from .digests import SCALARS, Digester, bound_to, digest_of, is_anonymous
from .source import bytecode, changed_names, outline, syntax_of

_PACKAGE = __name__.partition(".")[0]
_CONTAINERS = (dict, list, tuple, set, frozenset, range, np.ndarray, np.memmap, functools.partial)


class Streams(Digester):
    """Raises `Unidentifiable`. A function or class with a name of its own counts by that name."""

    def __init__(self) -> None:
        self._open: list[int] = []
        self._met_cycle = False
        # Each object is kept, so that its id is not reused.
        self._seen: dict[int, tuple[Any, Any]] = {}

    def describe(self, value: Any) -> Any:
        if type(value) in SCALARS:
            return super().describe(value)
        if id(value) in self._open:
            self._met_cycle = True
            return "cycle", len(self._open) - self._open.index(id(value))
        if id(value) not in self._seen:
            self._open.append(id(value))
            try:
                self._seen[id(value)] = value, self._describe_once(value)
            finally:
                self._open.pop()
        return self._seen[id(value)][1]

    def digest(self, value: Any) -> str:
        if self._met_cycle:  # Within one, a description depends on where the walk began.
            self._seen.clear()
        return super().digest(value)

    def _describe_once(self, value: Any) -> Any:
        # One sparse format is a dict, and a long double's bytes include padding.
        if is_sparse(value):
            return self.describe_object(value)
        if isinstance(value, np.ndarray) and value.dtype.char in "gG":
            return self.describe(value.astype(object))
        return super().describe(value)

    def describe_object(self, value: Any) -> Any:
        return "object", digest_of(self.describe(contents(value)))

    def describe_definition(self, value: Any) -> Any:
        if (owner := bound_to(value)) is not None:
            return "method", self.describe([value.__name__, owner, _own(value, "__func__")])
        if inspect.isfunction(value) and is_anonymous(value):
            return self._describe_function(value)
        return value.__qualname__ if _has_a_name(value) else self.describe_object(value)

    def _describe_function(self, function: FunctionType) -> Any:
        syntax = syntax_of(function)
        code = outline(syntax) if syntax else self.describe(bytecode(function.__code__))
        bound: dict[Any, Any] = {
            **dict(enumerate(function.__defaults__ or ())),
            **(function.__kwdefaults__ or {}),
            **_captured(function),
        }
        return "function", digest_of([code, self._describe_bound(bound, function)])

    def _describe_bound(self, bound: dict[Any, Any], _function: FunctionType) -> Any:
        return self.describe(bound)


class Identity(Streams):
    """Also the code of what is not from an installed library, and what `Digester` passes over."""

    def _describe_once(self, value: Any) -> Any:
        description = super()._describe_once(value)
        further = _passed_over(value)
        return (description, self.describe(further)) if further else description

    def describe_definition(self, value: Any) -> Any:
        if bound_to(value) is not None or not _has_a_name(value):
            return super().describe_definition(value)
        if inspect.isfunction(value) and (is_anonymous(value) or not _is_installed(value)):
            return self._describe_function(value)
        if inspect.isclass(value) and not _is_installed(value):
            return "class", value.__qualname__, self.describe([value.__bases__, _members(value)])
        # Neither the module nor the code, which a library may change without changing results.
        package = (getattr(value, "__module__", None) or "").partition(".")[0]
        return "installed", package, value.__qualname__, self.describe(_own(value, "__wrapped__"))


class FunctionIdentity(Identity):
    """For the function of a study, which may be tied to logs, counters, locks and the like."""

    def of(self, function: Any) -> str:
        return digest_of(self._describe_callable(function))

    def _describe_callable(self, function: Any) -> Any:
        if isinstance(function, functools.partial):
            arguments = dict(enumerate(function.args)) | function.keywords
            given = self._describe_bound(arguments, function.func)
            return self._describe_callable(function.func), given
        if inspect.isfunction(function):
            return self._describe_function(function)
        method = function if inspect.ismethod(function) else type(function).__call__
        if not inspect.isfunction(method := getattr(method, "__func__", method)):
            return self.describe(function)
        owner = {"self": getattr(function, "__self__", function)}
        return self._describe_function(method), self._describe_bound(owner, method)

    def describe(self, value: Any) -> Any:
        if not isinstance(value, Iterator | np.random.Generator | random.Random):
            with suppress(Unidentifiable, RecursionError):
                return super().describe(value)
        return "state"

    def _describe_bound(self, bound: dict[Any, Any], function: Any) -> Any:
        syntax = syntax_of(function) if inspect.isfunction(function) else None
        changed = None if syntax is None else changed_names(syntax)
        settings = {name: _setting(name, value, changed) for name, value in bound.items()}
        for name, value in bound.items():
            if not inspect.isclass(value) and not _is_installed(type(value)) and attributes(value):
                parts = {
                    key: _setting(key, part, changed) for key, part in attributes(value).items()
                }
                settings[name] = type(value), parts
        return self.describe(settings)


def _setting(name: Any, value: Any, changed: Collection[str] | None) -> Any:
    """What is left of a value without the part that running the function changes."""
    if changed is None:  # Without source, any of these may be a log.
        return "state" if isinstance(value, list | dict | set) else value
    if name not in changed:
        return value
    if is_from(value, "sklearn.base", "BaseEstimator"):
        return sys.modules["sklearn.base"].clone(value)
    # The methods of a frame that bear such names return a new one.
    return value if hasattr(value, "columns") else "state"


def _has_a_name(definition: Any) -> bool:
    """An instance of a user's class passes for a routine if it has ``__get__``."""
    is_instance = not inspect.isclass(definition) and not _is_installed(type(definition))
    return hasattr(definition, "__qualname__") and not is_instance


def _own(holder: Any, attribute: str) -> FunctionType | None:
    """The function that it holds there, unless that is from an installed library."""
    function = getattr(holder, attribute, None)
    return function if inspect.isfunction(function) and not _is_installed(function) else None


def _captured(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # Not assigned yet.
            values[name] = cell.cell_contents
    return values


def _passed_over(value: Any) -> list[Any]:
    """The parts of a value that its plain description lacks."""
    if isinstance(value, np.ma.MaskedArray):
        return [np.ma.getmaskarray(value)]
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "VMm":
        return [value.dtype]
    if dataclasses.is_dataclass(value) and not inspect.isclass(value):
        if type(value).__module__.partition(".")[0] == _PACKAGE:
            return []
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return [type(value), attributes(value) | fields]
    if isinstance(value, (Mapping, *_CONTAINERS)) and type(value) not in _CONTAINERS:
        special = [getattr(value, name, None) for name in ("_fields", "default_factory")]
        return [] if is_sparse(value) else [type(value), attributes(value), special]
    return []


def _members(cls: type) -> dict[str, Any]:
    """A class's constants and methods, but not those that Python writes for it."""
    members: dict[str, Any] = {}
    for name, member in vars(cls).items():
        member = getattr(member, "__func__", None) or getattr(member, "fget", member)
        if inspect.isfunction(member):
            if not _is_installed(member) and not _is_generated(name, member):
                members[name] = member
        elif not name.startswith("_") and isinstance(member, (*SCALARS, *_CONTAINERS)):
            members[name] = member
    return members


def _is_generated(name: str, method: FunctionType) -> bool:
    return name.startswith("__") and name != "__call__" and syntax_of(method) is None


def _is_installed(definition: Any) -> bool:
    """Whether a function or class is part of Python, of scamrce or of an installed library."""
    if inspect.isfunction(definition):  # A wrapper's __module__ is that of what it wraps.
        module, file = (definition.__globals__.get(key) or "" for key in ("__name__", "__file__"))
    else:
        module = definition.__module__ or ""
        file = getattr(sys.modules.get(module), "__file__", None) or ""
    package = module.partition(".")[0]
    if package == _PACKAGE or {"site-packages", "dist-packages"} & set(PurePath(file).parts):
        return True
    return package in sys.stdlib_module_names
