"""Tests and intervals for every link and edge: the entry point, and the choice of controls."""

import math
from collections.abc import Mapping
from typing import Any, Literal, get_args

import numpy as np

from .._fitting.pipeline import prepare
from .._inputs.arrays import Array, Labelled, column_label, require_finite
from .._inputs.context import Context
from .._inputs.data import Data, check_data
from .._inputs.options import Options, Unpack, check_options, reject, thread_count
from .._inputs.scalars import choice
from .._inputs.screening import screening
from .._inputs.source import context_of
from .._inputs.weights import require_same_columns
from .._results.fit import Fit, require_fit
from .._results.record import Record
from .._selection.resampling import check_rows, fitting
from .._support.backend import core
from .._support.supervisor import Supervisor
from .._support.threads import one_thread
from .._support.warnings import DataWarning, warn
from . import cautions
from .inference import Inference
from .neighbourhoods import STEPS, Regressions
from .partials import (
    LEAST_FREEDOM,
    Partials,
    Variables,
    by_first,
    columns_of,
    given_all,
    given_neighbours,
    standardise,
)

Controls = Literal["auto", "all", "selected"]

# Any other option is refused, so that a new one is never silently ignored.
_ACCOUNTED_FOR = ("fit_intercept", "n_threads", "progress", "standardize", "standardize_responses")
# From this many rows a column, adjusting for everything widens intervals by at most 15%.
_AMPLE_ROWS = 4
LEAST_ROWS_TO_SELECT = 20
# The fits that only propose neighbours need not converge.
_ROUGH: Options = {"standardize_responses": True, "tol": 1e-2, "max_iter": 20}


def infer(
    X: Any,
    Y: Any,
    fit: Fit | None = None,
    *,
    controls: Controls = "auto",
    **options: Unpack[Options],
) -> Inference:
    """Estimate every link and edge without shrinkage, with standard errors, tests and intervals.

    The rows must be independent and complete. Where the residuals have heavy tails or unequal
    variances, the standard errors are widened to their sandwich estimates.

    Parameters
    ----------
    X, Y
        As for `fit`. X may be None.
    fit : Fit, optional
        A fit to these rows, whose links and edges start the selection of controls. By default,
        one at penalties of the order of sqrt(log(p + q) / n). The results depend little on it.
    controls : {"auto", "all", "selected"}
        What each link or edge is adjusted for. "all" is every other column: the tests are exact,
        and need more rows than columns. "selected" is the neighbours of its two ends: it assumes
        a sparse model, and has more power. "auto" takes all where n >= 4 (p + q), where `fit`
        has every link and edge, and where it can see that selection has failed.
    **options
        Only ``fit_intercept`` (by default that of `fit`), ``n_threads`` and ``progress``; and
        ``standardize`` and ``standardize_responses``, which change nothing, as units do not matter.

    Returns
    -------
    Inference
        A `DataWarning` says what in it cannot be trusted.
    """
    choice("controls", controls, get_args(Controls))
    record = None if fit is None else require_fit("fit", fit)
    inherited = {} if record is None else {"fit_intercept": record.context.fit_intercept}
    data, checked = check_plain_rows(X, Y, {**inherited, **options}, "infer")
    context = context_of(data, checked)
    variables = standardise(columns_of(data), context.shape[0], checked["fit_intercept"])
    if record is not None:
        _require_fit_to(record, data, context)
    doubts = []
    if _adjusts_for_all(controls, variables, record):
        partials = given_all(variables)
    else:
        threads = thread_count(checked)
        with Supervisor(checked["progress"], unit="step") as supervisor, one_thread():
            partials = _select(variables, record, supervisor, threads)
        if variables.allow_all():
            full = given_all(variables)
            missed = cautions.underfitted(partials, full)
            if controls == "auto" and (missed | partials.crowded).any():
                partials = full
            elif missed.any():
                doubts.append(
                    f"{cautions.listed(missed, context)}: the selected controls miss much that "
                    'the other columns explain, so their entries are biased. Pass controls="all".'
                )
    partials = partials._replace(robust=cautions.has_heavy_tails(partials))
    doubts += cautions.cautions(partials, context)
    for doubt in doubts:
        warn(doubt, DataWarning)
    deviations = variables.lengths / math.sqrt(len(data.y))
    return Inference(partials, context, deviations[: context.shape[0]], tuple(doubts))


def check_plain_rows(
    X: Any, Y: Any, given: Mapping[str, Any], function: str
) -> tuple[Data, Options]:
    """Complete rows of equal weight, with no option that the tests do not account for."""
    options = check_options(given)
    refused = tuple(name for name in Options.__annotations__ if name not in _ACCOUNTED_FOR)
    reject(given, refused, f"to {function}, whose p-values do not account for it")
    data = check_rows(X, Y, options)
    if (missing := np.isnan(data.y)).any():
        column, row = np.argwhere(missing.T)[0]
        raise ValueError(
            f"{column_label('Y', column, data.y_names)} has NaN in row {row}, and {function} does "
            "not account for missing cells. Drop those rows or columns, or use bootstrap."
        )
    require_finite("X", Labelled(data.x, data.x_names))
    require_finite("Y", Labelled(data.y, data.y_names))
    n, size = len(data.y), data.x.shape[1] + data.y.shape[1]
    core.require_memory(4 * n * size, "The residuals", "Use fewer columns.")
    # Units do not matter here, but a few dominating cells do.
    with screening(data, options | {"standardize_responses": True}):
        return data, options


def _require_fit_to(record: Record, data: Data, context: Context) -> None:
    require_same_columns(context, record.context)
    if unknown := sorted({*record.extras, *record.context.extras} - {*context.extras}):
        raise ValueError(
            f"fit was made with {unknown[0]}, which infer does not account for. Use bootstrap "
            "for this model, or leave fit out to test the plain Gaussian one."
        )
    mean, spread = data.y.mean(axis=0, dtype=np.float64), data.y.std(axis=0, dtype=np.float64)
    moved = np.abs(record.y_mean - mean) > 1e-6 * spread + 1e-12 * np.abs(mean)
    if record.context.n_samples != len(data.y) or (record.context.fit_intercept and moved.any()):
        raise ValueError(
            "fit was made from other rows than X and Y, or with sample weights, which infer does "
            "not account for. Pass a fit to these rows, or leave fit out."
        )


def _adjusts_for_all(controls: Controls, variables: Variables, record: Record | None) -> bool:
    size, n = variables.rows.shape
    needed = n - variables.freedom + size + LEAST_FREEDOM - 1
    if controls == "auto" and variables.allow_all():
        p, q = variables.n_predictors, size - variables.n_predictors
        entries = 0 if record is None else record.n_links + record.n_edges
        is_full: bool = entries == p * q + math.comb(q, 2)
        return is_full or n >= _AMPLE_ROWS * size or n < cautions.ROWS_TO_SELECT
    if controls == "all" and not variables.allow_all():
        raise ValueError(
            f'controls="all" needs {needed} rows for {size} columns, but Y has {n}. '
            'Pass controls="selected".'
        )
    if controls != "all":
        require_rows_to_select("Y", n, needed)
    return controls == "all"


def require_rows_to_select(subject: str, n: int, needed_for_all: int) -> None:
    if n < LEAST_ROWS_TO_SELECT:
        raise ValueError(
            f"{subject} has {n} rows, too few for tests. Selecting the controls needs "
            f"{LEAST_ROWS_TO_SELECT}, and adjusting for all the columns {needed_for_all}."
        )


def _select(
    variables: Variables, record: Record | None, supervisor: Supervisor, threads: int
) -> Partials:
    supervisor.total = 6 * STEPS + 2
    (size, n), p = variables.rows.shape, variables.n_predictors
    varies = np.count_nonzero(variables.rows, axis=1)
    xs, ys = np.flatnonzero(varies[:p]), p + np.flatnonzero(varies[p:])
    penalty = math.sqrt(math.log(size) / n)
    options = check_options(_ROUGH | {"n_threads": threads, "fit_intercept": variables.freedom < n})

    def rough_fit(predictors: Array, responses: Array) -> Record:
        data = check_data(variables.rows[predictors].T, variables.rows[responses].T)
        with fitting():
            return prepare(data, options, supervisor).solve(np.array([[2 * penalty, penalty]]))[0]

    proposals = [np.empty((3, 0))]
    if record is not None:
        # A fit tuned for prediction has many entries that are noise, and they prop each other up.
        given = _entries(record, np.arange(p), np.arange(p, size))
        proposals.append(given[:, given[2] > penalty / 2])
    elif len(ys):
        proposals.append(_entries(rough_fit(xs, ys), xs, ys))
    if len(xs):
        # The predictors' own graph: a sparse estimate of the inverse of Sxx.
        proposals.append(_entries(rough_fit(xs[:0], xs), xs[:0], xs))
    entries = np.hstack(proposals)
    entries = np.hstack([entries, entries[[1, 0, 2]]])
    firsts, seconds = entries[:2, np.argsort(-entries[2], kind="stable")].astype(int)
    starts = [each[: n // 10] for each in by_first(firsts, seconds, size)]
    regressions = Regressions(variables.rows, variables.freedom, supervisor, threads)
    return given_neighbours(variables, regressions, starts)


def _entries(record: Record, predictors: Array, responses: Array) -> Array:
    """Three rows: the variables at the ends of each link and edge, and the size of its strength."""
    links, edges = record.link_entries(), record.edge_entries()
    return np.hstack(
        [
            [predictors[links.rows], responses[links.columns], np.abs(links.strengths)],
            [responses[edges.rows], responses[edges.columns], np.abs(edges.strengths)],
        ]
    )
