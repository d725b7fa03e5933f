"""The solvers' settings. `cpp/include/scamrce/options.hpp` is their other side."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar, Literal, TypeAlias

from .._support.backend import core
from .scalars import choice, count, flag, number


@dataclass(frozen=True, kw_only=True)
class DualAscent:
    """Block ascent on the dual, one exact lasso for each response. This is ``solver="auto"``.

    Parameters
    ----------
    memory
        Sweeps that Anderson extrapolation combines. 0 turns it off.
    screened
        Whether to work on screened sets in single precision, which is faster for many responses.
        The certificate is in double precision either way. By default the problem's shape decides.
    """

    memory: int = 5
    screened: bool | None = None
    _struct: ClassVar[type] = core.DualAscent

    def __post_init__(self) -> None:
        count("memory", self.memory, least=0, most=64)
        if self.screened is not None:
            flag("screened", self.screened)


@dataclass(frozen=True, kw_only=True)
class _Proximal:
    rescale: bool = True
    step_tol: float = 0.0
    prox_max_iter: int = 1000
    prox_tol: float = 1e-10

    def __post_init__(self) -> None:
        flag("rescale", self.rescale)
        number("step_tol", self.step_tol)
        count("prox_max_iter", self.prox_max_iter)
        number("prox_tol", self.prox_tol)


@dataclass(frozen=True, kw_only=True)
class ProxGradient(_Proximal):
    """Algorithm 1 of the paper: proximal gradient. The defaults are ``solver="legacy_pg"``.

    ``ProxGradient(curvature="keep", cap_step=False, rescale=False, step_tol=...)`` is the
    algorithm exactly as printed.

    Parameters
    ----------
    curvature
        Each iteration's first trial of L: the Barzilai-Borwein estimate, half the last L, or the
        last L.
    initial_curvature
        The first L of each fit.
    cap_step
        Use min(alpha, 1). Without it, steps can go uphill.
    rescale
        Measure steps with every variable at unit variance, so that units do not matter.
    step_tol
        Also stop, with the status ``"small_step"``, once the direction's Frobenius norm is at
        most this. 0 turns the rule off.
    prox_max_iter, prox_tol
        The budget and relative tolerance of the ADMM that enforces ``delta``.
    """

    curvature: Literal["barzilai_borwein", "halve", "keep"] = "barzilai_borwein"
    initial_curvature: float = 1.0
    cap_step: bool = True
    _struct: ClassVar[type] = core.ProxGradient

    def __post_init__(self) -> None:
        super().__post_init__()
        choice("curvature", self.curvature, ("barzilai_borwein", "halve", "keep"))
        number("initial_curvature", self.initial_curvature, positive=True)
        flag("cap_step", self.cap_step)


@dataclass(frozen=True, kw_only=True)
class ProxNewton(_Proximal):
    """Algorithms 2 and 3 of the paper: damped proximal Newton. The defaults are ``"legacy_pn"``.

    Parameters
    ----------
    admm_max_iter
        The budget of the ADMM for each Newton subproblem.
    admm_tol
        The relative primal-dual gap that ends that ADMM. 0 follows the Newton decrement, which
        keeps the quadratic rate without solving the early subproblems exactly.
    rho, adaptive_rho
        The ADMM's first penalty parameter, and whether to balance it as it runs.
    decrement_tol
        Also stop, with the status ``"small_step"``, once the Newton decrement is at most this.
        0 turns the rule off.
    rescale, step_tol, prox_max_iter, prox_tol
        As for `ProxGradient`.
    """

    admm_max_iter: int = 10000
    admm_tol: float = 0.0
    rho: float = 1.0
    adaptive_rho: bool = True
    decrement_tol: float = 0.0
    _struct: ClassVar[type] = core.ProxNewton

    def __post_init__(self) -> None:
        super().__post_init__()
        count("admm_max_iter", self.admm_max_iter)
        number("admm_tol", self.admm_tol)
        number("rho", self.rho, positive=True)
        flag("adaptive_rho", self.adaptive_rho)
        number("decrement_tol", self.decrement_tol)


Solver: TypeAlias = DualAscent | ProxGradient | ProxNewton
Preset: TypeAlias = Literal["auto", "legacy_pg", "aggressive_pg", "legacy_pn", "aggressive_pn"]

_PRESETS: dict[str, Solver] = {
    "auto": DualAscent(),
    "legacy_pg": ProxGradient(),
    "aggressive_pg": ProxGradient(prox_max_iter=1),
    "legacy_pn": ProxNewton(),
    "aggressive_pn": ProxNewton(admm_max_iter=100, prox_max_iter=1),
}


def check_solver(_name: str, solver: Any) -> Any:
    if isinstance(solver, Solver) or (isinstance(solver, str) and solver in _PRESETS):
        return solver
    raise ValueError(
        f"solver must be one of {', '.join(map(repr, _PRESETS))}, or an instance of DualAscent, "
        f"ProxGradient or ProxNewton, not {solver!r}."
    )


def solver_for_core(solver: Preset | Solver) -> Any:
    """The core's struct of the same name, with the same fields."""
    if isinstance(solver, str):
        return _PRESET_STRUCTS[solver]
    struct = solver._struct()
    for field in fields(solver):
        if hasattr(struct, field.name):  # A subclass may have fields of its own.
            value = getattr(solver, field.name)
            is_choice = field.name == "curvature"
            setattr(struct, field.name, getattr(core.Curvature, value) if is_choice else value)
    return struct


_PRESET_STRUCTS = {name: solver_for_core(solver) for name, solver in _PRESETS.items()}
