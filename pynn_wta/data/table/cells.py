"""What a single cell holds: a gap, a number in one of its spellings, or text."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_GAPS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "<na>", "?", "-", "–", "—"})
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_NUMBER = {
    ".": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[, ']\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}"),
    ",": re.compile(rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[. ']\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}"),
}
_SIGNS = str.maketrans("−–’", "--'")
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def tidy(cell: str) -> str:
    """The cell without padding, and with its accents in one Unicode form."""
    cell = cell.strip()
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell.strip("\ufeff\u200b").strip())


def is_gap(cell: str) -> bool:
    """Whether the cell is empty or a usual mark for a missing value, such as ``NA`` or ``?``."""
    return cell.strip().lower() in _GAPS


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number: ``1,234`` has two."""
    text = cell.strip() if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip()
    return {
        mark: float(text.translate(_TO_PYTHON[mark]))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(text)
    }


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark."""
    return bool(readings(cell))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some of the cells prove to be in use."""
    found = (readings(cell) for cell in cells if "." in cell or "," in cell)
    return {mark for reading in found if len(reading) == 1 for mark in reading}


def mostly_numbers(cells: Iterable[str]) -> bool:
    """Whether numbers outnumber words, so that a word among them is a slip and not a category."""
    return sum(1 if is_number(cell) else -1 for cell in cells if not is_gap(cell)) > 0
