"""Missing cells in Y: their column means, and the E step that conditions on the observed cells."""

from dataclasses import dataclass

import numpy as np

from .._inputs.arrays import Array, Labelled, column_label, require_finite
from .._inputs.data import Data
from .._results.gaussian import LOG_TWO_PI, Conditioned
from .._results.record import Record
from .._results.regression import Regression
from .em import Expectation
from .fitter import Fitter


def _row_weights(data: Data) -> Array:
    return np.ones(len(data.y)) if data.weights is None else data.weights


def fill_with_means(data: Data) -> Data:
    """Returns `data` itself if no cell is missing."""
    require_finite("Y", Labelled(data.y, data.y_names), allow_nan=True)
    missing, weights = np.isnan(data.y), _row_weights(data)
    if not missing.any():
        return data
    observed = weights @ ~missing
    if not observed.all():
        label = column_label("Y", int(np.argmin(observed)), data.y_names)
        raise ValueError(f"{label} has no observed value. Drop the column.")
    # Relative to an observed value, so that a constant column stays exactly constant.
    origin = data.y[np.argmax(~missing * weights[:, None], axis=0), range(len(observed))]
    offsets = np.where(missing, 0.0, data.y - origin.astype(np.float64))
    return data._replace(y=np.where(missing, origin + weights @ offsets / observed, data.y))


def observed_scales(data: Data, filled: Data) -> Array:
    """Each response's standard deviation over its observed cells, or 1 if it is constant."""
    weights = _row_weights(data)
    squares = weights @ (filled.y - weights @ filled.y / weights.sum()) ** 2
    scales = np.sqrt(squares / (weights @ ~np.isnan(data.y)))
    return np.where(scales > 0, scales, 1.0)


@dataclass(frozen=True)
class MissingCells:
    data: Data
    response_scales: Array | None

    def __call__(self, fitter: Fitter, record: Record) -> Expectation:
        data, regression = self.data, Regression(record)
        shares = _row_weights(data) / _row_weights(data).sum()
        mean = regression.mean(data.x)
        state = Conditioned(data.y - mean, regression.precision)
        completed = fitter.load(
            data._replace(y=np.where(state.missing, mean + state.filled, data.y)),
            response_scales=self.response_scales,
            imputation_covariance=state.mean_covariance(shares),
        )
        loss = -2 * shares @ state.log_densities() - mean.shape[1] * LOG_TWO_PI
        return Expectation(completed, float(loss))
