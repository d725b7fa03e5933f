# The interface of each compiled module, _core_baseline and its siblings.
from typing import Any, overload

from ._inputs.arrays import Array

_Settings = dict[str, Any]
_Moments = tuple[int, int, float, Array, Array]

compiler: str
eigen: str

class Problem:
    @overload
    def __init__(self, moments: _Moments, settings: _Settings, /) -> None: ...
    @overload
    def __init__(self, x: Any, y: Array, weights: Array | None, settings: _Settings, /) -> None: ...
    def solve(
        self, penalties: Array, settings: _Settings, /
    ) -> tuple[list[tuple[Any, ...]], BaseException | None]: ...
    def null_penalties(self, settings: _Settings, /) -> tuple[float, float]: ...

def moments(x: Array, y: Array, weights: Array | None, settings: _Settings, /) -> _Moments: ...
def merge(first: _Moments, second: _Moments, /) -> _Moments: ...
def invert(omega: Array, /) -> Array: ...
def require_memory(doubles: float, purpose: str, remedy: str, /) -> None: ...
def value_and_gradient(xx: Array, xy: Array, yy: Array, xi: Array, /) -> tuple[float, Array]: ...
def action_and_norm(
    xx: Array, xy: Array, yy: Array, xi: Array, direction: Array, /
) -> tuple[Array, float]: ...
def solve_sylvester(h: Array, sigma: Array, right_side: Array, rho: float, /) -> Array: ...
def omega_prox(
    v: Array, penalties: Array, delta: float, max_iter: int, tol: float, /
) -> tuple[Array, int]: ...
def newton_subproblem(
    xx: Array,
    xy: Array,
    yy: Array,
    xi: Array,
    penalties: Array,
    rho: float,
    adaptive_rho: bool,
    max_iter: int,
    tol: float,
    /,
) -> tuple[Array, Array, Array]: ...
