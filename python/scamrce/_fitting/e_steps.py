"""The choice between one convex solve and EM, and of EM's E step."""

import math

import numpy as np

from .._inputs.data import Data
from .._inputs.models import Model
from .._inputs.moments import Moments
from .._inputs.options import Options, check_options
from .._inputs.source import Source
from .._results.hidden import HiddenCells
from .._support.backend import core
from .censoring import CensoredCells, require_uncensored_values
from .em import Em, EStep, Expectation
from .fitter import Fitter, Stopped
from .heavy_tails import HeavyTails, predictor_scales
from .m_step import MStep
from .missing import MissingCells, fill_with_means, observed_scales

# The null model fixes the responses' scales and the null penalties, so it gets this share of tol.
_NULL_MODEL_TOL = 0.01


def load(fitter: Fitter, source: Source) -> tuple[core.Problem, Em | None]:
    """Preprocess the data, or their first completion. EM is None if one solve is enough."""
    options = fitter.options
    _require_supported(options)
    if isinstance(source, Moments):
        return fitter.load(source), None
    filled = source if options["missing"] == "error" else fill_with_means(source)
    incomplete = options["missing"] == "em" and filled is not source
    if not incomplete and source.limits is None and options["errors"] != "t":
        return fitter.load(filled), None
    hidden = HiddenCells.of(source if incomplete else filled)
    if hidden.n_censored():
        require_uncensored_values(source, hidden)
    standardized = incomplete and options["standardize_responses"]
    scales = observed_scales(source, filled) if standardized else None
    loaded = fitter.load(filled, response_scales=scales)  # Reports any fault in the values.
    if options["errors"] == "t":
        tails = HeavyTails(filled, hidden, options["degrees_of_freedom"])
        null = _null_model(fitter, tails, filled)
        tails.require_spread(null.record)
        return _begin_at(
            null, fitter, tails, MStep(filled, None, predictor_scales(filled, options))
        )
    if hidden.n_censored():
        limited = CensoredCells(filled, hidden, options["tol"])
        return _begin_at(_null_model(fitter, limited, filled), fitter, limited, MStep(filled))
    if incomplete:
        gaps = MissingCells(filled, hidden)
        return loaded, Em(gaps, MStep(filled, scales), gaps.initial)
    return loaded, None


def _require_supported(options: Options) -> None:
    if options["degrees_of_freedom"] is not None and options["errors"] != "t":
        raise ValueError('degrees_of_freedom applies only to t errors. Pass errors="t" with it.')
    if options["censoring"] is None:
        return
    if options["errors"] == "t":
        raise ValueError('censoring is not supported with errors="t". Leave one of them out.')
    if options["missing"] == "mean":
        raise ValueError(
            'censoring is not supported with missing="mean", since the means would count limits '
            'as values. Pass missing="em".'
        )
    if options["transform"] is not None:
        raise ValueError(
            "censoring is not supported with transform, under which censored cells are ties. "
            "Leave one of them out, or transform Y and the limits yourself."
        )


def _null_model(fitter: Fitter, e_step: EStep, data: Data) -> Expectation:
    """The fit with no links or edges. Limits and outliers would distort plain moments."""
    options, q = fitter.options, data.y.shape[1]
    plain = check_options({"standardize_responses": False, "tol": _NULL_MODEL_TOL * options["tol"]})
    plain |= {"fit_intercept": options["fit_intercept"], "n_threads": options["n_threads"]}
    context = fitter.context._replace(shape=(0, q), x_names=None)
    alone = MStep(data._replace(x=np.empty((len(data.y), 0))), predictor_scales=np.empty(0))
    try:
        null, _ = Em(e_step, alone, e_step.initial).solve_one(
            fitter._replace(model=Model.CONVEX, options=plain, context=context),
            np.array([0.0, math.inf]),
            None,
        )
    except Stopped as stopped:
        raise stopped.error from None
    return null


def _begin_at(
    null: Expectation, fitter: Fitter, e_step: EStep, m_step: MStep
) -> tuple[core.Problem, Em]:
    if fitter.options["standardize_responses"]:
        m_step = m_step._replace(response_scales=null.record.omega_diagonal() ** -0.5)
    loaded, _ = m_step.load(fitter, e_step.complete(null.statistics))
    return loaded, Em(e_step, m_step, null.statistics)
