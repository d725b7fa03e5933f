"""What cross-validation and stability selection share: fits to subsets of the rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._fitting.fitter import Stopped
from .._inputs.arrays import Array
from .._inputs.data import Data, check_data, require_aligned
from .._inputs.moments import Moments
from .._inputs.options import Options, thread_count


def check_rows(X: Any, Y: Any, options: Options) -> Data:
    if isinstance(X, Moments):
        raise TypeError("X is a Moments, which has no rows to resample. Pass X and Y.")
    return check_data(X, Y, options["sample_weight"])


def check_groups(groups: Any, data: Data) -> Array | None:
    if groups is None:
        return None
    labels, rows = np.asarray(groups), len(data.y)
    if labels.shape != (rows,):
        raise ValueError(
            f"groups has shape {labels.shape}. Give one label for each of {rows} rows."
        )
    require_aligned("groups", groups, data.row_labels)
    return labels


def share_threads(options: Options, tasks: int) -> Options:
    """The options for one of several tasks that run side by side."""
    return options | {"n_threads": max(1, thread_count(options) // tasks)}


@contextmanager
def fitting(subset: str | None = None) -> Iterator[None]:
    """Let what stopped a solve through as it is, and say which subset was at fault."""
    try:
        yield
    except Stopped as stopped:
        raise stopped.error from None
    except ValueError as error:
        if subset is None:
            raise
        raise ValueError(f"In {subset}: {error}") from None
