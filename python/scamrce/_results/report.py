"""Text and tables that describe fits."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._inputs.arrays import Array, Names
from .._inputs.scalars import count
from .._support.warnings import ConvergenceWarning, warn
from .record import Record
from .scores import training_log_likelihood
from .student import degrees_of_freedom

_REMEDIES = {
    "iteration_limit": "Raise max_iter or tol.",
    "time_limit": "Raise time_limit.",
    "memory_limit": "They did not fit in memory: raise ratio or the penalties.",
    "stalled": "Rounding limits the accuracy here: raise tol or the penalties.",
    "small_step": "Lower step_tol and decrement_tol.",
    "collapsed": "Its t errors fit a few rows and disown the rest: raise the penalties.",
    "interrupted": "The callback stopped it.",
}


class Text(str):
    """Reads the same at a prompt as when printed."""

    def __repr__(self) -> str:
        return str(self)


def named(positions: Array, names: Names) -> Array:
    """Unnamed variables go by position."""
    return np.array(names, dtype=object)[positions] if names else positions


def ranked_columns(
    labels: dict[str, tuple[Array, Names]], values: dict[str, Array], top: int | None = None
) -> dict[str, Array]:
    """Columns in falling order of the last one's size."""
    order = np.argsort(-np.abs(list(values.values())[-1]), kind="stable")[:top]
    return {key: named(indices[order], names) for key, (indices, names) in labels.items()} | {
        key: column[order] for key, column in values.items()
    }


def as_rows(columns: dict[str, Array]) -> list[dict[str, Any]]:
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


def table(
    labels: dict[str, tuple[Array, Names]], values: dict[str, Array], top: int | None = None
) -> list[dict[str, Any]]:
    """`ranked_columns`, with a dict for each row."""
    return as_rows(ranked_columns(labels, values, top))


def link_columns(record: Record) -> dict[str, Array]:
    links, context = record.link_entries(), record.context
    return ranked_columns(
        {"predictor": (links.rows, context.x_names), "response": (links.columns, context.y_names)},
        {record.model.value: links.values, "strength": links.strengths},
    )


def edge_columns(record: Record) -> dict[str, Array]:
    edges, names = record.edge_entries(), record.context.y_names
    return ranked_columns(
        {"first": (edges.rows, names), "second": (edges.columns, names)},
        {"omega": edges.values, "partial_correlation": edges.strengths},
    )


def labels(names: Names, prefix: str, size: int) -> list[str]:
    return list(names) if names else [f"{prefix}{j}" for j in range(size)]


def accuracy(fits: Sequence[Record]) -> str:
    if math.isnan(fits[0].stationarity):
        return f"gap {max(fit.gap for fit in fits):.1e}"
    return f"stationarity {max(fit.stationarity for fit in fits):.1e}"


def one_line(fit: Record) -> str:
    p, q = fit.shape
    return (
        f"Fit(p={p}, q={q}, {fit.model.link_penalty}={fit.lambda_gamma:.4g}, "
        f"lambda_omega={fit.lambda_omega:.4g}, links={fit.n_links}, edges={fit.n_edges}, "
        f"{fit.status}, {accuracy([fit])})"
    )


def summary(fit: Record, top: int) -> str:
    top = count("top", top, least=0)
    (p, q), n = fit.shape, fit.context.n_samples
    lines = [
        f"{fit.model.title} fit: {p} predictors, {q} responses"
        + ("" if fit.context.ranks is None else " as normal scores")
        + ("" if math.isnan(n) else f", {n:.10g} observations"),
        f"  penalties       {fit.model.link_penalty} {fit.lambda_gamma:.4g}, "
        f"lambda_omega {fit.lambda_omega:.4g}",
        f"  status          {fit.status}, {accuracy([fit])}, {fit.n_iter} iterations",
        f"  objective       {fit.objective:.8g}",
        f"  log-likelihood  {training_log_likelihood(fit):.6g} for each observation",
        f"  links           {fit.n_links} of {p * q}",
        f"  edges           {fit.n_edges} of {q * (q - 1) // 2}",
    ]
    if (nu := degrees_of_freedom(fit)) < math.inf:
        lines.append(f"  errors          t, with {nu:.3g} degrees of freedom")
    xs, ys = labels(fit.context.x_names, "x", p), labels(fit.context.y_names, "y", q)
    for title, names, joint, (rows, columns, _, sizes) in (
        ("Strongest links (standardised)", xs, "->", fit.link_entries()),
        ("Strongest edges (partial correlation)", ys, "--", fit.edge_entries()),
    ):
        order = np.argsort(-np.abs(sizes), kind="stable")[:top]
        lines += [title] if len(order) else []
        lines += [f"  {sizes[k]:+8.3f}  {names[rows[k]]} {joint} {ys[columns[k]]}" for k in order]
    return Text("\n".join(lines))


def warn_unconverged(fits: Sequence[Record]) -> None:
    failed = [fit for fit in fits if not fit.converged]
    if not failed:
        return
    statuses = Counter(fit.status for fit in failed)
    subject = "The fit" if len(fits) == 1 else f"{len(failed)} of {len(fits)} fits"
    worst = "" if len(failed) == 1 else "worst "
    warn(
        f"{subject} did not converge ({', '.join(statuses)}; {worst}{accuracy(failed)}). "
        + _REMEDIES[statuses.most_common(1)[0][0]],
        ConvergenceWarning,
    )
