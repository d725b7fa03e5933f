"""What `infer` returns."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from scipy.special import chdtri

from .._inputs.arrays import Array, Names, read_only
from .._inputs.context import Context
from .._inputs.scalars import choice, count, number
from .._results import export, report
from .._results.record import Entries
from .._support.backend import core
from .discoveries import Discoveries, discover
from .pairs import Pairs
from .partials import Partials

_Matrix = Literal["gamma", "omega", "partial_correlations"]


class Inference:
    """Estimates of every link and edge that are free of shrinkage, with their uncertainty.

    The arrays are on the raw scale, and are made when first read. `links`, `edges` and `summary`
    make none of them. An entry that cannot be estimated is NaN, and `cautions` says why.

    Attributes
    ----------
    gamma, gamma_se, gamma_pvalues : (p, q) array
    omega, omega_se, omega_pvalues, partial_correlations : symmetric (q, q) array
        Each entry is estimated on its own, so `omega` need not be positive definite. The
        p-values are two-sided, of the hypothesis that the entry is zero, and not adjusted.
    controls : {"all", "selected"}
        What each entry was adjusted for.
    robust : bool
        Whether the standard errors were widened for heavy tails or unequal variances.
    cautions : tuple of str
        The warnings that `infer` gave.
    predictor_names, response_names : tuple of str, or None
    """

    def __init__(
        self, _partials: Partials, _context: Context, _x_scale: Array, _cautions: tuple[str, ...]
    ) -> None:
        """Not public: see `scamrce.infer`."""
        self._partials, self._context, self._x_scale = _partials, _context, _x_scale
        self._responses = slice(_context.shape[0], None)
        self.controls = "all" if _partials.adjacent is None else "selected"
        self.robust = _partials.robust
        self.cautions = _cautions
        self.predictor_names: Names = _context.x_names
        self.response_names: Names = _context.y_names

    def __repr__(self) -> str:
        p, q = self._context.shape
        doubts = f", cautions={len(self.cautions)}" if self.cautions else ""
        return (
            f"Inference(n={self._context.n_samples:.0f}, p={p}, q={q}, "
            f"controls={self.controls!r}{doubts})"
        )

    @cached_property
    def gamma(self) -> Array:
        return self._of_links(Pairs.estimates)

    @cached_property
    def gamma_se(self) -> Array:
        return self._of_links(Pairs.standard_errors)

    @cached_property
    def gamma_pvalues(self) -> Array:
        return self._of_links(Pairs.pvalues)

    @cached_property
    def omega(self) -> Array:
        return self._of_edges(lambda pairs: -pairs.estimates(), self._precisions)

    @cached_property
    def omega_se(self) -> Array:
        diagonal = self._precisions * np.sqrt(2 / self._partials.diagonal_freedom())
        return self._of_edges(Pairs.standard_errors, diagonal)

    @cached_property
    def omega_pvalues(self) -> Array:
        return self._of_edges(Pairs.pvalues, 0 * self._precisions)

    @cached_property
    def partial_correlations(self) -> Array:
        return self._of_edges(lambda pairs: pairs.correlations, np.sign(self._precisions))

    def intervals(self, content: _Matrix, level: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and upper confidence limits of each entry of a matrix.

        An interval excludes zero exactly when its p-value is below ``1 - level``. It is a little
        wider on the side away from zero, as an estimate's variance grows with its size.

        Parameters
        ----------
        content : {"gamma", "omega", "partial_correlations"}
        level : float
        """
        choice("content", content, get_args(_Matrix))
        level = check_level(level)

        def limit(side: int) -> Array:
            if content == "gamma":
                return self._of_links(lambda pairs: pairs.intervals(level)[side])
            if content == "partial_correlations":
                ones = np.sign(self._precisions)
                return self._of_edges(lambda pairs: pairs.correlation_intervals(level)[side], ones)
            freedom = self._partials.freedom[self._responses]
            effective = self._partials.diagonal_freedom()
            ratios = chdtri(effective, (1 - level if side else 1 + level) / 2) / effective
            diagonal = self._precisions * freedom / (freedom - 2) * ratios
            return self._of_edges(lambda pairs: -pairs.intervals(level)[1 - side], diagonal)

        return limit(0), limit(1)

    def links(self, fdr: float = 0.05, level: float = 0.95) -> list[dict[str, Any]]:
        """List the links discovered at this false discovery rate, most significant first.

        The keys are predictor, response, gamma, strength (as in `Fit.links`), se, lower and upper
        (gamma's limits at `level`), pvalue, and adjusted_pvalue (by Benjamini and Hochberg, over
        all the links). ``fdr=1`` lists every link.
        """
        return report.as_rows(self._columns("links", fdr, level))

    def edges(self, fdr: float = 0.05, level: float = 0.95) -> list[dict[str, Any]]:
        """List the edges discovered at this false discovery rate, as `links` does the links.

        The keys are first, second, omega, partial_correlation, se, lower and upper (all three of
        omega), correlation_lower, correlation_upper, pvalue and adjusted_pvalue.
        """
        return report.as_rows(self._columns("edges", fdr, level))

    def to_frame(
        self,
        content: Literal["links", "edges"],
        fdr: float = 0.05,
        level: float = 0.95,
        *,
        backend: export.Backend = "pandas",
    ) -> Any:
        """Return `links` or `edges` as a data frame of pandas, polars or pyarrow."""
        return export.frame_of_columns(self._columns(content, fdr, level), backend)

    def summary(self, fdr: float = 0.05, level: float = 0.95, top: int = 20) -> str:
        """Tabulate the `top` most significant discoveries of each kind, and the cautions."""
        top, level = count("top", top, least=0), check_level(level)
        p, q = self._context.shape
        xs, ys = (
            report.labels(self.predictor_names, "x", p),
            report.labels(self.response_names, "y", q),
        )
        controls = {
            "all": "all other columns",
            "selected": "selected neighbours, which assumes a sparse model",
        }
        lines = [
            f"Inference: {p} predictors, {q} responses, {self._context.n_samples:.0f} observations",
            f"Adjusted for {controls[self.controls]}",
        ]
        lines += ["Standard errors are widened for residuals that are not Gaussian"] * self.robust
        for kind, names, joint in (("Links", xs, "->"), ("Edges", ys, "--")):
            found = self._discover(kind.lower(), fdr)
            if found.n_tests:
                lines += [
                    "",
                    f"{kind}: {len(found.rows)} of {found.n_tests} at a false discovery rate of "
                    f"{fdr:g}",
                ]
                ends = zip(found.rows[:top], found.columns[:top], strict=True)
                labels = [f"{names[row]} {joint} {ys[column]}" for row, column in ends]
                lines += _table(labels, found, level, links=kind == "Links")
        lines += [f"\nCaution: {caution}" for caution in self.cautions]
        return report.Text("\n".join(lines))

    @property
    def _precisions(self) -> Array:
        return self._partials.precisions[self._responses]

    def _of_links(self, value: Callable[[Pairs], Array]) -> Array:
        result = _allocate(*self._context.shape)
        for columns, block in self._partials.blocks(links=True):
            result[:, columns] = value(block)
        return read_only(result)

    def _of_edges(self, value: Callable[[Pairs], Array], diagonal: Array) -> Array:
        result = _allocate(len(diagonal), len(diagonal))
        for columns, block in self._partials.blocks(links=False):
            values, above = value(block), slice(columns.stop)
            square = np.triu(values[columns], 1)
            values[columns] = square + square.T + np.diag(diagonal[columns])
            result[above, columns], result[columns, above] = values, values.T
        return read_only(result)

    def _strengths(self, rows: Array, columns: Array, gammas: Array) -> Array:
        return np.asarray(gammas * self._x_scale[rows] / np.sqrt(self._precisions[columns]))

    def _discover(self, kind: str, fdr: float) -> Discoveries:
        fdr = number("fdr", fdr, positive=True, most=1)
        return discover(self._partials, fdr, links=kind == "links")

    def _columns(self, kind: str, fdr: float, level: float) -> dict[str, Array]:
        kind, level = check_kind(kind), check_level(level)
        rows, columns, pairs, pvalues, adjusted, _ = self._discover(kind, fdr)
        estimates, errors = pairs.estimates(), pairs.standard_errors()
        lower, upper = pairs.intervals(level)
        if kind == "links":
            values = {
                "predictor": report.named(rows, self.predictor_names),
                "response": report.named(columns, self.response_names),
                "gamma": estimates,
                "strength": self._strengths(rows, columns, estimates),
                "se": errors,
                "lower": lower,
                "upper": upper,
            }
        else:
            least, most = pairs.correlation_intervals(level)
            values = {
                "first": report.named(rows, self.response_names),
                "second": report.named(columns, self.response_names),
                "omega": -estimates,
                "partial_correlation": pairs.correlations,
                "se": errors,
                "lower": -upper,
                "upper": -lower,
                "correlation_lower": least,
                "correlation_upper": most,
            }
        return values | {"pvalue": pvalues, "adjusted_pvalue": adjusted}


def discovered_entries(inference: Inference, fdr: float) -> tuple[Context, Entries, Entries]:
    """The names and shape, and the discovered links and edges as a record gives its own."""
    links, edges = (inference._discover(kind, fdr) for kind in ("links", "edges"))
    gammas = links.pairs.estimates()
    return (
        inference._context,
        Entries(*links[:2], gammas, inference._strengths(*links[:2], gammas)),
        Entries(*edges[:2], -edges.pairs.estimates(), edges.pairs.correlations),
    )


def check_kind(content: object) -> str:
    return choice("content", content, ("links", "edges"))


def check_level(level: Any) -> float:
    checked = number("level", level, positive=True, most=1)
    if checked == 1:
        raise ValueError("level must be below 1, as in 0.95.")
    return checked


def _allocate(rows: int, columns: int) -> Array:
    core.require_memory(rows * columns, "A dense matrix", "Use links() and edges().")
    return np.empty((rows, columns))


def _table(labels: list[str], found: Discoveries, level: float, *, links: bool) -> list[str]:
    """A row for each label, which are those of the first discoveries."""
    if not labels:
        return []
    shown = slice(len(labels))
    pairs = found.pairs.at(shown)
    # Omega has the sign opposite to its partial correlation.
    signed = pairs if links else pairs._replace(correlations=-pairs.correlations)
    lower, upper = signed.intervals(level)
    columns = {
        "gamma" if links else "omega": (signed.estimates(), ".4g"),
        "std err": (signed.standard_errors(), ".3g"),
        "t": (signed.statistics(), ".2f"),
        "P>|t|": (found.pvalues[shown], ".2g"),
        "adjusted": (found.adjusted[shown], ".2g"),
        f"[{(1 - level) / 2:g}": (lower, ".4g"),
        f"{(1 + level) / 2:g}]": (upper, ".4g"),
        "partial r": (pairs.correlations, ".3f"),
    }
    width = max(map(len, labels))
    header = " " * width + "".join(f"{name:>11}" for name in columns)
    body = [
        label.ljust(width) + "".join(f"{values[k]:>11{form}}" for values, form in columns.values())
        for k, label in enumerate(labels)
    ]
    hidden = len(found.rows) - len(labels)
    more = [f"and {hidden} more"] if hidden else []
    return ["=" * len(header), header, "-" * len(header), *body, *more, "=" * len(header)]
