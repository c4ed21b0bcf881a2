"""Writing files safely, and where the package keeps what it can make again."""

from __future__ import annotations

import hashlib
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from pynn_wta.errors import FileError


def cache_folder(name: str) -> Path:
    """Return a folder of the user's cache, which the variable ``PYNN_WTA_CACHE`` can move."""
    folder = Path(os.environ.get("PYNN_WTA_CACHE") or platformdirs.user_cache_dir("pynn-wta")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(
            f"Cannot create the cache folder {folder}: {error.strerror}. "
            "Set PYNN_WTA_CACHE to a folder that you can write to."
        ) from error
    return folder.resolve()


@contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, and rename it to `path` once it is whole and on the disk."""
    temporary = path.with_name(f".partial-{secrets.token_hex(4)}-{path.name}")
    try:
        yield temporary
        with temporary.open("rb") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, all of it or none."""
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def sha256(path: Path) -> str:
    """Return the checksum of a file, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
