"""How much a penalised fit changes when the rows are drawn again."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.sparse import csr_array

from .._fitting.pipeline import prepare
from .._inputs.arrays import Array
from .._inputs.data import Data
from .._inputs.options import Options, Unpack, check_options
from .._inputs.scalars import count, number
from .._inputs.screening import screening
from .._inputs.source import context_of
from .._inputs.weights import require_same_columns
from .._results import export, report
from .._results.fit import Fit, record_of, require_fit
from .._results.record import Record
from .._selection.resampling import Subsample, check_rows, fitting
from .._support.supervisor import Supervisor
from .inference import check_kind, check_level
from .refits import (
    NO_NONZEROS,
    Draws,
    Nonzeros,
    Refits,
    as_matrices,
    converged,
    frequencies,
    nonzeros,
)
from .repeats import Job, choose_workers, draw_seeds, units_of

_BLOCK_ENTRIES = 2_000_000


class Bootstrap:
    """The spread of a fit's links and edges over resamples of the rows.

    The ranges are not confidence intervals: every resample is shrunk as the fit is, so they are
    centred on the shrunken estimate, not on the truth. For those, use `infer`.

    Attributes
    ----------
    fit : Fit
        On the rows as given.
    n_resamples : int
        Those counted. A resample is left out if its fit did not converge.
    link_frequencies, link_sd : (p, q) array
        The share of the resamples with each link, and gamma's standard deviation over them all.
    edge_frequencies, edge_sd : symmetric (q, q) array, with a zero diagonal
        The same for omega.
    """

    def __init__(self, _fit: Fit, _resamples: list[Nonzeros]) -> None:
        """Not public: see `scamrce.bootstrap`."""
        self.fit, self.n_resamples = _fit, len(_resamples)
        self._record = record_of(_fit)
        q = self._record.shape[1]
        fits = [nonzeros(self._record, np.arange(q), q), *_resamples]
        self._keys = frequencies(fits)[0]
        keys, values, strengths = map(np.concatenate, zip(*fits, strict=True))
        structure = np.searchsorted(self._keys, keys), np.cumsum([0, *(len(f.keys) for f in fits)])
        # A column for each key. The first row is the fit, and the others are the resamples.
        self._values, self._strengths = (
            csr_array((each, *structure), shape=(len(fits), len(self._keys))).tocsc()
            for each in (values, strengths)
        )
        self._frequencies = np.diff(self._values[1:].indptr) / self.n_resamples

    def __repr__(self) -> str:
        return f"Bootstrap({self.n_resamples} resamples of {self.fit!r})"

    @property
    def link_frequencies(self) -> Array:
        return self._frequency_matrices[0]

    @property
    def edge_frequencies(self) -> Array:
        return self._frequency_matrices[1]

    @property
    def link_sd(self) -> Array:
        return self._sd_matrices[0]

    @property
    def edge_sd(self) -> Array:
        return self._sd_matrices[1]

    def links(self, threshold: float = 0.5, level: float = 0.95) -> list[dict[str, Any]]:
        """List the links in at least this share of the resamples, most frequent first.

        The keys are predictor, response, gamma (the fit's; beta if it is classical), sd, lower and
        upper (the central `level` of the resamples), strength, strength_lower, strength_upper and
        frequency.
        """
        return report.as_rows(self._columns("links", threshold, level))

    def edges(self, threshold: float = 0.5, level: float = 0.95) -> list[dict[str, Any]]:
        """List the edges in at least this share of the resamples, as `links` does the links.

        The keys are first, second, omega, sd, lower, upper, partial_correlation,
        correlation_lower, correlation_upper and frequency.
        """
        return report.as_rows(self._columns("edges", threshold, level))

    def to_frame(
        self,
        content: Literal["links", "edges"],
        threshold: float = 0.5,
        level: float = 0.95,
        *,
        backend: export.Backend = "pandas",
    ) -> Any:
        """Return `links` or `edges` as a data frame of pandas, polars or pyarrow."""
        return export.frame_of_columns(self._columns(content, threshold, level), backend)

    @cached_property
    def _frequency_matrices(self) -> tuple[Array, Array]:
        return as_matrices(self._keys, self._frequencies, self._record.shape)

    @cached_property
    def _sd_matrices(self) -> tuple[Array, Array]:
        return as_matrices(self._keys, _spread(self._values, 1)[1], self._record.shape)

    def _columns(self, kind: str, threshold: float, level: float) -> dict[str, Array]:
        kind, level = check_kind(kind), check_level(level)
        threshold = number("threshold", threshold, most=1)
        (p, q), context = self._record.shape, self._record.context
        of_kind = (self._keys < p * q) == (kind == "links")
        kept = np.flatnonzero(of_kind & (self._frequencies >= threshold))
        value, sd, lower, upper = _spread(self._values[:, kept], level)
        strength, _, least, most = _spread(self._strengths[:, kept], level)
        rows, columns = np.divmod(self._keys[kept], q)
        if kind == "links":
            ends = {"predictor": (rows, context.x_names), "response": (columns, context.y_names)}
            raw, free, prefix = self._record.model.value, "strength", "strength"
        else:
            ends = {"first": (rows - p, context.y_names), "second": (columns, context.y_names)}
            raw, free, prefix = "omega", "partial_correlation", "correlation"
        table = {key: report.named(*end) for key, end in ends.items()}
        table |= {raw: value, "sd": sd, "lower": lower, "upper": upper, free: strength}
        table |= {f"{prefix}_lower": least, f"{prefix}_upper": most}
        table["frequency"] = self._frequencies[kept]
        order = np.lexsort((-np.abs(strength), -table["frequency"]))
        return {key: column[order] for key, column in table.items()}


def _spread(draws: Any, level: float) -> Array:
    """Rows of the fit's value, and of the resamples' deviation and limits."""
    width, parts = max(_BLOCK_ENTRIES // draws.shape[0], 1), [np.empty((4, 0))]
    for start in range(0, draws.shape[1], width):
        block = draws[:, start : start + width].toarray()
        limits = np.quantile(block[1:], [(1 - level) / 2, (1 + level) / 2], axis=0)
        sd = block[1:].std(axis=0, ddof=1) if len(block) > 2 else np.full(block.shape[1], np.nan)
        parts.append(np.vstack([block[0], sd, limits]))
    return np.hstack(parts)


def bootstrap(
    X: Any,
    Y: Any,
    fit: Fit | Callable[..., Fit],
    *,
    n_resamples: int = 200,
    groups: Any = None,
    seed: Any = 0,
    n_jobs: int | None = None,
    **options: Unpack[Options],
) -> Bootstrap:
    """Repeat a fit on rows drawn with replacement, to see how far each link and edge moves.

    The ranges are not confidence intervals for a penalised estimate. `infer` gives those.

    Parameters
    ----------
    X, Y
        As for `fit`.
    fit : Fit, or function
        A fit to X and Y, which is repeated at its penalties. Or a function such as `fit_structure`,
        which is called as ``fit(X, Y, sample_weight=..., **options)`` for each resample.
    n_resamples : int
    groups, seed, n_jobs
        As for `stability_selection`.
    **options
        Those that `fit` was made with: an error says so if they do not reproduce it.
        ``fit_intercept``, ``transform`` and ``standardize_responses`` may be left out.
    """
    remembered = {} if callable(fit) else _remembered(require_fit("fit", fit))
    checked = check_options({**remembered, **options})
    data = check_rows(X, Y, checked)
    n_resamples = count("n_resamples", n_resamples, least=2)
    draws = Draws(units_of(groups, data), draw_seeds(seed, n_resamples), None)
    if not draws.units.any():
        raise ValueError("The rows form one group, so all resamples are equal. Give more groups.")
    workers = choose_workers(n_jobs, checked)
    supervisor = Supervisor(checked["progress"], checked["time_limit"])
    # The fit has already warned of any mixed scales.
    with screening(data, checked | {"standardize_responses": True}), supervisor:
        supervisor.total = n_resamples
        job: Job[list[Nonzeros] | None]
        if callable(fit):
            record = require_fit("fit's result", fit(X, Y, **options))
            job = _Calls(fit, options, data, workers.share(checked, n_resamples), draws)
        else:
            record = record_of(fit)
            pair = np.array([[record.lambda_gamma, record.lambda_omega]])
            each = workers.share(_reproducing(record, pair, data, checked), n_resamples)
            job = Refits(data, each, draws, pair, record.model, record)
        found = converged(workers.run(job, n_resamples, supervisor), draws)
    return Bootstrap(fit if isinstance(fit, Fit) else Fit(record), [fits[0] for fits in found])


def _remembered(record: Record) -> Options:
    transform: Literal["rank"] | None = None if record.context.ranks is None else "rank"
    return {"fit_intercept": record.context.fit_intercept, "transform": transform}


def _reproducing(record: Record, pair: Array, data: Data, options: Options) -> Options:
    """The options under which the fit is the optimum. A Fit keeps few of its own."""
    require_same_columns(context_of(data, options), record.context)
    trials = [options]
    if options["standardize_responses"] is None:
        trials.append(options | {"standardize_responses": True})
    for trial in trials:
        quiet = trial | {"callback": None}
        problem = prepare(data, quiet, Supervisor(time_limit=options["time_limit"]), record.model)
        with fitting():
            again = problem.solve(pair, record)[0]
        if abs(again.objective - record.objective) <= _shortfall(record) + _shortfall(again):
            return trial
    raise ValueError(
        "fit is not what X, Y and these options give at its penalties. Pass the rows and the "
        "options that it was made with. For a procedure of several steps, pass the function, as in "
        "bootstrap(X, Y, scamrce.fit_structure)."
    )


def _shortfall(record: Record) -> float:
    """How far above its optimum a fit may be. Where nothing proves a bound, a generous guess."""
    is_convex = math.isnan(record.stationarity)
    return record.shape[1] * (1e-6 + record.gap if is_convex else 5e-4 + 100 * record.stationarity)


@dataclass(frozen=True)
class _Calls:
    """A job like `Refits`, which leaves each resample to the caller's function."""

    function: Callable[..., Fit]
    given: Mapping[str, Any]
    data: Data
    options: Options
    draws: Draws

    def __call__(self, supervisor: Supervisor) -> Callable[[int], list[Nonzeros] | None]:
        whole = prepare(self.data, self.options, supervisor)

        def call(k: int) -> list[Nonzeros] | None:
            if supervisor.seconds_left() == 0:
                return None
            rows, name = self.draws.rows(k), f"resample {k}"
            part = Subsample(whole, self.data, rows, self.options, name)
            if not len(part.responses):
                return [NO_NONZEROS]
            data = part.restrict(self.data.weighted_by(rows))
            own = {"sample_weight": data.weights, "progress": False, "n_threads": 1}
            with fitting(name):
                record = require_fit(
                    "fit's result", self.function(data.x, data.y, **{**self.given, **own})
                )
            supervisor.advance(1)
            return [nonzeros(record, part.responses, whole.shape[1])] if record.converged else None

        return call
