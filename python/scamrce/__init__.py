"""Sparse multivariate regression with covariance estimation, with certified optima.

Start with `fit`, `fit_path`, `cross_validate` or the estimator `SCAMRCECV`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._fitting.functions import (
    fit,
    fit_classical,
    fit_classical_grid,
    fit_classical_path,
    fit_grid,
    fit_path,
    graphical_lasso,
    null_penalties,
)
from ._inputs.moments import Moments
from ._inputs.options import Options
from ._inputs.solvers import DualAscent, ProxGradient, ProxNewton
from ._results.fit import Fit
from ._results.path import Grid, Path, load
from ._support.backend import build_info
from ._support.warnings import ConvergenceWarning, DataWarning, EdgeWarning
from ._version import __version__ as __version__

if _TYPE_CHECKING:
    from . import kernels as kernels
    from . import plot as plot
    from ._estimators.covariance import GraphicalLasso, GraphicalLassoCV
    from ._estimators.regressors import SCAMRCE, SCAMRCECV
    from ._inference.bootstrap import Bootstrap, bootstrap
    from ._inference.comparison import Comparison, compare_groups
    from ._inference.infer import infer
    from ._inference.inference import Inference
    from ._inference.stability import Stability, stability_selection
    from ._inference.stars import Stars, stars
    from ._selection.reweighting import adaptive_weights, fit_adaptive, refit
    from ._selection.structure import fit_structure
    from ._selection.tuning import Tuning, cross_validate
    from ._studies.simulate import Simulation, simulate
    from ._studies.study import study

__all__ = [
    "SCAMRCE",
    "SCAMRCECV",
    "Bootstrap",
    "Comparison",
    "ConvergenceWarning",
    "DataWarning",
    "DualAscent",
    "EdgeWarning",
    "Fit",
    "GraphicalLasso",
    "GraphicalLassoCV",
    "Grid",
    "Inference",
    "Moments",
    "Options",
    "Path",
    "ProxGradient",
    "ProxNewton",
    "Simulation",
    "Stability",
    "Stars",
    "Tuning",
    "adaptive_weights",
    "bootstrap",
    "build_info",
    "compare_groups",
    "cross_validate",
    "fit",
    "fit_adaptive",
    "fit_classical",
    "fit_classical_grid",
    "fit_classical_path",
    "fit_grid",
    "fit_path",
    "fit_structure",
    "graphical_lasso",
    "infer",
    "load",
    "null_penalties",
    "refit",
    "simulate",
    "stability_selection",
    "stars",
    "study",
]

# Loaded on first use, so that importing the package costs little more than importing NumPy.
_LAZY = {
    "Bootstrap": "_inference.bootstrap",
    "Comparison": "_inference.comparison",
    "GraphicalLasso": "_estimators.covariance",
    "GraphicalLassoCV": "_estimators.covariance",
    "Inference": "_inference.inference",
    "SCAMRCE": "_estimators.regressors",
    "SCAMRCECV": "_estimators.regressors",
    "Simulation": "_studies.simulate",
    "Stability": "_inference.stability",
    "Stars": "_inference.stars",
    "Tuning": "_selection.tuning",
    "adaptive_weights": "_selection.reweighting",
    "bootstrap": "_inference.bootstrap",
    "compare_groups": "_inference.comparison",
    "cross_validate": "_selection.tuning",
    "fit_adaptive": "_selection.reweighting",
    "fit_structure": "_selection.structure",
    "infer": "_inference.infer",
    "kernels": "kernels",
    "plot": "plot",
    "refit": "_selection.reweighting",
    "simulate": "_studies.simulate",
    "stability_selection": "_inference.stability",
    "stars": "_inference.stars",
    "study": "_studies.study",
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'scamrce' has no attribute {name!r}")
        module = _import_module(f".{_LAZY[name]}", __name__)
        return module if _LAZY[name] == name else getattr(module, name)

    def __dir__() -> list[str]:
        return sorted({*__all__, *_LAZY, "__version__"})
