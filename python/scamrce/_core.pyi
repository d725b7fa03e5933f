# The interface of each compiled module, _core_baseline and its siblings.
from collections.abc import Callable
from enum import Enum
from typing import Any, TypeVar, overload

from ._inputs.arrays import Array

_Record = TypeVar("_Record")

compiler: str
eigen: str

class Fault(Enum):
    other = 0
    missing_value = 1
    constant = 2
    unbounded = 3

class InvalidInput(ValueError):
    argument: str
    column: int  # Negative if no single column is at fault.
    complaint: str
    fault: Fault

class Curvature(Enum):
    barzilai_borwein = 0
    halve = 1
    keep = 2

# These structs also have a field for each setting or option that is copied to them by name.
class DualAscent: ...
class ProxGradient: ...
class ProxNewton: ...
class Classical: ...

class Options:
    solver: DualAscent | ProxGradient | ProxNewton | Classical
    threads: int
    time_limit: float
    trace: bool
    start: object  # A Record, or None.
    on_heartbeat: Callable[[int, int, float], None] | None  # Finished fits, iteration and gap.
    on_iteration: Callable[[int, int, Any], bool] | None  # Fit, iteration and row.

class Preprocessing:
    predictor_scales: Array | None
    response_scales: Array | None
    imputation_covariance: Array | None

class Problem:
    @overload
    def __init__(self, moments: object, how: Preprocessing, options: Options, /) -> None: ...
    @overload
    def __init__(
        self, x: Any, y: Array, weights: Array | None, how: Preprocessing, options: Options, /
    ) -> None: ...
    def solve(
        self, pairs: Array, options: Options, record_type: type[_Record], /, **shared_fields: Any
    ) -> tuple[list[_Record], BaseException | None]: ...
    def warm_start_order(self, pairs: Array, /) -> list[tuple[int, int]]: ...
    def null_penalties(self, options: Options, /) -> tuple[float, float]: ...

class PrecisionFactor:
    def __init__(self, omega: tuple[Array, Array, Array], size: int, /) -> None: ...
    def log_determinant(self) -> float: ...
    def solve(self, rows: Array, /) -> Array: ...
    def correlate(self, noise: Array, /) -> Array: ...
    def variances(self) -> Array: ...

def moments(
    x: Array, y: Array, weights: Array | None, options: Options, record_type: type[_Record], /
) -> _Record: ...
def merge(first: _Record, second: _Record, /) -> _Record: ...
def screen_columns(
    matrix: Array, weights: Array | None, /
) -> tuple[Array, list[tuple[int, int]]]: ...
def condition_rows(
    starts: Array,
    indices: Array,
    values: Array,
    cells: Array,
    order: Array,
    residuals: Array,
    sites: Array,
    tolerance: float,
    log_volumes: Array,
    shares: Array | None,
    covariance: Array | None,
    precisions: Array | None,
) -> None: ...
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
