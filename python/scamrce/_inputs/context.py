"""What a fit remembers of its training data, and the way that new data take to and from it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .arrays import Array, Labelled, Names, require_finite
from .data import Data, join_rows
from .encoding import Encoding, encode_predictors, encode_responses
from .labels import require_columns
from .limits import fitted_censoring
from .ranks import NormalScores


class Context(NamedTuple):
    """What all the fits of one call share."""

    shape: tuple[int, int]  # Encoded predictors, and responses.
    x_names: Names
    y_names: Names
    n_samples: float  # NaN if only a covariance was given.
    fit_intercept: bool
    # Plain data that files keep as it is: None, numbers, text, arrays, and lists and dicts of them.
    extras: Mapping[str, Any] = {}

    @property
    def x_encoding(self) -> Encoding | None:
        return Encoding.from_plain(self.extras.get("x_encoding"))

    @property
    def y_encoding(self) -> Encoding | None:
        return Encoding.from_plain(self.extras.get("y_encoding"))

    @property
    def ranks(self) -> NormalScores | None:
        plain = self.extras.get("ranks")
        return None if plain is None else NormalScores(**plain)


def extras_of(
    x_encoding: Encoding | None, y_encoding: Encoding | None, ranks: NormalScores | None = None
) -> dict[str, Any]:
    """The entries of `Context.extras` that its properties read."""
    if x_encoding is None and y_encoding is None and ranks is None:
        return {}
    parts = {"x_encoding": x_encoding, "y_encoding": y_encoding}
    extras = {key: encoding.to_plain() for key, encoding in parts.items() if encoding is not None}
    return extras if ranks is None else extras | {"ranks": ranks._asdict()}


def new_predictors(context: Context, X: Any) -> Any:
    """Check X for prediction, and return it as the fit saw its own."""
    return _read_predictors(context, X).values


def new_data(
    context: Context, X: Any, Y: Any, sample_weight: Any = None, censoring: Any = None
) -> Data:
    """Check and encode data to be scored or completed. Y keeps its scale, and may have gaps."""
    y = encode_responses(Y, context.y_encoding)
    x = None if X is None and context.shape[0] == 0 else _read_predictors(context, X)
    require_columns("Y", y.names, y.values.shape[1], context.y_names, context.shape[1])
    if censoring is None:
        censoring = fitted_censoring(context.extras)
    data = join_rows(x, y._replace(names=y.names or context.y_names), sample_weight, censoring)
    require_finite("Y", Labelled(data.y, data.y_names), allow_nan=True)
    return data


def transform_responses(context: Context, y: Array) -> Array:
    """Take responses from the scale of the caller's Y to the fitted one."""
    ranks = context.ranks
    return y if ranks is None else ranks.apply(y)


def restore_responses(context: Context, values: Array) -> Array:
    """Take predicted responses from the fitted scale back to that of the caller's Y."""
    ranks = context.ranks
    return values if ranks is None else ranks.invert(values)


def _read_predictors(context: Context, X: Any) -> Labelled:
    if X is None:
        raise ValueError(
            "X is None. Pass the predictors; or if the fit has none, an array of shape (n, 0) to "
            "say how many rows to predict."
        )
    x = encode_predictors(X, context.x_encoding)
    require_columns("X", x.names, x.values.shape[1], context.x_names, context.shape[0])
    require_finite("X", Labelled(x.values, x.names or context.x_names))
    return x
