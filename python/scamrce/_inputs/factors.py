"""A categorical or text column: its levels, and the level of each row."""

from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .cells import is_missing, refuse_numbers_as_text
from .frames import Cells

# Up to this many levels are plausible in however few rows, unless each row has its own.
_FEW_LEVELS = 10
_LEVELS_SHOWN = 8


class Factor(NamedTuple):
    column: int  # Its position among the caller's columns.
    levels: tuple[str, ...]  # Those that occur, in order.
    categorical: bool = False  # Whether the column had a categorical type, rather than text.
    declared: tuple[str, ...] = ()  # The order of all the categories, if the caller chose one.

    @classmethod
    def learn(cls, label: str, column: int, cells: Cells) -> "Factor":
        distinct = _distinct(label, cells.values)
        seen = {text for cell in distinct if (text := level_text(cell)) is not None}
        if not cells.categorical:
            refuse_numbers_as_text(label, cells.values)
            _refuse_two_spellings(label, seen)
        declared = tuple(dict.fromkeys(filter(None, map(level_text, cells.declared))))
        return cls(column, (), cells.categorical, declared).with_levels(seen)

    def with_levels(self, more: set[str]) -> "Factor":
        """Ordered as declared; or else numbers by size, then words by their characters."""
        place = {level: k for k, level in enumerate(self.declared)}

        def rank(level: str) -> tuple[int, float, str]:
            size = float(level) if level.removeprefix("-").isdecimal() else np.inf
            return place.get(level, len(place)), size, level

        return self._replace(levels=tuple(sorted(more.union(self.levels), key=rank)))

    def codes(self, label: str, cells: list[Any]) -> Array:
        """Each cell's position among the levels, or -1 if it is missing."""
        places: dict[str | None, int] = {level: k for k, level in enumerate(self.levels)}
        places[None] = -1
        known = {cell: places.get(level_text(cell), -2) for cell in _distinct(label, cells)}
        codes = np.array([known[cell] for cell in cells], dtype=np.intp)
        if (codes == -2).any():
            row = int(np.argmin(codes))
            shown = ", ".join(map(repr, self.levels[:_LEVELS_SHOWN]))
            shown += ", ..." * (len(self.levels) > _LEVELS_SHOWN)
            raise ValueError(
                f"{label} has the level {level_text(cells[row])!r} in row {row}, which was not "
                f"seen in fitting. Use one of {shown}, or drop the row."
            )
        return codes

    def refuse_constant(self, label: str) -> None:
        if len(self.levels) == 1:
            raise ValueError(
                f"{label} holds text such as {self.levels[0]!r} in every row, so it can explain "
                "nothing. Drop it."
            )

    def refuse_identifier(self, label: str, rows: float) -> None:
        """A level for each row, or text with a level for most rows, only names the rows."""
        size = len(self.levels)
        if size >= max(rows, 3) or (not self.categorical and size > max(rows / 2, _FEW_LEVELS)):
            kind = "is categorical, with levels" if self.categorical else "holds text"
            raise ValueError(
                f"{label} {kind} such as {self.levels[0]!r}, and its {size} distinct values make "
                "it look like an identifier. Drop it, or convert it if it stands for numbers."
            )


def level_text(cell: Any) -> str | None:
    """The same text whichever library or type holds the level. None if it is missing."""
    if is_missing(cell):
        return None
    if isinstance(cell, Real) and not isinstance(cell, Integral) and float(cell).is_integer():
        return str(int(float(cell)))  # pandas turns integers into floats to hold a gap.
    return str(cell).strip()


def _distinct(label: str, cells: list[Any]) -> set[Any]:
    try:
        return set(cells)
    except TypeError:
        raise TypeError(f"{label} holds lists or the like. Give each cell one value.") from None


def _refuse_two_spellings(label: str, levels: set[str]) -> None:
    """Refuse "Male" beside "male". Genotypes such as "AA" and "Aa", or "AaBb", are distinct."""
    spellings: dict[str, list[str]] = {}
    for level in sorted(levels):
        spellings.setdefault(level.lower(), []).append(level)
    for word, forms in spellings.items():
        usual = {word, word.upper(), word.title(), word.capitalize()}
        if len(forms) > 1 and len(word) > 2 and usual.issuperset(forms):
            raise ValueError(
                f"{label} holds both {forms[0]!r} and {forms[1]!r}. Spell them alike, or give the "
                "column a categorical type if they are different levels."
            )
