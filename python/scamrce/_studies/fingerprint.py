"""Digests of scenarios and functions that are the same in every process.

Random streams and checkpoints depend on them, so the digest of a value must never change.
"""

import ast
import dataclasses
import functools
import hashlib
import inspect
import os
import textwrap
from collections.abc import Mapping
from types import CodeType
from typing import Any

import numpy as np

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
# Captured values of other types are usually state, such as a log, rather than settings.
_SETTINGS = (*_PLAIN, tuple, np.ndarray, np.generic)


def fingerprint(value: Any) -> str:
    return hashlib.sha256(repr(_describe(value)).encode()).hexdigest()[:32]


def _describe(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) is float and value.is_integer():
        return int(value)
    if type(value) in _PLAIN:
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return "mapping", _describe({repr(_describe(item)) for item in value.items()})
    if isinstance(value, set | frozenset):
        return "set", sorted(repr(_describe(item)) for item in value)
    if isinstance(value, list | tuple | range):
        return [_describe(item) for item in value]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, functools.partial):
        return _describe([value.func, value.args, value.keywords])
    if inspect.isroutine(value) or inspect.isclass(value):
        return value.__qualname__
    if dataclasses.is_dataclass(value):
        # Defaults are left out, so that a class may gain fields.
        fields = ((field, getattr(value, field.name)) for field in dataclasses.fields(value))
        changed = {
            field.name: given
            for field, given in fields
            if not (type(given) in _PLAIN and given == field.default)
        }
        return type(value).__qualname__, _describe(changed)
    from joblib import hash as pickled_hash

    return pickled_hash(value)


def function_fingerprint(function: Any) -> str:
    """Covers its name, its own code, and the constants bound to it; not what it calls."""
    if isinstance(function, functools.partial):
        return fingerprint([function_fingerprint(function.func), function.args, function.keywords])
    owner = getattr(function, "__self__", None if inspect.isfunction(function) else function)
    if not inspect.isroutine(function):
        function = type(function).__call__
    function = inspect.unwrap(function)
    code = getattr(function, "__code__", None)
    if code is None:
        return fingerprint(function)
    bound = [
        *(function.__defaults__ or ()),
        *(function.__kwdefaults__ or {}).values(),
        *inspect.getclosurevars(function).nonlocals.values(),
        *getattr(owner, "__dict__", {}).values(),
    ]
    settings = [value for value in bound if isinstance(value, _SETTINGS)]
    return fingerprint([function.__qualname__, _source(code), settings])


def _source(code: CodeType) -> Any:
    """Without comments and layout. A lambda's line, or a prompt's function, has only bytecode."""
    if not code.co_name.startswith("<"):
        try:
            return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(code))))
        except (OSError, SyntaxError):
            pass
    constants = [_source(each) if isinstance(each, CodeType) else each for each in code.co_consts]
    return [code.co_code, code.co_names, constants]
