"""From lines of text, or a workbook, to numbered rows of cells."""

from __future__ import annotations

import csv
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, NamedTuple

from pynn_wta.data.table.cells import is_number
from pynn_wta.data.table.layout import SAMPLE_ROWS, Row, names_found
from pynn_wta.errors import FileError, WTAError, WTAWarning

MAX_WORKBOOK_BYTES = 500_000_000
_END = "\0"  # Decoding removes every NUL, so no file can hold this line.
_NO_SEPARATOR = "\x1f"
_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+)?")


class Rows(NamedTuple):
    """A file's rows, and the separator between their cells ("" in a workbook)."""

    rows: Iterator[Row]
    separator: str


def text_rows(lines: Iterator[str], source: str, wanted: frozenset[str]) -> Rows:
    """Split lines at the separator that the first of them show to be in use."""
    sample = list(itertools.islice(lines, SAMPLE_ROWS))
    declared = re.fullmatch(r'"?sep=(.)"?,*\s*', sample[0], re.IGNORECASE) if sample else None
    if declared and declared[1] not in '"\r':
        sample[0], separator = "\n", declared[1]
    else:
        separator = _separator(sample, wanted)
    return Rows(_split(itertools.chain(sample, lines), separator, source), separator)


def _split(lines: Iterable[str], separator: str, source: str) -> Iterator[Row]:
    if separator == " ":
        lines = (re.sub("^# ", "#", " ".join(line.split())) for line in lines)
    lines = ("" if line.startswith("```") else line for line in lines)
    reader = csv.reader(
        itertools.chain(lines, [_END]), delimiter=separator, skipinitialspace=separator != " "
    )
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if len(cells) > 1 or (cells and cells[0].strip()):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"{source}, line {line}: {error}. Is a quotation mark left open?") from None
    raise FileError(f'{source}, line {line}: a quotation mark (") is opened and never closed.')


def _separator(sample: list[str], wanted: frozenset[str]) -> str:
    lines = [line for line in sample if line.strip() and not line.startswith("```")]
    data = [line for line in lines if not line.startswith("#")] or lines

    def split(lines: list[str], separator: str) -> list[list[str]]:
        if separator == " ":
            return [line.split() for line in lines]
        try:
            return list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [[line] for line in lines]

    def merit(separator: str) -> tuple[int, float]:
        rows = split(data, separator)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        regular = max(widths.values(), default=0) / max(len(rows), 1)
        # Spaces also occur within names, so they separate only numbers or the very columns asked for.
        if separator == " " and not all(is_number(cell) or cell == "nan" for cell in [*rows[-1:], []][0]):
            regular = 0
        if separator == _NO_SEPARATOR:
            regular = 0.3
        return max((names_found(row, wanted) for row in split(lines, separator)), default=0), regular

    # One name above numbers such as 1,5 is one column with decimal commas.
    body = [line.strip() for line in data[1:]]
    if body and not re.search("[,;\t]", data[0]) and all(map(_COMMA_NUMBER.fullmatch, body)):
        return _NO_SEPARATOR
    return max(("\t", ";", ",", "|", _NO_SEPARATOR, " "), key=merit)


def workbook_rows(file: BinaryIO, source: str, wanted: frozenset[str]) -> Rows:
    """The rows of the visible sheet that has most of the `wanted` columns, or else of the first."""
    import openpyxl

    try:
        with zipfile.ZipFile(file) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise FileError(f"{source} is an archive but no .xlsx workbook. Save it as .xlsx or CSV.")
            if sum(entry.file_size for entry in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise FileError(f"{source} unpacks to over {MAX_WORKBOOK_BYTES // 10**6} MB. Save it as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl remarks on styles and extensions, which hold no data
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            heads = {
                sheet.title: head
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
                and (head := list(itertools.islice(_cells(sheet), SAMPLE_ROWS)))
            }
            if not heads:
                return Rows(iter(()), "")
            found = {
                name: max(names_found(row.cells, wanted) for row in head) for name, head in heads.items()
            }
            title = max(found, key=found.__getitem__)
            rows = list(_cells(book[title]))
            _refuse_uncomputed(openpyxl.load_workbook(file, read_only=True)[title], book[title], source)
    except (WTAError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its ZIP and XML parsers raise
        raise FileError(f"{source} is a damaged .xlsx workbook ({error}).") from error
    if list(found.values()).count(found[title]) > 1:
        warnings.warn(f"{source} has several sheets; only {title!r} was read.", WTAWarning, stacklevel=2)
    width = max(len(row.cells) for row in rows)
    return Rows((Row(row.line, row.cells + [""] * (width - len(row.cells))) for row in rows), "")


def _cells(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = ["" if value is None else str(value) for value in values]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield Row(line, cells)


def _refuse_uncomputed(formulas: Any, values: Any, source: str) -> None:
    """A formula that no spreadsheet program has evaluated has no value, and would pass for a gap."""
    formulas.reset_dimensions()
    for written, stored in zip(formulas.iter_rows(), values.iter_rows(), strict=False):
        for formula, value in zip(written, stored, strict=False):
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                raise FileError(
                    f"{source}, cell {formula.coordinate}: the formula has no stored result. "
                    "Open the workbook in a spreadsheet program and save it again."
                )
