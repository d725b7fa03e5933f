"""What a fit is made from: rows of data, or their moments."""

import math
from typing import Any, TypeAlias

from .context import Context, extras_of
from .data import Data, check_data
from .encoding import require_informative
from .limits import limits_to_keep
from .models import Model
from .moments import Moments
from .options import Options, reject

Source: TypeAlias = Data | Moments

_NEED_ROWS = ("sample_weight", "missing", "censoring", "errors", "transform")


def check_source(X: Any, Y: Any, options: Options, model: Model = Model.CONVEX) -> Source:
    if not isinstance(X, Moments):
        weights, censoring = options["sample_weight"], options["censoring"]
        return check_data(X, Y, weights, censoring, intercept=options["fit_intercept"])
    if Y is not None:
        raise TypeError("Y is given, but a Moments stands for both X and Y. Leave Y out.")
    reject(options, _NEED_ROWS, "to a Moments, which holds no rows")
    if X._x_encoding is not None:
        require_informative(X._x_encoding, X._require_parts().rows)
    if model is Model.CLASSICAL and math.isnan(X.n_samples):
        raise ValueError("Classical MRCE needs the sample size. Give the Moments an n_samples.")
    return X


def context_of(source: Source, options: Options) -> Context:
    centred = options["fit_intercept"]
    if isinstance(source, Moments):
        extras = extras_of(source._x_encoding, source._y_encoding)
        names = source._x_names, source._y_names
        return Context(source._shape, *names, source.n_samples, centred, extras)
    shape = source.x.shape[1], source.y.shape[1]
    extras = extras_of(source.x_encoding, source.y_encoding, source.ranks)
    extras |= limits_to_keep(source.limits)
    return Context(shape, source.x_names, source.y_names, source.sample_size(), centred, extras)
