"""The one place where control characters in a user's text are made harmless."""

from __future__ import annotations

import unicodedata

_UNSAFE_CATEGORIES = ("Cc", "Cs", "Zl", "Zp")
"""Control characters, surrogates, and the line and paragraph separators."""
_REORDERING = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
"""Bidirectional embeddings, overrides and isolates, which would reorder the rest of a line."""


def replace_controls(text: str, by: str | None = None, keep: str = "") -> str:
    """``text`` with ``by`` for each control character, or its escape if None. Those in ``keep`` stay.

    Joiners, direction marks and every kind of space stay too, because words and file names are spelled with them.
    """
    return "".join(
        c if c in keep or not _is_control(c) else c.encode("unicode_escape").decode() if by is None else by
        for c in text
    )


def _is_control(character: str) -> bool:
    is_noncharacter = ord(character) & 0xFFFE == 0xFFFE
    return unicodedata.category(character) in _UNSAFE_CATEGORIES or character in _REORDERING or is_noncharacter
