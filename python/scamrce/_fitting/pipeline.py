"""From checked data and options to records. Every entry point comes this way."""

from typing import Any, NamedTuple

from .._inputs.arrays import Array
from .._inputs.context import Context
from .._inputs.data import Data
from .._inputs.models import Model
from .._inputs.options import Options, thread_count
from .._inputs.source import Source, context_of
from .._inputs.weights import check_entry_weights, require_same_columns
from .._results.fit import require_fit
from .._results.record import Record
from .._support.backend import core
from .._support.supervisor import Supervisor
from .e_steps import load
from .em import Em
from .fitter import Fitter
from .sparse_weights import SparseWeights


class Problem(NamedTuple):
    """Preprocessed data, ready for any number of solves."""

    fitter: Fitter
    loaded: core.Problem  # Under EM, the first completion of the data.
    em: Em | None
    start: Record | None

    @property
    def context(self) -> Context:
        return self.fitter.context

    @property
    def shape(self) -> tuple[int, int]:
        return self.fitter.context.shape

    def null_penalties(self) -> tuple[float, float]:
        return self.fitter.null_penalties(self.loaded)

    def solve(self, pairs: Array, start: Record | None = None) -> list[Record]:
        """Fit each row of `pairs`. Raises Stopped if Python interrupts."""
        start = self.start if start is None else start
        if self.em is not None:
            return self.em.solve(self.fitter, self.loaded, pairs, start)
        return self.fitter.solve(self.loaded, pairs, start)


def prepare(
    source: Source,
    options: Options,
    supervisor: Supervisor,
    model: Model = Model.CONVEX,
    responses: str = "Y",
) -> Problem:
    """Check the options that depend on the data, and preprocess the data."""
    if isinstance(source, Data):
        source = source.transformed(options["transform"])
    context = context_of(source, options)
    resolved = options | {"n_threads": thread_count(options)}
    for name in ("gamma_weights", "omega_weights"):
        if isinstance(options[name], SparseWeights):
            require_same_columns(context, options[name].context)
        elif options[name] is not None:
            resolved[name] = check_entry_weights(name, options[name], context)
    start = _check_start(options["start"], context)
    fitter = Fitter(model, resolved, context, supervisor, responses)
    return Problem(fitter, *load(fitter, source), start)


def _check_start(start: Any, context: Context) -> Record | None:
    if start is None:
        return None
    record = require_fit("start", start)
    if record.shape != context.shape:
        raise ValueError(
            f"start has (p, q) = {record.shape} but the data have {context.shape}. "
            "Start from a fit to the same columns."
        )
    return record
