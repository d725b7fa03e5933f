"""Categorical columns as numbers: indicators for predictors, and codes for ordered responses."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._support.backend import core
from .arrays import (
    Array,
    Labelled,
    Names,
    as_matrix,
    column_label,
    is_sparse,
    numbers_of,
    require_finite,
)
from .factors import Factor
from .frames import Cells, Frame, is_frame, read_frame
from .labels import require_columns


class Encoding(NamedTuple):
    """The columns of X or Y as the caller has them, when some are not numbers."""

    names: Names
    width: int
    factors: tuple[Factor, ...]
    # Without an intercept to stand for it, the first factor's first level needs a column too.
    intercept: bool = True

    def to_plain(self) -> dict[str, Any]:
        return self._asdict() | {"factors": [factor._asdict() for factor in self.factors]}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any] | None) -> "Encoding | None":
        if plain is None:
            return None
        factors = tuple(
            Factor(
                each["column"], tuple(each["levels"]), each["categorical"], tuple(each["declared"])
            )
            for each in plain["factors"]
        )
        names = tuple(plain["names"] or ()) or None
        return cls(names, plain["width"], factors, plain["intercept"])

    def label(self, argument: str, factor: Factor) -> str:
        return column_label(argument, factor.column, self.names)

    def terms(self) -> list[tuple[int, str | None]]:
        """For each encoded predictor, the caller's column and the level that it indicates."""
        levels: dict[int, tuple[str | None, ...]] = {
            factor.column: factor.levels[self.intercept or k > 0 :]
            for k, factor in enumerate(self.factors)
        }
        return [(j, level) for j in range(self.width) for level in levels.get(j, (None,))]

    def term_names(self) -> tuple[str, ...]:
        names = self.names or [f"x{j}" for j in range(self.width)]
        return tuple(names[j] + ("" if level is None else f"={level}") for j, level in self.terms())


def learn_predictors(X: Any, intercept: bool, whole: bool) -> tuple[Labelled, Encoding | None]:
    """Encode X by its own levels. If it is not the `whole` data, some may be yet to come."""
    if not is_frame(X):
        return as_matrix("X", X, keep_sparse=True), None
    frame = read_frame("X", X)
    factors = tuple(
        Factor.learn(column_label("X", j, frame.names), j, cells)
        for j, cells in frame.others.items()
        if cells.categorical or any(isinstance(cell, str) and cell.strip() for cell in cells.values)
    )
    if not factors:
        return numbers_of("X", frame), None
    encoding = Encoding(frame.names, frame.numbers.shape[1], factors, intercept)
    require_informative(encoding, len(frame.numbers), whole=whole)
    return _indicators(frame, encoding), encoding


def require_informative(encoding: Encoding, rows: float, *, whole: bool = True) -> None:
    """Refuse constants and identifiers. Part of the data shows only identifiers, and only late."""
    for factor in encoding.factors:
        if whole:
            factor.refuse_constant(encoding.label("X", factor))
        factor.refuse_identifier(encoding.label("X", factor), rows if whole else max(rows, 1000))


def encode_predictors(X: Any, encoding: Encoding | None) -> Labelled:
    """Encode new rows as in fitting. Columns that are encoded already pass through."""
    if encoding is None or is_sparse(X):
        return as_matrix("X", X, keep_sparse=True)
    frame = read_frame("X", X) if is_frame(X) else _frame_of_array(X, encoding.width)
    if frame is None:
        return as_matrix("X", X)
    if frame.names == encoding.term_names():
        return numbers_of("X", frame)
    require_columns("X", frame.names, frame.numbers.shape[1], encoding.names, encoding.width)
    return _indicators(frame._replace(names=encoding.names), encoding)


def unite(first: Encoding, second: Encoding) -> Encoding:
    """The encoding of two parts of one data set, which may each lack some levels."""
    require_columns("X", second.names, second.width, first.names, first.width)
    theirs = {factor.column: factor for factor in second.factors}
    if differing := set(theirs).symmetric_difference(factor.column for factor in first.factors):
        raise ValueError(
            f"{column_label('X', min(differing), first.names)} holds levels in some rows and "
            "numbers in others. Give it one type throughout."
        )
    factors = []
    for factor in first.factors:
        other = theirs[factor.column]
        declared = factor.declared if factor.declared == other.declared else ()
        factors.append(factor._replace(declared=declared).with_levels(set(other.levels)))
    return first._replace(factors=tuple(factors))


def recoding(old: Encoding, new: Encoding) -> tuple[Array, Array]:
    """A and b such that ``x @ A + b`` takes encoded rows to an encoding with more levels."""
    old_terms, new_terms = old.terms(), new.terms()
    place = {term: k for k, term in enumerate(old_terms)}
    references = {(factor.column, factor.levels[0]) for factor in old.factors}
    matrix, offset = np.zeros((len(old_terms), len(new_terms))), np.zeros(len(new_terms))
    for k, term in enumerate(new_terms):
        if term in place:
            matrix[place[term], k] = 1
        elif term in references:  # It holds wherever none of the other levels does.
            matrix[[i for i, (j, _) in enumerate(old_terms) if j == term[0]], k] = -1
            offset[k] = 1
    return matrix, offset


def learn_responses(Y: Any) -> tuple[Labelled, Encoding | None]:
    """Replace the levels of ordered categorical columns by 0, 1, 2 and so on."""
    if not is_frame(Y):
        return _plain_responses(Y), None
    frame = read_frame("Y", Y)
    factors = []
    for j, cells in frame.others.items():
        if cells.ordered:
            factor = Factor.learn(column_label("Y", j, frame.names), j, cells)
            factors.append(factor._replace(levels=factor.declared))
    if not factors:
        return numbers_of("Y", frame), None
    encoding = Encoding(frame.names, frame.numbers.shape[1], tuple(factors))
    return _codes(frame, encoding), encoding


def encode_responses(Y: Any, encoding: Encoding | None) -> Labelled:
    """Encode new rows as in fitting. Numbers are codes already, unless the levels are numbers."""
    if encoding is None or not is_frame(Y):
        return _plain_responses(Y)
    frame = read_frame("Y", Y)
    require_columns("Y", frame.names, frame.numbers.shape[1], encoding.names, encoding.width)
    by_label = [
        factor
        for factor in encoding.factors
        if factor.column in frame.others or any(level.isdecimal() for level in factor.levels)
    ]
    return _codes(frame, encoding._replace(factors=tuple(by_label)))


def _plain_responses(Y: Any) -> Labelled:
    if Y is None:
        raise ValueError("Y is missing. Pass the responses, or a Moments in place of X.")
    return as_matrix("Y", Y)


def _frame_of_array(X: Any, width: int) -> Frame | None:
    """An array that has the caller's columns, and so holds levels rather than indicators."""
    cells = np.asarray(X, dtype=object)
    cells = cells[:, None] if cells.ndim == 1 else cells
    if cells.ndim != 2 or cells.shape[1] != width:
        return None
    return Frame(np.zeros(cells.shape), {j: Cells(cells[:, j].tolist()) for j in range(width)})


def _split(argument: str, frame: Frame, encoding: Encoding) -> tuple[Labelled, dict[int, Array]]:
    """The numeric columns, and the codes of each factor's column."""
    others, codes = dict(frame.others), {}
    for factor in encoding.factors:
        j = factor.column
        cells = others.pop(j).values if j in others else frame.numbers[:, j].tolist()
        codes[j] = factor.codes(encoding.label(argument, factor), cells)
    return numbers_of(argument, frame._replace(others=others)), codes


def _indicators(frame: Frame, encoding: Encoding) -> Labelled:
    numeric, codes = _split("X", frame, encoding)
    places = {}
    for factor in encoding.factors:
        places[factor.column] = {level: k for k, level in enumerate(factor.levels)}
        if (gaps := codes[factor.column] < 0).any():
            raise ValueError(
                f"{encoding.label('X', factor)} has no level in row {np.argmax(gaps)}. "
                "Fill the cell, perhaps with a level such as 'unknown', or drop the row."
            )
    require_finite("X", numeric)  # While the columns still have the caller's positions.
    terms = encoding.terms()
    remedy = "Merge rare levels, or pass X as a sparse matrix."
    core.require_memory(len(numeric.values) * len(terms), "Encoding the levels of X", remedy)
    values = np.empty((len(numeric.values), len(terms)), order="F")
    for k, (j, level) in enumerate(terms):
        values[:, k] = numeric.values[:, j] if level is None else codes[j] == places[j][level]
    return Labelled(values, encoding.term_names(), frame.row_labels)


def _codes(frame: Frame, encoding: Encoding) -> Labelled:
    numeric, codes = _split("Y", frame, encoding)
    values = np.array(numeric.values, dtype=np.float64)
    for j, column in codes.items():
        values[:, j] = np.where(column < 0, np.nan, column)
    return numeric._replace(values=values)
