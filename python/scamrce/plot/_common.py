"""What the plots share."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._inputs.context import Context
from .._results.fit import Fit
from .._results.report import labels

LAMBDA_OMEGA = r"$\lambda_\Omega$"
# The properties of text that shows a label as it is, though it holds "$" or "_".
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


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


def names(context: Context) -> tuple[list[str], list[str]]:
    """Of the predictors and the responses."""
    p, q = context.shape
    return labels(context.x_names, "x", p), labels(context.y_names, "y", q)


def literal_legend(ax: Axes, entries: list[tuple[Line2D, str]], **style: Any) -> None:
    """The labels are set afterwards, since a legend leaves out those that start with "_"."""
    legend = ax.legend([artist for artist, _ in entries], [" "] * len(entries), **style)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=label, **LITERAL)


def link_penalty_label(fit: Fit) -> str:
    return r"$\lambda_\beta$" if fit.classical else r"$\lambda_\gamma$"
