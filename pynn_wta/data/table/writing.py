"""Writing CSV that a spreadsheet can open safely."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import TextIO

import numpy as np

from pynn_wta.data.table.cells import is_number

_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def write_csv(
    stream: TextIO, names: Iterable[str], rows: Iterable[Iterable[object]], *, float_format: str = ".6g"
) -> None:
    """Write a header and rows as comma-separated text.

    NaN and None become empty cells. Text that a spreadsheet would run as a formula gets a leading
    apostrophe, and text that the stream cannot encode is written with backslash escapes.
    """

    def line(values: Iterable[object]) -> str:
        text = ",".join(_cell(value, float_format) for value in values) or '""'
        if not text.isascii() and stream.encoding:
            text = text.encode(stream.encoding, "backslashreplace").decode(stream.encoding)
        return text + "\n"

    stream.write(line(names))
    stream.writelines(map(line, rows))


def _cell(value: object, float_format: str) -> str:
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else format(value, float_format)
    text = "" if value is None else str(value)
    if text.lstrip().startswith(("=", "+", "-", "@")) and len(text) > 1 and not is_number(text):
        text = "'" + text
    # Semicolons and tabs separate cells in other locales, where they could start a formula mid-text.
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
