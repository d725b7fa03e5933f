"""The E step for censored cells, and for missing ones beside them."""

import numpy as np

from .._inputs.arrays import Array, column_label
from .._inputs.data import Data
from .._results.hidden import Conditioned, HiddenCells
from .._results.regression import Regression
from .missing import MissingCells, row_shares


class CensoredCells(MissingCells):
    """Each step's expectation propagation carries on from the last, so it needs few sweeps."""

    def __init__(self, filled: Data, hidden: HiddenCells, tol: float) -> None:
        weighted = row_shares(filled)[hidden.rows] > 0
        hidden = hidden._replace(rows=hidden.rows[weighted])
        # A row with no weight is not conditioned, so nothing would replace its NaN.
        ignored = (row_shares(filled) == 0)[:, None]
        super().__init__(
            filled, hidden._replace(recorded=np.where(ignored, filled.y, hidden.recorded))
        )
        self._sites = hidden.cold_sites()
        # The objective's error is of second order in the sites', and theirs in the last change.
        self._tolerance = 4 * tol**0.25

    def _given(self, regression: Regression, mean: Array) -> Conditioned:
        return Conditioned(
            self._hidden,
            regression,
            mean,
            shares=self._shares,
            sites=self._sites,
            tolerance=self._tolerance,
        )


def require_uncensored_values(data: Data, hidden: HiddenCells) -> None:
    measured = row_shares(data) @ (hidden.kinds == 0)
    if not measured.all():
        label = column_label("Y", int(np.argmin(measured)), data.y_names)
        raise ValueError(
            f"{label} is wholly censored: no value lies between its limits, so nothing fixes its "
            "mean and variance. Drop the column, or correct censoring."
        )
