"""Anderson extrapolation of a fixed-point iteration."""

import numpy as np

from .._inputs.arrays import Array

# Relative, on the normal equations: successive differences are nearly parallel.
_RIDGE = 1e-8


class Anderson:
    """Combines the last few steps into the input whose residual should be smallest."""

    def __init__(self, units: Array, memory: int) -> None:
        self._units, self._memory = units, memory
        self._residuals: list[Array] = []
        self._outputs: list[Array] = []

    def add(self, given: Array, returned: Array) -> float:
        """Note a step, and return its squared length."""
        residual = (returned - given) * self._units
        self._residuals = [*self._residuals[-self._memory :], residual]
        self._outputs = [*self._outputs[-self._memory :], returned]
        return float(residual @ residual)

    def restart(self) -> None:
        del self._residuals[:-1], self._outputs[:-1]

    def propose(self) -> Array | None:
        if len(self._outputs) < 2:
            return None
        *earlier, residual = self._residuals
        changes = residual - np.array(earlier)
        gram = changes @ changes.T
        if not gram.diagonal().all():
            return None
        gram.flat[:: len(gram) + 1] *= 1 + _RIDGE
        return mix(self._outputs[-1], self._outputs[:-1], np.linalg.solve(gram, changes @ residual))


def mix(base: Array, others: list[Array], shares: Array) -> Array:
    """Move from `base` by a share of the way to each of the others."""
    return np.asarray(base + shares @ (np.array(others) - base))
