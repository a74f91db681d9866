"""The text of table cells as numbers, whichever way the decimals are written."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from neuro.arrays import Array
from neuro.errors import InputError
from neuro.io.text import tidy

_MISSING = frozenset({"", "n/a", "na", "nan", "#n/a", "null", "-"})
_NUMBER_LIKE = re.compile(r"[-+\u2212]?(\d[\d.,' \u2019]*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED_OR_DECIMAL = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' \u2019]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' \u2019]\d{3})+(,\d*)?"),
}


def is_missing(cell: str) -> bool:
    """Whether the cell is empty or says that it has no value."""
    return cell.strip().casefold() in _MISSING


def looks_numeric(cell: str) -> bool:
    """Whether the cell is a number under some convention."""
    return _NUMBER_LIKE.fullmatch(tidy(cell)) is not None


def find_decimal(path: Path, cells: Iterable[str], delimiter: str) -> str:
    """The decimal mark that `cells` show. A lone "1,234" shows none."""
    votes = {".": 0, ",": 0}
    doubtful = None
    for cell in filter(looks_numeric, map(tidy, cells)):
        marks = re.findall("[.,]", cell)
        if _GROUPED_OR_DECIMAL.fullmatch(cell):
            doubtful = cell if marks == [","] else doubtful
        elif marks and marks.count(marks[-1]) == 1:
            votes[marks[-1]] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if doubtful and delimiter != ";":
        raise InputError(
            f"{path}: the comma in {doubtful!r} may mark decimals or thousands. "
            "Pass --decimal , or --decimal . to say which mark the decimals have."
        )
    return "," if doubtful else "."


def to_number(cell: str, decimal: str) -> float | None:
    """The cell's number: NaN if it is missing, and None if it is text."""
    if is_missing(cell):
        return float("nan")
    text = tidy(cell).replace("\u2212", "-")
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-+\d{decimal}]", "", text)
    if "_" in text or (decimal == "," and "." in text):
        return None
    try:
        return float(text.replace(decimal, "."))
    except ValueError:
        return None


def to_column(cells: Sequence[str], decimal: str) -> Array:
    """Floats if every cell is a number or missing; else objects: floats and tidied text."""
    joined = "\0".join(cells)
    if "_" not in joined and (decimal == "." or "." not in joined):
        with suppress(ValueError):
            plain = cells if decimal == "." else joined.replace(",", ".").split("\0")
            return np.fromiter(map(float, plain), float, len(cells))
    numbers = {cell: to_number(cell, decimal) for cell in set(cells)}
    values = {cell: tidy(cell) if number is None else number for cell, number in numbers.items()}
    return np.array([values[cell] for cell in cells], object if None in numbers.values() else float)


def as_text(value: object) -> str:
    """A cell's value as text, with whole numbers written without a point."""
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.15g}"
    return "" if value is None else str(value)
