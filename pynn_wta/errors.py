"""The one family of errors that a user's mistake or machine can cause."""

from __future__ import annotations

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class WTAError(Exception):
    """Base of every error that pynn-wta raises on purpose. The message names the cause."""


class ValidationError(WTAError, ValueError):
    """A parameter or stimulus is out of bounds, or does not fit the network."""


class FileError(WTAError):
    """A file or folder is missing, damaged, ambiguous or cannot be written."""


class PlatformError(WTAError):
    """A platform or optional library is missing, lacks a feature, or failed."""


class WTAWarning(UserWarning):
    """Something that a user should know about a result that is still valid."""


def unknown_name(what: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `what`, and suggest the nearest or list the choices."""
    choices = list(known)
    close = difflib.get_close_matches(str(name), choices, n=1)
    shown = ", ".join(map(repr, choices[:20])) + (", ..." if len(choices) > 20 else "")
    hint = (
        f"Did you mean {close[0]!r}?" if close else f"Choose from: {shown}." if choices else "There is none."
    )
    return f"Unknown {what} {name!r}. {hint}"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise PlatformError(
            f"{purpose} needs {module}, which cannot be imported ({error}). "
            f'In a clone of pynn-wta, run: pip install ".[{extra}]"'
        ) from error
