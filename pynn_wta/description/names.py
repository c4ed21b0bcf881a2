"""Comparing names as people mean them."""

import unicodedata


def fold(name: str) -> str:
    """The form in which two spellings of a name are equal: letter case, spacing and Unicode form aside."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
