"""The choice between one convex solve and EM, and of EM's E step."""

from .._inputs.moments import Moments
from .._inputs.source import Source
from .._support.backend import core
from .em import EStep
from .fitter import Fitter
from .missing import MissingCells, fill_with_means, observed_scales


def load(fitter: Fitter, source: Source) -> tuple[core.Problem, EStep | None]:
    """Preprocess the data, or their first completion. The E step is None if none is needed."""
    options = fitter.options
    if isinstance(source, Moments) or options["missing"] == "error":
        return fitter.load(source), None
    filled = fill_with_means(source)
    if filled is source or options["missing"] == "mean":
        return fitter.load(filled), None
    # EM's objective must not move with the values that it imputes.
    scales = observed_scales(source, filled) if options["standardize_responses"] else None
    return fitter.load(filled, response_scales=scales), MissingCells(source, scales)
