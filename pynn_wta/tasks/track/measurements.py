"""Reads a user's table of times and positions."""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from pynn_wta.arrays import Floats
from pynn_wta.data.table import Table, is_gap, read_table
from pynn_wta.errors import FileError

TIME_NAMES = ("time", "t", "timestamp", "datetime", "date")
POSITION_NAMES = ("position", "pos", "x")

_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_DATE = re.compile(r"(\d{4}/\d\d?/\d\d?|.{3,20}?\d{4})(?:[ ,]+(\d\d?):(.+))?")
_DATE_FORMATS = ["%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y", "%m-%d-%Y"]
_DATE_FORMATS += ["%d %b %Y", "%d-%b-%Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"]


@dataclass(frozen=True)
class Measurements:
    """The rows of a file, in its order. `stamps` are the times as they are to be printed."""

    times: Floats
    positions: Floats  # NaN where there is none
    stamps: list[str] | list[float]


def read_measurements(path: Path, time: str | None = None, position: str | None = None) -> Measurements:
    """Read the columns of these names, or of the usual ones. Dates and clock times become seconds."""
    time_names, position_names = (time,) if time else TIME_NAMES, (position,) if position else POSITION_NAMES
    table = read_table(path, columns=(*time_names, *position_names))
    if not table.has_header and len(table.names) == 2 and not (time or position):
        columns = [0, 1]
    else:
        columns = [_column(table, time_names, "--time"), _column(table, position_names, "--position")]
    texts, positions = table.texts(columns[0]), table.numbers(columns[1])
    for row, text in enumerate(texts):
        if is_gap(text):
            raise FileError(
                f"{table.place(row, columns[0])}: the time is missing. Add it, or remove the row."
            )
    if table.is_numeric(columns[0]) or not texts:
        times = table.numbers(columns[0])
        return Measurements(times, positions, [int(t) if t.is_integer() else t for t in times.tolist()])
    return Measurements(_seconds(table, columns[0], texts), positions, texts)


def _column(table: Table, names: tuple[str, ...], option: str) -> int:
    try:
        return table.column(*names)
    except FileError as error:
        raise FileError(f"{error} Name the column with {option}.") from None


def _year_first(table: Table, column: int, texts: list[str]) -> list[str]:
    """Return the cells in ISO 8601, if all their dates have one other form that can be read in one way only."""
    found = [match for text in texts if (match := _DATE.fullmatch(text))]
    dates, readings = {match[1] for match in found}, []
    for form in _DATE_FORMATS if len(found) == len(texts) else ():
        with contextlib.suppress(ValueError):
            readings.append({date: datetime.strptime(date, form).date().isoformat() for date in dates})
    if len(dates) > 1 and any(reading != readings[0] for reading in readings):
        raise FileError(
            f"{table.place(0, column)}: the dates, such as {found[0][1]!r}, could begin with the day or with the "
            "month. Write them as 2024-01-31."
        )
    if not readings:
        return texts
    return [
        readings[0][date] + (f" {hour:0>2}:{rest}" if hour else "")
        for date, hour, rest in (m.groups() for m in found)
    ]


def _seconds(table: Table, column: int, texts: list[str]) -> Floats:
    seconds, kinds = [], set()
    for row, text in enumerate(_year_first(table, column, texts)):
        if clock := _CLOCK.fullmatch(text):
            hours, minutes, rest = (float(part.replace(",", ".")) for part in clock.groups())
            seconds.append(3600 * hours + 60 * minutes + rest)
            kinds.add("clock")
        else:
            try:
                moment = datetime.fromisoformat(text)
            except ValueError:
                raise FileError(
                    f"{table.place(row, column)}: cannot read the time {text[:60]!r}. Write a number, "
                    "a date and time as 2024-01-31 14:05:09, or a time as 14:05:09."
                ) from None
            seconds.append(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
            kinds.add("zoned" if moment.tzinfo else "local")
        if len(kinds) > 1:
            raise FileError(
                f"{table.place(row, column)}: {text[:60]!r} differs in form from the times above it."
            )
        if clock and row and seconds[-1] < seconds[-2] - 12 * 3600:
            raise FileError(f"{table.place(row, column)}: the clock seems to pass midnight. Add the dates.")
    return np.array(seconds)
