"""Fits at many penalties, and the choice among them."""

import math
import operator
import os
from collections.abc import Iterator, Sequence
from typing import Any, overload

import numpy as np

from .._inputs.arrays import Array
from .._inputs.context import new_data
from .._inputs.models import Model
from .._inputs.scalars import choice, number
from .._support.warnings import EdgeWarning, warn
from . import report, scores
from .fit import Fit, record_of
from .record import Record
from .regression import Regression

PREDICTIVE = ("log_likelihood", "mse", "cmse")
_INFORMATION = ("aic", "bic", "ebic")


def best_position(losses: Array, eligible: Array) -> int:
    """The flat position of the least eligible loss."""
    if not eligible.any():
        raise RuntimeError(
            "No fit converged, so none can be chosen. Raise max_iter, time_limit or tol."
        )
    return int(np.argmin(np.where(eligible, losses, np.inf)))


def report_edge(penalties: Array, position: int, model: Model) -> bool:
    """Warn if the chosen pair has the least of several positive values of either penalty."""
    pairs = penalties.reshape(-1, 2)
    at_edge = [
        f"{name} ({values[position]:.3g})"
        for name, values in zip((model.link_penalty, "lambda_omega"), pairs.T, strict=True)
        if 0 < values[position] == values.min() < values.max()
    ]
    if at_edge:
        warn(
            f"The best fit has the smallest {' and '.join(at_edge)} tried. "
            "To see whether a weaker penalty is better, lower ratio or pass smaller penalties. "
            "If the loss never stops falling, look for a response that the others or X determine.",
            EdgeWarning,
        )
    return bool(at_edge)


def information(fit: Record, criterion: str, ebic_gamma: float) -> float:
    """AIC, BIC or EBIC."""
    (p, q), n = fit.shape, fit.context.n_samples
    if math.isnan(n):
        raise ValueError(f"{criterion} needs the sample size. Give the covariance an n_samples.")
    parameters = fit.n_links + fit.n_edges + q * (1 + fit.context.fit_intercept)
    deviance = -2 * n * scores.training_log_likelihood(fit)
    value = deviance + parameters * (2 if criterion == "aic" else math.log(n))
    if criterion == "ebic":
        choices = fit.n_links * math.log(max(p * q, 1)) + 2 * fit.n_edges * math.log(q)
        value += 2 * ebic_gamma * choices
    return value


class _Fits:
    def __init__(self, _fits: Sequence[Fit], _shape: tuple[int, ...]) -> None:
        """Not public: these come from the fitting functions and `scamrce.load`."""
        self._fits = tuple(_fits)
        self._shape = _shape

    def __len__(self) -> int:
        return len(self._fits)

    def __iter__(self) -> Iterator[Fit]:
        return iter(self._fits)

    def __repr__(self) -> str:
        size = " x ".join(map(str, self._shape))
        if not self._fits:
            return f"{type(self).__name__}({size} fits)"
        records = self._records
        p, q = records[0].shape
        gammas, omegas = self.penalties.reshape(-1, 2).T
        return (
            f"{type(self).__name__}({size} fits, p={p}, q={q}, "
            f"{records[0].model.link_penalty} {gammas.max():.3g} to {gammas.min():.3g}, "
            f"lambda_omega {omegas.max():.3g} to {omegas.min():.3g}, "
            f"{self.converged.sum()} converged, worst {report.accuracy(records)})"
        )

    @property
    def _records(self) -> list[Record]:
        return [record_of(fit) for fit in self._fits]

    @property
    def penalties(self) -> Array:
        """The pairs (lambda_gamma, lambda_omega), along the last axis."""
        pairs = [(fit.lambda_gamma, fit.lambda_omega) for fit in self._fits]
        return np.reshape(pairs, (*self._shape, 2))

    @property
    def converged(self) -> Array:
        """Whether each fit converged."""
        return np.array([fit.converged for fit in self._fits], dtype=bool).reshape(self._shape)

    def losses(
        self,
        criterion: str,
        X: Any = None,
        Y: Any = None,
        *,
        sample_weight: Any = None,
        censoring: Any = None,
        ebic_gamma: float = 0.5,
    ) -> Array:
        """Evaluate a criterion for each fit. Smaller is better.

        Parameters
        ----------
        criterion
            ``"log_likelihood"`` (negated), ``"mse"`` or ``"cmse"``, on validation data. Or
            ``"aic"``, ``"bic"`` or ``"ebic"``, which take no data.
        X, Y, sample_weight, censoring
            The validation data. Their limits are by default those of the fits.
        ebic_gamma
            How much EBIC adds to BIC for the number of possible supports, usually 0 to 1.
        """
        if choice("criterion", criterion, PREDICTIVE + _INFORMATION) in _INFORMATION:
            if any(each is not None for each in (X, Y, sample_weight, censoring)):
                raise ValueError(f"criterion={criterion!r} uses the training data. Omit X and Y.")
            ebic_gamma = number("ebic_gamma", ebic_gamma)
            values = [information(each, criterion, ebic_gamma) for each in self._records]
        elif Y is None:
            raise ValueError(f"criterion={criterion!r} needs validation data. Pass X and Y.")
        else:
            data = new_data(record_of(self._fits[0]).context, X, Y, sample_weight, censoring)
            values = [scores.mean_loss(Regression(each), criterion, data) for each in self._records]
        return np.reshape(values, self._shape)

    def select(
        self,
        criterion: str,
        X: Any = None,
        Y: Any = None,
        *,
        sample_weight: Any = None,
        censoring: Any = None,
        ebic_gamma: float = 0.5,
    ) -> Fit:
        """Return the converged fit with the least of `losses`.

        Warns with `EdgeWarning` if it is among the least penalised.
        """
        losses = self.losses(
            criterion, X, Y, sample_weight=sample_weight, censoring=censoring, ebic_gamma=ebic_gamma
        )
        position = best_position(losses, self.converged)
        report_edge(self.penalties, position, record_of(self._fits[0]).model)
        return self._fits[position]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an .npz file for `scamrce.load`, replacing any old one atomically."""
        from .storage import write

        write(path, self._records, self._shape)


class Path(_Fits, Sequence[Fit]):
    """A sequence of `Fit`, in the order of the penalties given. A slice is a `Path` too."""

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> "Path": ...
    def __getitem__(self, index: int | slice) -> "Fit | Path":
        if isinstance(index, slice):
            return Path(self._fits[index], (len(self._fits[index]),))
        return self._fits[index]


class Grid(_Fits):
    """Fits at every combination of two lists of penalties.

    ``grid[a, b]`` is the `Fit` at ``lambda_gammas[a]`` and ``lambda_omegas[b]``. ``grid[a, :]``
    and ``grid[:, b]`` are paths. Iteration gives every fit, row by row.
    """

    @property
    def shape(self) -> tuple[int, int]:
        return self._shape[0], self._shape[1]

    @property
    def lambda_gammas(self) -> Array:
        return self.penalties[:, 0, 0]

    @property
    def lambda_omegas(self) -> Array:
        return self.penalties[0, :, 1]

    @overload
    def __getitem__(self, index: tuple[int, int]) -> Fit: ...
    @overload
    def __getitem__(self, index: tuple[int, slice] | tuple[slice, int]) -> Path: ...
    @overload
    def __getitem__(self, index: tuple[slice, slice]) -> "Grid": ...
    def __getitem__(self, index: tuple[int | slice, int | slice]) -> "Fit | Path | Grid":
        if not isinstance(index, tuple) or len(index) != 2:
            raise TypeError(f"A Grid takes two indices, as in grid[a, b], not {index!r}.")
        key = tuple(part if isinstance(part, slice) else operator.index(part) for part in index)
        positions = np.arange(len(self)).reshape(self._shape)[key]
        return assemble([self._fits[k] for k in np.ravel(positions)], np.shape(positions))


def assemble(fits: Sequence[Fit], shape: tuple[int, ...]) -> Fit | Path | Grid:
    """The container with this many axes."""
    return fits[0] if not shape else (Path if len(shape) == 1 else Grid)(fits, shape)


def load(path: str | os.PathLike[str]) -> Fit | Path | Grid:
    """Read what `Fit.save`, `Path.save` or `Grid.save` wrote. It runs no code from the file."""
    from .storage import read

    records, shape = read(path)
    return assemble([Fit(record) for record in records], shape)
