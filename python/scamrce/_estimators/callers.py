"""What scikit-learn's meta-estimators have done to the data, which only the call stack can tell."""

import sys
from collections.abc import Iterator
from types import FrameType
from typing import Any

from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline

_WRAPPERS = (Pipeline, TransformedTargetRegressor)


def is_called_by_scikit_learn(estimator: Any) -> bool:
    return any(True for _ in _wrapping_frames(estimator))


def transforming_wrapper(estimator: Any) -> str | None:
    """The name of a meta-estimator that transformed the data of the current call, if any did."""
    for frame in _wrapping_frames(estimator):
        wrapper = frame.f_locals.get("self")
        if isinstance(wrapper, TransformedTargetRegressor) or (
            isinstance(wrapper, Pipeline)
            and any(step not in (None, "passthrough") for _, step in wrapper.steps[:-1])
        ):
            return type(wrapper).__name__
    return None


def _wrapping_frames(estimator: Any) -> Iterator[FrameType]:
    """scikit-learn's frames between the estimator's method and the user's own code."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package != "scamrce":
            owner = frame.f_locals.get("self")
            if package == "sklearn" or isinstance(owner, _WRAPPERS):
                yield frame
            elif owner is not estimator:
                return
        frame = frame.f_back
