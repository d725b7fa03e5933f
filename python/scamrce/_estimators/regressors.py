"""The scikit-learn estimators."""

from typing import Any, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from .._fitting.functions import run
from .._fitting.penalties import check_pair
from .._fitting.pipeline import Problem
from .._inputs.arrays import Array, as_matrix, is_from
from .._inputs.context import new_data
from .._inputs.data import check_data
from .._inputs.frames import is_frame
from .._inputs.labels import is_reordering, with_index_of
from .._inputs.scalars import flag
from .._results.fit import Fit, expected_records, record_of
from .._selection.tuning import cross_validate
from .callers import is_called_by_scikit_learn, transforming_wrapper

_Self = TypeVar("_Self", bound="_Regressor")
_UNSET_FRACTION = 0.1


def _as_array(value: Any, **requirements: Any) -> Any:
    """Apply scikit-learn's rules on shape. Values are left to the checks that name the column."""
    if is_frame(value):
        return value
    if is_from(value, "numpy.ma", "MaskedArray"):
        value = as_matrix("The masked array", value).values.reshape(value.shape)
    return check_array(
        value, accept_sparse=True, dtype=None, ensure_all_finite=False, **requirements
    )


def _as_predictors(X: Any, **requirements: Any) -> Any:
    if X is None:
        raise ValueError(
            "X is None, but a regressor needs predictors. For the responses alone, use "
            "GraphicalLasso or GraphicalLassoCV, or pass None to fit or cross_validate."
        )
    return _as_array(X, **requirements)


class _Regressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    result_: Fit

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return "result_" in vars(self)

    # scikit-learn takes anything with this attribute for a transformer, so it is write-only.
    @property
    def transform(self) -> str | None:
        raise AttributeError('A regressor has no transform. Use get_params()["transform"].')

    @transform.setter
    def transform(self, value: str | None) -> None:
        self.__dict__["transform"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters by name. None of them is an estimator, so `deep` has no effect."""
        return {
            name: vars(self).get(name) if name == "transform" else getattr(self, name)
            for name in self._get_param_names()
        }

    def _check_training(self, X: Any, y: Any) -> tuple[Any, Any]:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        X = _as_predictors(X, ensure_min_samples=2)
        return X, self._by_position(_as_array(y, ensure_2d=False), X)

    def _by_position(self, value: Any, *data: Any) -> Any:
        """Pair rows by position, as scikit-learn does, which renumbers and permutes them freely.

        From anyone else, the same labels in another order are a mistake, and stay to be refused.
        """
        for rows in data:
            if not is_reordering(value, rows) or is_called_by_scikit_learn(self):
                value = with_index_of(value, rows)
        return value

    def _keep(self: _Self, result: Fit, X: Any, y: Any) -> _Self:
        validate_data(self, X, skip_check_array=True)
        if is_from(X, "polars", "DataFrame"):  # scikit-learn 1.6 cannot read their names.
            self.feature_names_in_ = np.array(X.columns, dtype=object)
        self.result_ = result
        self._one_dimensional = not hasattr(y, "columns") if is_frame(y) else y.ndim == 1
        return self

    def _arguments(self, X: Any, y: Any, sample_weight: Any) -> dict[str, Any]:
        """The parameters, as the fitting functions take them."""
        arguments: dict[str, Any] = self.get_params(deep=False)
        arguments["sample_weight"] = self._by_position(sample_weight, X, y)
        if flag("warm_start", arguments.pop("warm_start")) and self.__sklearn_is_fitted__():
            data = check_data(X, y, intercept=bool(arguments["fit_intercept"]))
            shape = data.x.shape[1], data.y.shape[1]  # With the categories encoded.
            arguments["start"] = self.result_ if record_of(self.result_).shape == shape else None
        return arguments

    @property
    def _fit(self) -> Fit:
        check_is_fitted(self)
        return self.result_

    @property
    def coef_(self) -> Array:
        beta = self._fit.beta
        return beta[:, 0] if self._one_dimensional else beta.T

    @property
    def intercept_(self) -> Any:
        intercept = self._fit.intercept
        return float(intercept[0]) if self._one_dimensional else intercept

    @property
    def gamma_(self) -> Array:
        return self._fit.gamma

    @property
    def precision_(self) -> Array:
        return self._fit.omega

    @property
    def covariance_(self) -> Array:
        return self._fit.covariance

    @property
    def dual_gap_(self) -> float:
        return self._fit.gap

    @property
    def n_iter_(self) -> int:
        return self._fit.n_iter

    @property
    def lambda_gamma_(self) -> float:
        return self._fit.lambda_gamma

    @property
    def lambda_omega_(self) -> float:
        return self._fit.lambda_omega

    def predict(self, X: Any) -> Array:
        """Return E[y | X]."""
        result, X = self._fit, _as_predictors(X)
        if not is_from(X, "polars", "DataFrame"):  # The fit checks their columns itself.
            validate_data(self, X, reset=False, skip_check_array=True)
        mean = result.predict(X)
        return mean[:, 0] if self._one_dimensional else mean

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, censoring: Any = None) -> float:
        """Return the responses' mean R², each over its observed cells.

        As in `Fit.mse`, a censored response is compared with the mean of a value cut off at its
        limits. `censoring` gives these rows' limits. By default they are the fit's.
        """
        predicted = self.predict(X)
        context = record_of(self._fit).context
        y = self._by_position(_as_array(y, ensure_2d=False), X)
        data = new_data(context, X, y, self._by_position(sample_weight, X, y), censoring)
        if data.limits is not None:
            predicted = expected_records(self._fit, data)
        scores = [
            r2_score(
                column[seen],
                predicted.reshape(data.y.shape)[seen, j],
                sample_weight=None if data.weights is None else data.weights[seen],
            )
            for j, column in enumerate(data.y.T)
            if (seen := ~np.isnan(column)).any()
        ]
        if not scores:
            raise ValueError("y has no observed cell to score. Pass rows with responses.")
        return float(np.mean(scores))


class SCAMRCE(_Regressor):
    """Sparse multivariate regression with covariance estimation, at given penalties.

    Parameters
    ----------
    lambda_gamma, lambda_omega : float, optional
        An unset penalty is a tenth of its value in `null_penalties`.
    warm_start : bool
        Start from the last fit, if it had as many columns.
    solver, standardize, ...
        As for `scamrce.fit`.

    Attributes
    ----------
    coef_ : (q, p) array, or (p,) for a 1-D y
    intercept_ : (q,) array, or a float for a 1-D y
    gamma_ : (p, q) array
    precision_, covariance_ : (q, q) array
    lambda_gamma_, lambda_omega_ : float
    dual_gap_ : float
    n_iter_ : int
    result_ : Fit
        For summaries, tables, plots, conditional predictions and saving.
    """

    def __init__(
        self,
        lambda_gamma: float | None = None,
        lambda_omega: float | None = None,
        *,
        warm_start: bool = False,
        solver: Any = "auto",
        standardize: bool = True,
        standardize_responses: bool | None = None,
        fit_intercept: bool = True,
        delta: float = 0.0,
        penalize_diagonal: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        time_limit: float | None = None,
        gamma_weights: Any = None,
        omega_weights: Any = None,
        missing: str = "error",
        transform: str | None = None,
        censoring: Any = None,
        errors: str = "gaussian",
        degrees_of_freedom: float | None = None,
        n_threads: int | None = None,
        progress: bool | str = "auto",
    ) -> None:
        _store_parameters(self, locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> "SCAMRCE":
        """Fit the model, and return this estimator."""
        X, y = self._check_training(X, y)
        options = self._arguments(X, y, sample_weight)
        given = [options.pop("lambda_gamma"), options.pop("lambda_omega")]
        unset = [value is None for value in given]
        link_penalty, lambda_omega = (0.0 if value is None else value for value in given)
        pair = check_pair(link_penalty, lambda_omega)

        def choose(problem: Problem) -> Array:
            if not any(unset):
                return pair
            return np.where(unset, _UNSET_FRACTION * np.array(problem.null_penalties()), pair)

        return self._keep(run(X, y, options, choose), X, y)


class SCAMRCECV(_Regressor):
    """`SCAMRCE` with its penalties chosen by `cross_validate`.

    Parameters
    ----------
    cv, criterion, ..., ratio
        As for `cross_validate`.
    warm_start : bool
        Start the search from the last fit, if it had as many columns.
    solver, standardize, ...
        As for `scamrce.fit`.

    Attributes
    ----------
    tuning_ : Tuning
        The losses at each pair. The other attributes are those of `SCAMRCE`.
    """

    def __init__(
        self,
        cv: Any = 5,
        *,
        criterion: str = "log_likelihood",
        one_standard_error: bool = False,
        classical: bool = False,
        search: str = "grid",
        penalties: Any = None,
        lambda_gammas: Any = None,
        lambda_omegas: Any = None,
        n_lambdas: int | tuple[int, int] | None = None,
        ratio: float | tuple[float, float] | None = None,
        warm_start: bool = False,
        solver: Any = "auto",
        standardize: bool = True,
        standardize_responses: bool | None = None,
        fit_intercept: bool = True,
        delta: float = 0.0,
        penalize_diagonal: bool = False,
        tol: float = 1e-6,
        max_iter: int | None = None,
        time_limit: float | None = None,
        gamma_weights: Any = None,
        omega_weights: Any = None,
        missing: str = "error",
        transform: str | None = None,
        censoring: Any = None,
        errors: str = "gaussian",
        degrees_of_freedom: float | None = None,
        n_threads: int | None = None,
        progress: bool | str = "auto",
    ) -> None:
        _store_parameters(self, locals())

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, validation: Any = None
    ) -> "SCAMRCECV":
        """Tune and fit the model. `groups` and `validation` are as for `cross_validate`."""
        X, y = self._check_training(X, y)
        if validation is not None and (wrapper := transforming_wrapper(self)):
            raise ValueError(
                f"The {wrapper} transforms the training data but not validation, which would be "
                "scored on another scale. Stack the two sets, and pass a PredefinedSplit as cv."
            )
        groups = self._by_position(groups, X, y)
        self.tuning_ = cross_validate(
            X, y, groups=groups, validation=validation, **self._arguments(X, y, sample_weight)
        )
        return self._keep(self.tuning_.fit, X, y)


def _store_parameters(estimator: _Regressor, arguments: dict[str, Any]) -> None:
    """As scikit-learn requires: each under its own name, and unchecked until `fit`."""
    for name, value in arguments.items():
        if name != "self":
            setattr(estimator, name, value)
