"""AEDAT 4, Prophesee's RAW and DAT, and Event Stream files, which faery decodes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pynn_wta.data.events.source import Columns, EventFile, warn, warn_cut_off
from pynn_wta.data.events.stream import MAX_SIDE
from pynn_wta.errors import FileError, import_extra

_FAERY_TYPES = {"aedat4": "aedat", "evt": "evt", "dat": "dat", "es": "es"}
_PROPHESEE_HEADER = re.compile(rb"(?:% ?[^\x00-\x08\n]*\n)+")
_UNKNOWN_SIZE = (MAX_SIDE, MAX_SIDE)


def prophesee_format(head: bytes) -> str | None:
    """Tell RAW from DAT by the header, or by the event type and size that follow a DAT header."""
    header = _PROPHESEE_HEADER.match(head)
    if header is None:
        return None
    if re.search(rb"^% ?(evt \d|format EVT)", header[0], re.MULTILINE | re.IGNORECASE):
        return "evt"
    if head[header.end() : header.end() + 2] in (b"\x00\x08", b"\x0c\x08"):
        return "dat"
    return "evt" if re.search(rb"^% ?(plugin_name|system_ID) ", header[0], re.MULTILINE) else None


def open_with_faery(path: Path, name: str, head: bytes) -> EventFile:
    faery = import_extra("faery", "events", f"Reading {path}")
    header = match[0] if (match := _PROPHESEE_HEADER.match(head)) else b""
    if name == "evt" and not re.search(rb"^% ?(evt|format) ", header, re.MULTILINE | re.IGNORECASE):
        raise FileError(
            f"{path} does not say which EVT encoding it has. Add `% evt 2.0` or `% evt 3.0` to its header."
        )
    try:
        decoder = faery.file_decoder.Decoder(
            path, file_type=_FAERY_TYPES[name], dimensions_fallback=_UNKNOWN_SIZE
        )
    except BaseException as error:
        _pass_on_interrupt(error)
        raise FileError(f"{path} is damaged or holds no camera events: {error}") from error

    def decode(_: int) -> Iterator[Columns]:
        count = 0
        packets = iter(decoder)
        while True:
            try:
                packet = next(packets)
            except StopIteration:
                break
            except BaseException as error:
                _pass_on_interrupt(error)
                if not count:
                    raise FileError(
                        f"{path} is cut off or damaged before its first event: {error}"
                    ) from error
                warn(f"{path} is cut off or damaged ({error}). Its first {count:,} events were read.")
                return
            count += len(packet)
            yield packet["t"].astype(np.int64), packet["x"], packet["y"], packet["on"]
        # faery drops an incomplete last word without a sign.
        if name == "evt" and (path.stat().st_size - _data_start(header)) % _word_size(header):
            warn_cut_off(path, "its last word is incomplete")
        if name == "dat" and (path.stat().st_size - len(header) - 2) % 8:
            warn_cut_off(path, "its last record is incomplete")

    size = tuple(decoder.dimensions())
    return EventFile(path, name, None if size == _UNKNOWN_SIZE else (size[0], size[1]), decode)


def _pass_on_interrupt(error: BaseException) -> None:
    """A panic in faery's Rust code is a BaseException, like Ctrl-C, but means a damaged file."""
    if isinstance(error, KeyboardInterrupt | SystemExit):
        raise error


def _data_start(header: bytes) -> int:
    end = re.search(rb"^% end\r?\n", header, re.MULTILINE)
    return end.end() if end else len(header)


def _word_size(header: bytes) -> int:
    return 2 if re.search(rb"evt ?3", header, re.IGNORECASE) else 4
