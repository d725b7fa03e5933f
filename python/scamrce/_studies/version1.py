"""The digests in a checkpoint of format version 1, which serve only to upgrade one.

They took a function by its name and any other object by its pickle, so they depend on the modules
and attributes that scamrce's classes had then.
"""

import ast
import functools
import inspect
import pickle
import textwrap
from collections import namedtuple
from types import CodeType
from typing import Any, NamedTuple

import numpy as np
from joblib.hashing import NumpyHasher

from .._inputs.moments import Moments
from .._results.fit import Fit, record_of
from .digests import SCALARS, Digester, bound_to, digest_of, is_anonymous
from .scenarios import Scenario

_MODULES = {
    "_estimators": "SCAMRCE SCAMRCECV",
    "_fit": "Fit",
    "_moments": "Moments",
    "_path": "Grid Path",
    "_pipeline": "NamedWeights",
    "_record": "Context Record",
    "_simulate": "Simulation",
    "_solvers": "DualAscent ProxGradient ProxNewton",
}
_FIELDS = {
    "Record": "links omega x_mean x_scale y_mean classical lambda_gamma lambda_omega objective "
    "loss gap stationarity status n_iter seconds trace",
    "Context": "x_names y_names n_samples fit_intercept",
}
_ESTIMATOR = (
    "warm_start solver standardize standardize_responses fit_intercept delta tol max_iter "
    "time_limit gamma_weights omega_weights missing n_threads progress"
)
_SETTINGS = {
    "SCAMRCE": f"{_ESTIMATOR} lambda_gamma lambda_omega",
    "SCAMRCECV": f"{_ESTIMATOR} cv criterion one_standard_error search penalties lambda_gammas "
    "lambda_omegas n_lambdas ratio",
}


class OldDigests(NamedTuple):
    function: str
    whole: str  # Of the set of scenarios.
    identities: dict[
        str, str
    ]  # From a scenario's old digest, if it is unambiguous, to its new one.


def old_digests(function: Any, scenarios: dict[str, Scenario]) -> OldDigests:
    shared = _Version1()
    of_function = shared.of_function(function)
    digests, identities = [], {}
    for identity, scenario in scenarios.items():
        own = _Version1()
        digests.append(own.digest(scenario.arguments))
        if not (own.is_ambiguous or shared.is_ambiguous):
            identities[digests[-1]] = identity
    # As a list, so that two scenarios with one digest, which version 1 refused, match nothing.
    whole = digest_of(("set", sorted(map(repr, digests))))
    return OldDigests(of_function, whole, identities)


class _Version1(Digester):
    def __init__(self) -> None:
        # Whether it has met a value that shares its digest with others of different content.
        self.is_ambiguous = False

    def describe_definition(self, value: Any) -> Any:
        self.is_ambiguous |= is_anonymous(value) or bound_to(value) is not None
        return value.__qualname__

    def describe_object(self, value: Any) -> Any:
        try:
            return _Hasher().hash(value)
        except (pickle.PicklingError, TypeError):  # Then no checkpoint of version 1 holds it.
            return None

    def of_function(self, function: Any) -> str:
        if isinstance(function, functools.partial):
            return self.digest([self.of_function(function.func), function.args, function.keywords])
        owner = getattr(function, "__self__", None if inspect.isfunction(function) else function)
        if not inspect.isroutine(function):
            function = type(function).__call__
        function = inspect.unwrap(function)
        code = getattr(function, "__code__", None)
        if code is None:
            return self.digest(function)
        bound = [
            *(function.__defaults__ or ()),
            *(function.__kwdefaults__ or {}).values(),
            *inspect.getclosurevars(function).nonlocals.values(),
            *getattr(owner, "__dict__", {}).values(),
        ]
        constant = (*SCALARS, tuple, np.ndarray, np.generic)
        settings = [value for value in bound if isinstance(value, constant)]
        return self.digest([function.__qualname__, _source(code), settings])


def _source(code: CodeType) -> Any:
    if not code.co_name.startswith("<"):
        try:
            return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(code))))
        except (OSError, SyntaxError):
            pass
    constants = [_source(each) if isinstance(each, CodeType) else each for each in code.co_consts]
    return [code.co_code, code.co_names, constants]


class _Hasher(NumpyHasher):  # type: ignore[misc]
    """Pickles scamrce's objects as they were."""

    def __init__(self) -> None:
        super().__init__()
        # One for each object, because a pickle records which of its parts are the same.
        self._stand_ins: dict[int, Any] = {}

    def save(self, value: Any) -> None:
        is_class = inspect.isclass(value)
        module = _module_of(value if is_class else type(value))
        if module is None:
            super().save(value)
        elif not is_class:
            if id(value) not in self._stand_ins:
                self._stand_ins[id(value)] = _as_released(value)
            super().save(self._stand_ins[id(value)])
        elif id(released := _released_class(value.__name__)) in self.memo:
            super().save(released)
        else:
            self.write(pickle.GLOBAL + f"scamrce.{module}\n{value.__name__}\n".encode())
            self.memoize(released)


def _as_released(value: Any) -> Any:
    name = type(value).__name__
    released = _released_class(name)
    if name in _FIELDS:
        fields = {field: getattr(value, field) for field in _FIELDS[name].split()}
        if name == "Record":
            fields["trace"] = [tuple(row.values()) for row in value.trace]
        return released(**fields)
    if isinstance(value, Fit):
        state: dict[str, Any] = {"parts": (record_of(value), record_of(value).context)}
    elif isinstance(value, Moments):
        parts = value._parts and tuple(value._parts)
        state = {"_parts": parts, "_x_names": value._x_names, "_y_names": value._y_names}
    elif name in _SETTINGS:
        state = _released_settings(value)
    else:
        return value
    stand_in = released()
    vars(stand_in).update(state)
    return stand_in


def _module_of(kind: type) -> str | None:
    if not (kind.__module__ or "").startswith("scamrce."):
        return None
    return next((old for old, names in _MODULES.items() if kind.__name__ in names.split()), None)


@functools.cache
def _released_class(name: str) -> Any:
    if name in _FIELDS:
        return namedtuple(name, _FIELDS[name], module=__name__)
    members = {"__reduce__": lambda fit: (type(fit), fit.parts)} if name == "Fit" else {}
    return type(name, (), members)


def _released_settings(estimator: Any) -> dict[str, Any]:
    """Settings that came later are left out, unless they have been given."""
    released, defaults = _SETTINGS[type(estimator).__name__].split(), vars(type(estimator)())
    settings = {
        name: value
        for name, value in vars(estimator).items()
        if name in released or name not in defaults or value is not defaults[name]
    }
    return settings | {"standardize_responses": settings["standardize_responses"] or False}
