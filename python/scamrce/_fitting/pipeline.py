"""From checked data and options, through the core, to fits. Every entry point comes this way."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._inputs.arrays import Array, Names, Table, as_table, column_label, is_sparse, require_finite
from .._inputs.data import Data, NamedColumns, check_data, require_columns
from .._inputs.moments import Moments
from .._inputs.options import Options
from .._results.fit import Fit
from .._results.record import TRACE_FIELDS, Context, Record
from .._support.backend import core
from .._support.supervisor import Watch


class NamedWeights(np.ndarray[Any, np.dtype[np.float64]]):
    """Entry weights that remember the columns of the fit that they came from."""

    context: Context | None = None


class Stopped(BaseException):
    """Carries the fits made before `error` was raised in Python, usually by Ctrl-C."""

    def __init__(self, error: BaseException, fits: list[Fit]) -> None:
        self.error = error
        self.fits = fits


def check_source(X: Any, Y: Any, options: Options) -> Data | Moments:
    if not isinstance(X, Moments):
        return check_data(X, Y, options.sample_weight)
    if Y is not None:
        raise TypeError("Y is given, but a Moments stands for both X and Y. Leave Y out.")
    if options.sample_weight is not None or options.missing != "error":
        raise TypeError(
            "sample_weight and missing do not apply to Moments, which hold no rows. "
            "Weight and fill the rows as you accumulate them."
        )
    return X


class Problem:
    """Preprocessed data, ready for any number of solves."""

    def __init__(
        self, source: Data | Moments, options: Options, watch: Watch, responses: str = "Y"
    ) -> None:
        self.options = options
        self.watch = watch
        self._responses = responses
        self.gappy: Data | None = None  # The data, if EM has cells to fill.
        self._settings = options.for_core() | {"on_heartbeat": lambda _: watch.advance(0)}
        if isinstance(source, Moments):
            self.shape = source._shape
            names, size = (source._x_names, source._y_names), source.n_samples
        else:
            self.shape = source.x.shape[1], source.y.shape[1]
            names, size = (source.x_names, source.y_names), source.sample_size()
        self.context = Context(*names, size, options.fit_intercept)
        self._settings |= {
            "gamma_weights": self._entry_weights("gamma_weights", self.shape[0], names[0]),
            "omega_weights": self._entry_weights("omega_weights", self.shape[1], names[1]),
        }
        self._check_start(options.start)
        if isinstance(source, Moments):
            with self._errors():
                self._core = core.Problem(source._require_parts(), self._settings)
        else:
            self._x = _for_core(source.x)
            self.load(source if options.missing == "error" else self._fill_with_means(source))

    def load(self, data: Data, imputation_covariance: Array | None = None) -> None:
        """Take new responses for the same predictors."""
        settings = self._settings | {"imputation_covariance": imputation_covariance}
        with self._errors():
            self._core = core.Problem(self._x, data.y, data.weights, settings)

    def null_penalties(self) -> tuple[float, float]:
        with self._errors():
            return self._core.null_penalties(self._settings)

    def solve(self, penalties: Array, start: Fit | None = None) -> list[Fit]:
        """Fit each row of `penalties`. Raises Stopped if Python interrupts."""
        start = start or self.options.start
        if self.gappy is not None:
            from .em import solve_by_em

            return solve_by_em(self, self.gappy, penalties, start)
        counted = 0

        def count_up_to(finished: int) -> None:
            nonlocal counted
            steps, counted = finished - counted, finished
            self.watch.advance(steps)

        fits = self.solve_completed(
            penalties, start, on_heartbeat=count_up_to, on_iteration=self.reporter()
        )
        count_up_to(len(fits))
        return fits

    def solve_completed(self, penalties: Array, start: Fit | None, **overrides: Any) -> list[Fit]:
        """One call into the core, on the responses as last loaded."""
        settings = self._settings | {
            "time_limit": self.watch.seconds_left(),
            "start": start and start._record,
            **overrides,
        }
        with self._errors():
            records, error = self._core.solve(penalties, settings)
        fits = [Fit(Record(*record), self.context) for record in records]
        if error is not None:
            raise Stopped(error, fits)
        return fits

    def reporter(self) -> Callable[[int, int, tuple[Any, ...]], bool] | None:
        """The user's callback, as the core calls it."""
        callback = self.options.callback
        if callback is None:
            return None

        def report(position: int, iteration: int, row: tuple[Any, ...]) -> bool:
            answer = callback(
                {
                    "fit": position,
                    "iteration": iteration,
                    **dict(zip(TRACE_FIELDS, row, strict=True)),
                }
            )
            return answer is None or bool(answer)

        return report

    def _errors(self) -> NamedColumns:
        return NamedColumns(self.context.x_names, self.context.y_names, self._responses)

    def _entry_weights(self, argument: str, rows: int, row_names: Names) -> Array | None:
        value = getattr(self.options, argument)
        if value is None:
            return None
        table, q = as_table(argument, value), self.shape[1]
        # One weight for each predictor serves all its links.
        by_predictor = argument == "gamma_weights" and table.values.shape == (rows, 1)
        if table.values.shape != (rows, q) and not by_predictor:
            raise ValueError(
                f"{argument} has shape {np.shape(value)} but needs {(rows, q)}: "
                "one factor for each entry."
            )
        if isinstance(value, NamedWeights) and value.context is not None:
            self._require_same_columns(value.context)
        if not by_predictor:
            require_columns(argument, table, q, self.context.y_names)
        if row_names and table.row_labels is not None and table.row_labels.dtype.kind not in "iu":
            _require_row_labels(argument, tuple(map(str, table.row_labels)), row_names)
        return np.broadcast_to(table.values, (rows, q))

    def _require_same_columns(self, earlier: Context) -> None:
        for argument, size, found, names in zip(
            "XY", self.shape, self.context[:2], earlier[:2], strict=True
        ):
            require_columns(argument, Table(np.empty((0, size)), found), size, names)

    def _check_start(self, start: Any) -> None:
        if start is None:
            return
        if not isinstance(start, Fit):
            raise TypeError(f"start must be a Fit, not a {type(start).__name__}.")
        if start._shape != self.shape:
            raise ValueError(
                f"start has (p, q) = {start._shape} but the data have {self.shape}. "
                "Start from a fit to the same columns."
            )

    def _fill_with_means(self, data: Data) -> Data:
        require_finite("Y", Table(data.y, data.y_names), allow_nan=True)
        missing = np.isnan(data.y)
        if not missing.any():
            return data
        weights = np.ones(len(missing)) if data.weights is None else data.weights
        observed = weights @ ~missing
        if not observed.all():
            label = column_label("Y", int(np.argmin(observed)), data.y_names)
            raise ValueError(f"{label} has no observed value. Drop the column.")
        # Relative to an observed value, so that a constant column stays exactly constant.
        origin = data.y[np.argmax(~missing * weights[:, None], axis=0), range(len(observed))]
        offsets = np.where(missing, 0.0, data.y - origin.astype(np.float64))
        filled = np.where(missing, origin + weights @ offsets / observed, data.y)
        if self.options.missing == "em":
            self.gappy = data
            if self.options.standardize_responses:
                # EM's objective must not move with the values that it imputes.
                squares = weights @ (filled - weights @ filled / weights.sum()) ** 2
                scales = np.sqrt(squares / observed)
                self._settings["response_scales"] = np.where(scales > 0, scales, 1.0)
        return data._replace(y=filled)


def _require_row_labels(argument: str, found: tuple[str, ...], names: tuple[str, ...]) -> None:
    for row, (label, name) in enumerate(zip(found, names, strict=True)):
        if label != name:
            raise ValueError(
                f"{argument} row {row} ({label!r}) should be {name!r}. "
                "Put its rows in the order of the data's columns."
            )


def _for_core(x: Any) -> Any:
    if not is_sparse(x):
        return x
    parts = ((x.indptr, np.int64), (x.indices, np.int32), (x.data, np.float64))
    return x.shape[0], *(np.ascontiguousarray(array, dtype) for array, dtype in parts)
