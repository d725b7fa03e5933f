"""The calls into the core: checked options go in as its structs, and records come out."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._inputs.arrays import Array, is_sparse
from .._inputs.context import Context
from .._inputs.data import Data, NamedColumns
from .._inputs.models import Model
from .._inputs.moments import Moments
from .._inputs.options import Options
from .._inputs.solvers import solver_for_core
from .._inputs.source import Source
from .._results.record import Iteration, Record
from .._support.backend import core
from .._support.supervisor import Supervisor
from .sparse_weights import SparseWeights

# Takes a fit's position, the iteration's number and its row. Returns whether to go on.
Reporter = Callable[[int, int, Iteration], bool]

_CONVERTED = ("solver", "start", "time_limit", "gamma_weights", "omega_weights")
# The options that each struct has a field for, with that field's default.
_SOLVE_FIELDS, _PREPROCESSING_FIELDS = (
    [
        (name, getattr(struct, name))
        for name in Options.__annotations__
        if hasattr(struct, name) and name not in _CONVERTED
    ]
    for struct in (core.Options(), core.Preprocessing())
)


class Stopped(BaseException):
    """Carries the fits made before `error` was raised in Python, usually by Ctrl-C."""

    def __init__(self, error: BaseException, records: list[Record]) -> None:
        self.error = error
        self.records = records


class Fitter(NamedTuple):
    """All that the core needs besides the data. It holds no state, so threads may share it."""

    model: Model
    options: Options  # Checked, with the entry weights aligned and the threads counted.
    context: Context
    supervisor: Supervisor
    responses: str = "Y"  # What errors call the responses.

    def with_options(self, changes: Options) -> "Fitter":
        """The changes are not checked."""
        return self._replace(options=self.options | changes)

    def load(
        self,
        source: Source,
        *,
        predictor_scales: Array | None = None,
        response_scales: Array | None = None,
        imputation_covariance: Array | None = None,
    ) -> core.Problem:
        """Check the values, and preprocess them for any number of solves."""
        preprocessing = core.Preprocessing()
        _copy_fields(self.options, _PREPROCESSING_FIELDS, preprocessing)
        if predictor_scales is not None:
            preprocessing.predictor_scales = predictor_scales
        if response_scales is not None:
            preprocessing.response_scales = response_scales
        if imputation_covariance is not None:
            preprocessing.imputation_covariance = imputation_covariance
        settings = core.Options()
        settings.threads = self.options["n_threads"] or 1
        settings.on_heartbeat = self._stay_responsive
        try:
            if isinstance(source, Moments):
                return core.Problem(source._require_parts(), preprocessing, settings)
            x = _predictors_for_core(source)
            return core.Problem(x, source.y, source.weights, preprocessing, settings)
        except core.InvalidInput as error:
            self._raise_with_names(error)

    def null_penalties(self, loaded: core.Problem) -> tuple[float, float]:
        try:
            return loaded.null_penalties(self._settings(self._stay_responsive))
        except core.InvalidInput as error:
            self._raise_with_names(error)

    def solve(self, loaded: core.Problem, pairs: Array, start: Record | None) -> list[Record]:
        """Fit each pair as a whole fit, which the progress bar and the callback are told of."""
        tally, reporter = self.supervisor.tally(), self.reporter()
        settings = self._settings(tally)
        if reporter is not None:
            settings.on_iteration = reporter
            settings.trace = True  # The core works out each row's values only for a trace.
        records = self._run(loaded, pairs, start, settings)
        tally(len(records), 0, math.nan)
        return records

    def solve_step(self, loaded: core.Problem, pairs: Array, start: Record | None) -> list[Record]:
        """Fit each pair as a step of an outer loop, which reports its own progress."""
        return self._run(loaded, pairs, start, self._settings(self._stay_responsive))

    def unreached(self, loaded: core.Problem, pairs: Array, status: str) -> list[Record]:
        """The null models that stand in for fits that were never begun."""
        settings = self._settings(None)
        settings.time_limit = 0.0
        records = loaded.solve(pairs, settings, Record, context=self.context)[0]
        return [record._replace(status=status) for record in records]

    def reporter(self) -> Reporter | None:
        """The user's callback, if there is one."""
        callback = self.options["callback"]
        if callback is None:
            return None

        def report(position: int, iteration: int, row: Iteration) -> bool:
            answer = callback({"fit": position, "iteration": iteration, **row})
            return answer is None or bool(answer)

        return report

    def _settings(self, on_heartbeat: Callable[[int, int, float], None] | None) -> core.Options:
        settings = core.Options()
        _copy_fields(self.options, _SOLVE_FIELDS, settings)
        for name in ("gamma_weights", "omega_weights"):
            weights = self.options[name]
            if weights is not None:
                is_sparse_form = isinstance(weights, SparseWeights)
                setattr(settings, f"sparse_{name}" if is_sparse_form else name, weights)
        if self.model is Model.CLASSICAL:
            settings.solver = core.Classical()
        elif self.options["solver"] != "auto":
            settings.solver = solver_for_core(self.options["solver"])
        settings.threads = self.options["n_threads"] or 1
        settings.time_limit = self.supervisor.seconds_left()
        settings.on_heartbeat = on_heartbeat
        return settings

    def _run(
        self, loaded: core.Problem, pairs: Array, start: Record | None, settings: core.Options
    ) -> list[Record]:
        if start is not None:
            settings.start = start
        try:
            records, error = loaded.solve(pairs, settings, Record, context=self.context)
        except core.InvalidInput as invalid:
            self._raise_with_names(invalid)
        if self.options["callback"] is not None and not self.options["trace"]:
            records = [record._replace(trace=[]) for record in records]
        if error is not None:
            raise Stopped(error, records)
        return records

    def _stay_responsive(self, _finished: int, _iteration: int, _gap: float) -> None:
        self.supervisor.advance(0)

    def _raise_with_names(self, error: core.InvalidInput) -> NoReturn:
        with NamedColumns(self.context.x_names, self.context.y_names, self.responses):
            raise error


def _copy_fields(options: Any, fields: list[tuple[str, object]], struct: object) -> None:
    """An option that is None keeps the struct's default."""
    for name, default in fields:
        value = options[name]
        if value != default and value is not None:
            setattr(struct, name, value)


def _predictors_for_core(data: Data) -> Any:
    x = data.x
    if type(x) is np.ndarray or not is_sparse(x):
        return x
    parts = ((x.indptr, np.int64), (x.indices, np.int32), (x.data, np.float64))
    return x.shape[0], *(np.ascontiguousarray(array, dtype) for array, dtype in parts)
