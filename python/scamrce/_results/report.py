"""Text and tables that describe fits."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.arrays import Array, Names
from .._inputs.scalars import count
from .._support.warnings import ConvergenceWarning, warn

if TYPE_CHECKING:
    from .fit import Fit

_REMEDIES = {
    "iteration_limit": "Raise max_iter or tol.",
    "time_limit": "Raise time_limit.",
    "stalled": "Rounding limits the accuracy here: raise tol or the penalties.",
    "small_step": "Lower step_tol and decrement_tol.",
    "interrupted": "The callback stopped it.",
}


class _Text(str):
    """Reads the same at a prompt as when printed."""

    def __repr__(self) -> str:
        return str(self)


def table(
    labels: dict[str, tuple[Array, Names]], values: dict[str, Array], top: int | None = None
) -> list[dict[str, Any]]:
    """Rows in falling order of the last column's size. Unnamed variables go by position."""
    order = np.argsort(-np.abs(list(values.values())[-1]), kind="stable")[:top]
    columns = {
        key: [names[i] for i in indices[order]] if names else indices[order].tolist()
        for key, (indices, names) in labels.items()
    } | {key: column[order].tolist() for key, column in values.items()}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def labels(names: Names, prefix: str, size: int) -> list[str]:
    return list(names) if names else [f"{prefix}{j}" for j in range(size)]


def accuracy(fits: Sequence["Fit"]) -> str:
    if math.isnan(fits[0].stationarity):
        return f"gap {max(fit.gap for fit in fits):.1e}"
    return f"stationarity {max(fit.stationarity for fit in fits):.1e}"


def link_penalty_name(fit: "Fit") -> str:
    return "lambda_beta" if fit.classical else "lambda_gamma"


def one_line(fit: "Fit") -> str:
    p, q = fit._shape
    return (
        f"Fit(p={p}, q={q}, {link_penalty_name(fit)}={fit.lambda_gamma:.4g}, "
        f"lambda_omega={fit.lambda_omega:.4g}, links={fit.n_links}, edges={fit.n_edges}, "
        f"{fit.status}, {accuracy([fit])})"
    )


def summary(fit: "Fit", top: int) -> str:
    top = count("top", top, least=0)
    (p, q), n = fit._shape, fit._context.n_samples
    lines = [
        ("Classical MRCE" if fit.classical else "SCA-MRCE")
        + f" fit: {p} predictors, {q} responses"
        + ("" if math.isnan(n) else f", {n:.10g} observations"),
        f"  penalties       {link_penalty_name(fit)} {fit.lambda_gamma:.4g}, "
        f"lambda_omega {fit.lambda_omega:.4g}",
        f"  status          {fit.status}, {accuracy([fit])}, {fit.n_iter} iterations",
        f"  objective       {fit.objective:.8g}",
        f"  log-likelihood  {fit.log_likelihood():.6g} for each observation",
        f"  links           {fit.n_links} of {p * q}",
        f"  edges           {fit.n_edges} of {q * (q - 1) // 2}",
    ]
    xs, ys = labels(fit.predictor_names, "x", p), labels(fit.response_names, "y", q)
    for title, names, joint, (rows, columns, _, sizes) in (
        ("Strongest links (standardised)", xs, "->", fit._link_entries()),
        ("Strongest edges (partial correlation)", ys, "--", fit._edge_entries()),
    ):
        order = np.argsort(-np.abs(sizes), kind="stable")[:top]
        lines += [title] if len(order) else []
        lines += [f"  {sizes[k]:+8.3f}  {names[rows[k]]} {joint} {ys[columns[k]]}" for k in order]
    return _Text("\n".join(lines))


def warn_unconverged(fits: Sequence["Fit"]) -> None:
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
