"""Lists of words and phrases: reading them, and finding them in a transcript however it spells them."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from ..errors import InputError
from ..formats.text import read_text
from ..printable import replace_controls

_MAX_PHRASES, _MAX_LETTERS = 1000, 200
_UNITS = "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen "
_UNITS += "seventeen eighteen nineteen"
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
_NUMERALS = {word: str(value) for value, word in enumerate(_UNITS.split())}
_NUMERALS |= {word: f"{value}0" for value, word in enumerate(_TENS.split(), 2)}
_UNSPACED = ("CJK", "HIRAGANA", "KATAKANA", "THAI", "LAO", "KHMER", "MYANMAR", "TIBETAN")
"""Scripts without spaces between words. A phrase may begin at any of their letters."""


@dataclass(frozen=True)
class Expected:
    """What the recogniser is told to expect."""

    languages: tuple[str, ...] = ()
    """Codes to choose from. Empty leaves the choice as it was made with the recogniser."""
    vocabulary: tuple[str, ...] = ()
    commands: tuple[str, ...] = ()
    wake_words: tuple[str, ...] = ()
    min_confidence: float = 0.5
    """Of a command, and of a wake word that is said alone."""


def read_phrases(given: str, name: str) -> tuple[str, ...]:
    """The phrases of a file with one on each line, or of text with commas between them. ``name`` is for refusals."""
    path = os.path.expanduser(given.strip())
    is_named = "\n" not in given and "," not in given and ("/" in path or path.lower().endswith((".txt", ".csv")))
    if is_named or ("\n" not in given and os.path.exists(path) and not os.path.isdir(path)):
        lines = [line for line in read_text(path, kind="a list of phrases").split("\n") if line.strip()[:1] != "#"]
        if not any(line.strip() for line in lines):
            raise InputError(f"{name}: {path} holds no phrase; write one on each line")
    elif "\n" in given and path[:1] + path[-1:] != "[]":  # YAML may fold a long list over several lines.
        lines = given.split("\n")
    else:
        lines = [item.strip().strip("'\"") for item in given.strip().removeprefix("[").removesuffix("]").split(",")]
    phrases = tuple(dict.fromkeys(filter(None, (" ".join(replace_controls(line, " ").split()) for line in lines))))
    if len(phrases) > _MAX_PHRASES:
        raise InputError(f"{name} has {len(phrases)} phrases; give at most {_MAX_PHRASES}")
    for phrase in phrases:
        if not match_key(phrase) or len(phrase) > _MAX_LETTERS:
            raise InputError(f"{name} cannot hold {phrase[:40]!r}; give words, in at most {_MAX_LETTERS} characters")
    return phrases


def spellings(text: str) -> list[str]:
    """The ways in which Whisper may write ``text``: in each case, and an English number as a numeral."""
    numeral = re.sub(r"[a-z]+", lambda word: _NUMERALS.get(word[0], word[0]), text.lower())
    first = len(text) - len(text.lstrip()) + 1
    return list(dict.fromkeys((text, text[:first].upper() + text[first:], text.lower(), text.upper(), numeral)))


@lru_cache(maxsize=4 * _MAX_PHRASES)
def match_key(text: str) -> str:
    """What is left of ``text`` without case, spaces and punctuation, and with English numbers as numerals."""
    return "".join(key for key, _, _ in _words(text))


def find_phrases(text: str, phrases: Iterable[str]) -> Iterator[tuple[str, int, int]]:
    """Each phrase that ``text`` holds as whole words, with its span. The longest wins where they overlap."""
    by_key, words, first = {match_key(phrase): phrase for phrase in phrases}, _words(text), 0
    while by_key and first < len(words):
        key, found = "", None
        for last in range(first, len(words)):
            key += words[last][0]
            found = (by_key[key], last) if key in by_key else found
        if found:
            yield found[0], words[first][1], words[found[1]][2]
        first = 1 + (found[1] if found else first)


def respelled(text: str, phrases: Iterable[str]) -> str:
    """``text`` with each phrase spelled as it is listed: "12-ounce" becomes "twelve ounce"."""
    for phrase, start, end in reversed(list(find_phrases(text, phrases))):
        found = text[start:end]
        is_same = found.lower() == phrase and phrase.islower()  # A sentence keeps its capital.
        text = text if is_same or re.search(r"[.,;:!?]", found) else text[:start] + phrase + text[end:]
    return text


def _words(text: str) -> list[tuple[str, int, int]]:
    """Each word's key and span. A number such as "twenty-one" or "2.5" is one word."""
    kinds = "".join(
        " "
        if unicodedata.category(c)[0] not in "LMN"
        else "u"
        if unicodedata.name(c, "").startswith(_UNSPACED)
        else "w"
        for c in text
    )
    for decimal in re.finditer(r"(?<=\d)[.,](?=\d)|(?<!\w)-(?=\d)", text):
        kinds = kinds[: decimal.start()] + "w" + kinds[decimal.end() :]
    words: list[tuple[str, int, int]] = []
    for start, end in (match.span() for match in re.finditer("w+|u", kinds)):
        word = unicodedata.normalize("NFKC", text[start:end]).casefold()
        if words and word in _UNITS.split()[1:10] and text[words[-1][1] : start].lower().strip(" -") in _TENS.split():
            words[-1] = words[-1][0][0] + _NUMERALS[word], words[-1][1], end
        else:
            words.append((_NUMERALS.get(word, word), start, end))
    return words
