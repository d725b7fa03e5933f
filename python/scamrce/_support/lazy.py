"""An attribute that is worked out on first use."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

_Value = TypeVar("_Value")


class lazy(Generic[_Value]):
    """`functools.cached_property` without its lock.

    Before Python 3.12 all instances share that lock, so parallel folds would take turns.
    """

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self._compute = compute

    def __get__(self, instance: object, _owner: object = None) -> _Value:
        if instance is None:
            raise AttributeError("Only instances have this attribute.")
        value = instance.__dict__[self._compute.__name__] = self._compute(instance)
        return value
