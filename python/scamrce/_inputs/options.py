"""The options that every entry point shares. `scamrce.fit` documents them."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple, TypedDict, cast

from .._support.threads import resolve_threads
from .scalars import choice, count, flag, number
from .solvers import Preset, Solver, check_solver

if sys.version_info >= (3, 11):
    from typing import Unpack as Unpack
else:
    from typing_extensions import Unpack as Unpack

_MOST_THREADS = 1024


class _Rule(NamedTuple):
    default: Any
    check: Callable[[str, Any], Any] | None = None  # None if it is checked against the data.


def check_progress(name: str, value: Any) -> bool | str:
    return choice(name, value, ("auto",)) if isinstance(value, str) else flag(name, value)


def _check_threads(name: str, value: Any) -> int:
    return -1 if value == -1 else count(name, value, most=_MOST_THREADS)


def _check_callback(name: str, value: Any) -> Any:
    if not callable(value):
        raise TypeError(f"{name} must be a function of one argument, not {value!r}.")
    return value


def _one_of(*allowed: str) -> Callable[[str, Any], str]:
    return partial(choice, allowed=allowed)


# Each line is the whole declaration of an option. One that shares its name with a field of the
# core's Options or Preprocessing is copied to that field.
class Options(TypedDict, total=False):
    """The type of ``**options``, for annotating code that holds or forwards them. See `fit`."""

    solver: Annotated[Preset | Solver, _Rule("auto", check_solver)]
    standardize: Annotated[bool, _Rule(True, flag)]
    standardize_responses: Annotated[bool | None, _Rule(None, flag)]
    fit_intercept: Annotated[bool, _Rule(True, flag)]
    penalize_diagonal: Annotated[bool, _Rule(False, flag)]
    delta: Annotated[float, _Rule(0.0, number)]
    tol: Annotated[float, _Rule(1e-6, partial(number, positive=True))]
    max_iter: Annotated[int | None, _Rule(None, count)]
    time_limit: Annotated[float | None, _Rule(None, partial(number, finite=False))]
    start: Annotated[Any, _Rule(None)]
    sample_weight: Annotated[Any, _Rule(None)]
    gamma_weights: Annotated[Any, _Rule(None)]
    omega_weights: Annotated[Any, _Rule(None)]
    missing: Annotated[
        Literal["error", "mean", "em"], _Rule("error", _one_of("error", "mean", "em"))
    ]
    transform: Annotated[Literal["rank"] | None, _Rule(None, _one_of("rank"))]
    censoring: Annotated[Any, _Rule(None)]
    errors: Annotated[Literal["gaussian", "t"], _Rule("gaussian", _one_of("gaussian", "t"))]
    degrees_of_freedom: Annotated[float | None, _Rule(None, partial(number, positive=True))]
    n_threads: Annotated[int | None, _Rule(None, _check_threads)]
    progress: Annotated[bool | Literal["auto"], _Rule("auto", check_progress)]
    trace: Annotated[bool, _Rule(False, flag)]
    callback: Annotated[Callable[[dict[str, Any]], Any] | None, _Rule(None, _check_callback)]


_RULES: dict[str, _Rule] = {
    name: annotation.__metadata__[0] for name, annotation in Options.__annotations__.items()
}
_DEFAULTS = {name: rule.default for name, rule in _RULES.items()}


def check_options(given: Mapping[str, Any]) -> Options:
    """Return every option: checked if it was given, and otherwise at its default."""
    checked = _DEFAULTS.copy()
    for name, value in given.items():
        if name not in _RULES:
            raise _unknown(name)
        default, check = _RULES[name]
        unset = value is None and default is None
        checked[name] = value if check is None or unset else check(name, value)
    return cast(Options, checked)


def _unknown(name: str) -> TypeError:
    from difflib import get_close_matches

    close = get_close_matches(name, _RULES, n=1, cutoff=0.8)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return TypeError(
        f"Unknown option {name!r}. {hint}Besides the function's own arguments, "
        f"the options are {', '.join(_RULES)}."
    )


def reject(given: Mapping[str, Any], names: tuple[str, ...], reason: str) -> None:
    """Refuse options that an entry point would otherwise ignore."""
    for name in names:
        value, default = given.get(name), _DEFAULTS[name]
        if value is not None and not (isinstance(value, type(default)) and value == default):
            raise TypeError(f"{name} does not apply {reason}. Leave it out.")


def thread_count(options: Options) -> int:
    """How many threads ``n_threads`` stands for, here and now."""
    return resolve_threads(options.get("n_threads"))
