"""What the plots share."""

from typing import Any

from matplotlib.axes import Axes

from .._results.fit import Fit, record_of
from .._results.report import labels

LAMBDA_OMEGA = r"$\lambda_\Omega$"


def axes(ax: Axes | None, width: float, height: float) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(width, height), layout="constrained")[1]


def size_in_points(ax: Axes) -> tuple[float, float]:
    box = ax.get_window_extent()
    return box.width * 72 / ax.figure.dpi, box.height * 72 / ax.figure.dpi


def as_fit(value: Any) -> Fit:
    """A Fit itself, or that of a fitted estimator or a Tuning."""
    for candidate in (value, getattr(value, "result_", None), getattr(value, "fit", None)):
        if isinstance(candidate, Fit):
            return candidate
    raise TypeError(f"Pass a Fit, a Tuning or a fitted estimator, not {type(value).__name__}.")


def names(fit: Fit) -> tuple[list[str], list[str]]:
    """Of the predictors and the responses, with dollar signs kept from starting mathematics."""
    p, q = record_of(fit).shape
    xs, ys = labels(fit.predictor_names, "x", p), labels(fit.response_names, "y", q)
    return [x.replace("$", r"\$") for x in xs], [y.replace("$", r"\$") for y in ys]


def link_penalty_label(fit: Fit) -> str:
    return r"$\lambda_\beta$" if fit.classical else r"$\lambda_\gamma$"
