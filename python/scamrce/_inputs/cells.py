"""Columns of Python objects: what counts as a number, and what to say of the rest."""

import math
import re
import sys
from collections.abc import Collection, Sequence
from decimal import Decimal
from numbers import Complex, Real
from typing import Any, NoReturn

import numpy as np

# With any sign, currency, percent sign, and marks for decimals and thousands.
_NUMBER = re.compile(r"[-+\u2212(]?[$€£¥]?\s*-?[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?\s*[%$€£)]?")
_PLAIN_NUMBER = re.compile(r"[-+]?\d*\.?\d+([eE][-+]?\d+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?[\d. ]*,\d+([eE][-+]?\d+)?")
_THOUSANDS_COMMA = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_DATE = re.compile(r"\d{1,4}([-/. ])(\d{1,2}|[A-Za-z]{3,9})\1\d{1,4}([T ].*)?|\d{1,2}(:\d\d){1,2}")
_WITH_UNIT = re.compile(r"[-+]?\d[\d.,]*\s*([^\d\s.,]\S{0,7})")
# Doses such as "10 mg" and "20 mg" are levels. More values than this are measurements.
_MOST_DOSES = 10


def is_missing(cell: Any) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    if cell is None or cell is getattr(sys.modules.get("pandas"), "NA", None):
        return True
    return (cell != cell) is True or (isinstance(cell, np.generic) and bool(cell != cell))


def as_numbers(label: str, cells: Sequence[Any], remedy: str) -> list[float]:
    """Convert a column, or say what is wrong with it. `remedy` is for text that is not numbers."""
    numbers = []
    for cell in cells:
        if isinstance(cell, Real | Decimal | np.bool_):
            numbers.append(float(cell))
        elif is_missing(cell):
            numbers.append(math.nan)
        elif isinstance(cell, Complex):
            raise ValueError(f"{label} is complex. Pass its real and imaginary parts as columns.")
        elif isinstance(cell, str | bytes):
            refuse_numbers_as_text(label, cells)
            raise ValueError(f"{label} holds text such as {cell!r}. {remedy}")
        elif any(hasattr(cell, name) for name in ("isoformat", "total_seconds", "to_timestamp")):
            refuse_dates(label)
        else:
            raise TypeError(
                f"{label} holds a {type(cell).__name__}. The argument must be a table in which no "
                "cell is a string or anything else but a number."
            )
    return numbers


def refuse_dates(label: str) -> NoReturn:
    raise ValueError(f"{label} holds dates or durations. Convert them to numbers, such as days.")


def refuse_numbers_as_text(label: str, cells: Sequence[Any]) -> None:
    """Refuse a column of text if at least half of its distinct values are numbers or dates."""
    texts = list(dict.fromkeys(str(cell).strip() for cell in cells if not is_missing(cell)))
    if 2 * len(dates := _matching(_DATE, texts)) >= len(texts):
        raise ValueError(
            f"{label} holds text such as {dates[0]!r}, which looks like dates or times. Convert "
            "them to numbers, such as days, or to a categorical type if they name batches."
        )
    numbers = _matching(_NUMBER, texts)
    units = [match[1] for text in texts if (match := _WITH_UNIT.fullmatch(text))]
    if len(units) > _MOST_DOSES and len(set(units)) == 1:
        numbers = _matching(_WITH_UNIT, texts) + numbers
    if 2 * len(numbers) < len(texts):
        return
    commas = _matching(_DECIMAL_COMMA, numbers)
    if decimal := set(commas).difference(_matching(_THOUSANDS_COMMA, commas)):
        raise ValueError(
            f"{label} holds text such as {next(text for text in commas if text in decimal)!r}, "
            "which looks like numbers with decimal commas. Read the file with decimal=',' "
            "(pandas) or decimal_comma=True (Polars)."
        )
    if commas:
        raise ValueError(
            f"{label} holds text such as {commas[0]!r}, whose comma marks decimals or thousands. "
            "Read the file with decimal=',' or thousands=','."
        )
    if words := set(texts).difference(numbers):
        row = next(row for row, cell in enumerate(cells) if str(cell).strip() in words)
        raise ValueError(
            f"{label} holds text such as {cells[row]!r} in row {row}, among numbers. Correct the "
            "cell, read it as missing, or give the column a categorical type if it holds levels."
        )
    # The most telling example is one that kept the file's reader from converting the column.
    example = min(numbers, key=lambda text: bool(_PLAIN_NUMBER.fullmatch(text)))
    raise ValueError(
        f"{label} holds text such as {example!r}, which looks like numbers. Convert the column to "
        "numbers, or to a categorical type if they are levels."
    )


def _matching(pattern: re.Pattern[str], texts: Collection[str]) -> list[str]:
    return [text for text in texts if pattern.fullmatch(text)]
