"""What a fit is made from: rows of data, or their moments."""

import math
from typing import Any, TypeAlias

from .context import Context
from .data import Data, check_data
from .models import Model
from .moments import Moments
from .options import Options

Source: TypeAlias = Data | Moments


def check_source(X: Any, Y: Any, options: Options, model: Model = Model.CONVEX) -> Source:
    if not isinstance(X, Moments):
        return check_data(X, Y, options["sample_weight"])
    if Y is not None:
        raise TypeError("Y is given, but a Moments stands for both X and Y. Leave Y out.")
    if options["sample_weight"] is not None or options["missing"] != "error":
        raise TypeError(
            "sample_weight and missing do not apply to Moments, which hold no rows. "
            "Weight and fill the rows as you accumulate them."
        )
    if model is Model.CLASSICAL and math.isnan(X.n_samples):
        raise ValueError("Classical MRCE needs the sample size. Give the Moments an n_samples.")
    return X


def context_of(source: Source, options: Options) -> Context:
    centred = options["fit_intercept"]
    if isinstance(source, Moments):
        return Context(source._shape, source._x_names, source._y_names, source.n_samples, centred)
    shape = source.x.shape[1], source.y.shape[1]
    return Context(shape, source.x_names, source.y_names, source.sample_size(), centred)
