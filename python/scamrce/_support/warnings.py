"""The package's warnings."""

import os
import sys
import warnings
from types import FrameType


class ConvergenceWarning(UserWarning):
    """A fit ended before it reached ``tol``. Its ``status`` says why, and its ``gap`` is true."""


class EdgeWarning(UserWarning):
    """The best penalties were the weakest tried, so weaker ones may be better still."""


class DataWarning(UserWarning):
    """The data were fitted as given, but something in them is likely to spoil the estimate."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the caller's line, however deep in the package this is."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
