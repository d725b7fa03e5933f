"""Checks on scalar arguments."""

import math
import operator
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np


def number(
    name: str, value: Any, *, positive: bool = False, most: float = math.inf, finite: bool = True
) -> float:
    """Return a real number from zero (excluded if `positive`) to `most`."""
    if not isinstance(value, float):
        if isinstance(value, np.ndarray) and value.ndim == 0:
            value = value.item()
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a number, not {value!r}.")
    result = float(value)
    if not 0 <= result <= most or (positive and result == 0) or (finite and result == math.inf):
        limits = "positive" if positive else "non-negative"
        limits += f" and at most {most:g}" if most < math.inf else " and finite" if finite else ""
        raise ValueError(f"{name} must be {limits}, not {result:g}.")
    return result


def count(name: str, value: Any, *, least: int = 1, most: int = 2**31 - 1) -> int:
    """Return an integer from `least` to `most`."""
    if isinstance(value, bool) or not hasattr(type(value), "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}.")
    result = operator.index(value)
    if not least <= result <= most:
        limit = f"at least {least}" if result < least else f"at most {most}"
        raise ValueError(f"{name} must be {limit}, not {result}.")
    return result


def flag(name: str, value: Any) -> bool:
    """Return a boolean. A string such as "no" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """Return one of the `allowed` strings."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")
    return value
