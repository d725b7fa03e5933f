"""Fits whose penalty weights come from an earlier fit."""

from typing import Any, cast

import numpy as np

from .._fitting.functions import fit, fit_classical
from .._fitting.sparse_weights import weights_on_support
from .._inputs.arrays import Array
from .._inputs.limits import fitted_censoring
from .._inputs.moments import accepts_moments
from .._inputs.options import Options, Unpack, check_options, reject
from .._inputs.scalars import count, number
from .._inputs.screening import screening
from .._inputs.source import check_source
from .._inputs.weights import NamedWeights, check_entry_weights
from .._results.fit import Fit, record_of, require_fit
from .._results.record import Record
from .._support.supervisor import Supervisor

_WEIGHTS = "gamma_weights", "omega_weights"


def adaptive_weights(pilot: Fit, power: float = 1.0) -> dict[str, Array]:
    """Return ``gamma_weights`` and ``omega_weights`` that spare a pilot fit's strong entries.

    A weight is (median size / the entry's size) ** power, where a size is a link's strength or an
    edge's partial correlation, so units do not matter. The pilot's zeros get inf. Pass the result
    as ``**options`` to any fitting function.
    """
    record = require_fit("pilot", pilot)
    power = number("power", power)
    sparse: Any = reweighted(record, (power, power), {})
    weights: dict[str, Array] = {}
    for name in _WEIGHTS:
        weights[name] = named = sparse[name].toarray().view(NamedWeights)
        named.context = record.context
    return weights


def reweighted(pilot: Record, powers: tuple[float, float], options: Options) -> Options:
    """Adaptive weights of these powers for links and edges, times any weights in `options`."""
    links = _inverse_sizes(pilot.link_entries().strengths, powers[0])
    edges = _inverse_sizes(pilot.edge_entries().strengths, powers[1])
    weights: Any = weights_on_support(pilot, links, edges)
    for name in _WEIGHTS:
        if (value := options.get(name)) is not None:
            given = check_entry_weights(name, value, pilot.context)
            # Free entries stay free, even where the pilot has none.
            weights[name] = np.where(given == 0, 0.0, weights[name].toarray()) * given
    return cast(Options, weights)


def _inverse_sizes(strengths: Array, power: float) -> Array:
    sizes = np.abs(strengths)
    with np.errstate(over="ignore", divide="ignore"):
        return (np.median(sizes) / sizes) ** power if len(sizes) else sizes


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
    checked = check_options(options)
    supervisor = Supervisor(time_limit=checked["time_limit"])
    with screening(check_source(X, Y, checked), checked):
        result = fit(X, Y, lambda_gamma, lambda_omega, **options)
        for _ in range(rounds):
            if result.status == "time_limit":
                break
            changes: Options = {"start": result, "time_limit": supervisor.seconds_left()}
            changes |= reweighted(record_of(result), (power, power), options)
            result = fit(X, Y, lambda_gamma, lambda_omega, **options | changes)
    return result


@accepts_moments
def refit(X: Any, Y: Any, selected: Fit, **options: Unpack[Options]) -> Fit:
    """Return the unpenalised maximum-likelihood fit on the links and edges of `selected`.

    The options are those of `fit`. ``fit_intercept``, ``transform``, ``errors`` and ``censoring``
    default to those of `selected`, but limits for each cell must be given again. If the support is
    too large for the rows, the problem is unbounded and an error says so.
    """
    reject(options, _WEIGHTS, "to a refit, which has no penalty")
    record = require_fit("selected", selected)
    inherited: Options = {
        "fit_intercept": record.context.fit_intercept,
        "transform": None if record.context.ranks is None else "rank",
        "errors": "t" if selected.degrees_of_freedom < np.inf else "gaussian",
        "standardize_responses": False,  # With no penalty, mixed units deserve no warning.
        "start": selected,
    }
    if "censoring" not in options:
        inherited["censoring"] = fitted_censoring(record.context.extras)
    support = weights_on_support(record, 1.0, 1.0)
    solve = fit_classical if selected.classical else fit
    return solve(X, Y, 0.0, 0.0, **inherited | options | support)
