"""Reading and writing TOML files."""

from __future__ import annotations

import codecs
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from pynn_wta.description.limits import MAX_TOML_BYTES
from pynn_wta.errors import FileError, ValidationError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
_HEAD = 4096  # bytes by which a large file of another kind is refused unread


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file as editors save it: with any byte-order mark and any line ends."""
    try:
        if (size := path.stat().st_size) > MAX_TOML_BYTES:
            raise FileError(f"{path} has {size:,} bytes, more than the limit of {MAX_TOML_BYTES:,}.")
        with path.open("rb") as file:
            raw = file.read(_HEAD)
            encoding = next((name for marks, name in _MARKS if raw.startswith(marks)), "utf-8-sig")
            if encoding == "utf-8-sig" and b"\0" in raw:
                raise FileError(f"{path} is damaged, or is no text file. Save TOML as UTF-8.")
            raw += file.read()
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        text = raw.decode(encoding)
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise FileError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not valid TOML: {error}.") from None


def to_toml(plain: Mapping[str, Any]) -> str:
    """Return plain values as TOML text."""
    return tomli_w.dumps(plain)


def check_format(plain: Mapping[str, Any], newest: int, what: str) -> None:
    """Refuse stored data of a format that this release does not know. No version means the first."""
    version = plain.get("format", 1)
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise ValidationError(f"The format of a {what} must be a whole number from 1, not {version!r}.")
    if version > newest:
        raise ValidationError(
            f"This {what} has format {version}, and this release reads formats up to {newest}. Upgrade pynn-wta."
        )
