"""Digests of plain values: numbers, text, containers, numeric arrays and dataclasses.

Random streams and checkpoints depend on them, so the digest of a value must never change.
"""

import dataclasses
import functools
import hashlib
import inspect
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

SCALARS = (type(None), bool, int, float, complex, str, bytes)


def digest_of(description: Any) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:32]


class Digester(ABC):
    """Describes a value by nested built-in values whose repr is the same in every process."""

    def digest(self, value: Any) -> str:
        return digest_of(self.describe(value))

    def describe(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) is float and value.is_integer():
            return int(value)
        if type(value) in SCALARS:
            return value
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, Mapping):
            return "mapping", self.describe({repr(self.describe(item)) for item in value.items()})
        if isinstance(value, set | frozenset):
            return "set", sorted(repr(self.describe(item)) for item in value)
        if isinstance(value, list | tuple | range):
            return [self.describe(item) for item in value]
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        if isinstance(value, functools.partial):
            return self.describe([value.func, value.args, value.keywords])
        if inspect.isroutine(value) or inspect.isclass(value):
            return self.describe_definition(value)
        if dataclasses.is_dataclass(value):
            return type(value).__qualname__, self.describe(_fields_off_default(value))
        return self.describe_object(value)

    @abstractmethod
    def describe_definition(self, value: Any) -> Any:
        """A function, a method or a class."""

    @abstractmethod
    def describe_object(self, value: Any) -> Any:
        """Anything that is not plain."""


def bound_to(routine: Any) -> Any:
    """The object whose method this is, or None. A compiled function only seems to have one."""
    owner = None if inspect.isclass(routine) else getattr(routine, "__self__", None)
    kind = type(owner).__name__
    return None if inspect.ismodule(owner) or kind.startswith(("PyCapsule", "pybind11")) else owner


def is_anonymous(routine: Any) -> bool:
    """Whether it is a lambda or a closure, whose name does not tell what it does."""
    name = getattr(routine, "__qualname__", "")
    return "<lambda>" in name or ("<locals>" in name and bool(getattr(routine, "__closure__", ())))


def _fields_off_default(value: Any) -> dict[str, Any]:
    """Defaults are left out, so that a class may gain fields."""
    fields = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
    return {
        field.name: given
        for field, given in fields
        if not (type(given) in SCALARS and given == field.default)
    }
