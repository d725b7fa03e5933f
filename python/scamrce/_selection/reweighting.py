"""Fits whose penalty weights come from an earlier fit."""

from typing import Any, cast

import numpy as np

from .._fitting.functions import fit, fit_classical
from .._inputs.arrays import Array
from .._inputs.moments import accepts_moments
from .._inputs.options import Options, Unpack, check_options, reject
from .._inputs.scalars import count, number
from .._inputs.weights import NamedWeights, check_entry_weights
from .._results.fit import Fit, record_of
from .._results.record import Record
from .._support.backend import core
from .._support.supervisor import Supervisor

_WEIGHTS = "gamma_weights", "omega_weights"


def _require_fit(argument: str, value: Any) -> Record:
    if not isinstance(value, Fit):
        raise TypeError(
            f"{argument} must be a Fit, not a {type(value).__name__}. "
            "An estimator has one as result_, and a Tuning as fit."
        )
    return record_of(value)


def adaptive_weights(pilot: Fit, power: float = 1.0) -> dict[str, Array]:
    """Return ``gamma_weights`` and ``omega_weights`` that spare a pilot fit's strong entries.

    A weight is (median size / the entry's size) ** power, where a size is a link's strength or an
    edge's partial correlation, so units do not matter. The pilot's zeros get inf. Pass the result
    as ``**options`` to any fitting function.
    """
    record = _require_fit("pilot", pilot)
    weights: dict[str, Array] = {}
    for name, matrix in zip(_WEIGHTS, _inverse_sizes(record, number("power", power)), strict=True):
        weights[name] = named = matrix.view(NamedWeights)
        named.context = record.context
    return weights


def _inverse_sizes(pilot: Record, power: float) -> tuple[Array, Array]:
    p, q = pilot.shape
    core.require_memory((p + q) * q, "A weight for each entry", "Use fewer columns.")
    links, edges = np.full((p, q), np.inf), np.full((q, q), np.inf)
    for views, (rows, columns, _, sizes) in (
        ([links], pilot.link_entries()),
        ([edges, edges.T], pilot.edge_entries()),
    ):
        for view in views if len(sizes) else ():
            with np.errstate(over="ignore", divide="ignore"):
                view[rows, columns] = (np.median(np.abs(sizes)) / np.abs(sizes)) ** power
    return links, edges


def reweighted(pilot: Record, power: float, options: Options) -> Options:
    """The adaptive weights times any in `options`, so that free entries stay free."""
    changes: Any = {}
    for name, matrix in zip(_WEIGHTS, _inverse_sizes(pilot, power), strict=True):
        changes[name] = matrix
        if (value := options.get(name)) is not None:
            given = check_entry_weights(name, value, pilot.context)
            changes[name] = np.where(given == 0, 0.0, matrix) * given
    return cast(Options, changes)


@accepts_moments
def fit_adaptive(
    X: Any,
    Y: Any,
    lambda_gamma: float,
    lambda_omega: float,
    *,
    power: float = 1.0,
    n_reweightings: int = 1,
    **options: Unpack[Options],
) -> Fit:
    """Fit, then fit again with the `adaptive_weights` of the last fit, `n_reweightings` times.

    Strong entries are then shrunk less, and weak ones dropped. Any ``gamma_weights`` and
    ``omega_weights`` multiply the adaptive ones, so free entries stay free. The fits share
    ``time_limit``. The gap is that of the last weighted problem.
    """
    rounds, power = count("n_reweightings", n_reweightings), number("power", power)
    supervisor = Supervisor(time_limit=check_options(options)["time_limit"])
    result = fit(X, Y, lambda_gamma, lambda_omega, **options)
    for _ in range(rounds):
        if result.status == "time_limit":
            break
        changes: Options = {"start": result, "time_limit": supervisor.seconds_left()}
        changes |= reweighted(record_of(result), power, options)
        result = fit(X, Y, lambda_gamma, lambda_omega, **options | changes)
    return result


@accepts_moments
def refit(X: Any, Y: Any, selected: Fit, **options: Unpack[Options]) -> Fit:
    """Return the unpenalised maximum-likelihood fit on the links and edges of `selected`.

    The options are those of `fit`. ``fit_intercept`` defaults to that of `selected`. If the
    support is too large for the rows, the problem is unbounded and an error says so.
    """
    reject(options, _WEIGHTS, "to a refit, which has no penalty")
    context = _require_fit("selected", selected).context
    support: Any = adaptive_weights(selected, power=0)
    inherited: Options = {"fit_intercept": context.fit_intercept, "start": selected}
    solve = fit_classical if selected.classical else fit
    return solve(X, Y, 0.0, 0.0, **inherited | options | support)
