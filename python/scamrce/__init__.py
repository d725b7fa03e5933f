"""Sparse multivariate regression with covariance estimation, with certified optima.

Start with `fit`, `fit_path`, `cross_validate` or the estimator `SCAMRCECV`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._backend import build_info
from ._fit import Fit
from ._fitting import (
    fit,
    fit_classical,
    fit_classical_grid,
    fit_classical_path,
    fit_grid,
    fit_path,
    graphical_lasso,
    null_penalties,
)
from ._moments import Moments
from ._path import Grid, Path
from ._solvers import DualAscent, ProxGradient, ProxNewton
from ._version import __version__ as __version__
from ._warnings import ConvergenceWarning, EdgeWarning

if _TYPE_CHECKING:
    from . import kernels as kernels
    from . import plot as plot
    from ._estimators import SCAMRCE, SCAMRCECV
    from ._reweighting import adaptive_weights, fit_adaptive, refit
    from ._simulate import Simulation, simulate
    from ._stability import Stability, stability_selection
    from ._storage import load
    from ._study import study
    from ._tuning import Tuning, cross_validate

__all__ = [
    "SCAMRCE",
    "SCAMRCECV",
    "ConvergenceWarning",
    "DualAscent",
    "EdgeWarning",
    "Fit",
    "Grid",
    "Moments",
    "Path",
    "ProxGradient",
    "ProxNewton",
    "Simulation",
    "Stability",
    "Tuning",
    "adaptive_weights",
    "build_info",
    "cross_validate",
    "fit",
    "fit_adaptive",
    "fit_classical",
    "fit_classical_grid",
    "fit_classical_path",
    "fit_grid",
    "fit_path",
    "graphical_lasso",
    "load",
    "null_penalties",
    "refit",
    "simulate",
    "stability_selection",
    "study",
]

# Loaded on first use, so that importing the package costs little more than importing NumPy.
_LAZY = {
    "SCAMRCE": "_estimators",
    "SCAMRCECV": "_estimators",
    "Simulation": "_simulate",
    "Stability": "_stability",
    "Tuning": "_tuning",
    "adaptive_weights": "_reweighting",
    "cross_validate": "_tuning",
    "fit_adaptive": "_reweighting",
    "kernels": "kernels",
    "load": "_storage",
    "plot": "plot",
    "refit": "_reweighting",
    "simulate": "_simulate",
    "stability_selection": "_stability",
    "study": "_study",
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'scamrce' has no attribute {name!r}")
        module = _import_module(f".{_LAZY[name]}", __name__)
        return module if _LAZY[name] == name else getattr(module, name)

    def __dir__() -> list[str]:
        return sorted({*__all__, *_LAZY, "__version__"})
