"""Word error rate (WER): text normalisation, and the Levenshtein alignment of two word sequences."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

Alignment = list[tuple[str, str]]
"""Pairs of a reference word and a hypothesis word. One side is empty for a deletion or an insertion."""

_UNITS = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen sixteen seventeen "
    "eighteen nineteen"
).split()
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety".split()
_SPELLINGS = {"mr": "mister", "mrs": "missus", "dr": "doctor", "ok": "okay", "oz": "ounce"}
_UNSPACED = re.compile("([\u0e00-\u0eff\u3040-\u30ff\u3400-\u9fff])")
"""Scripts that are written without spaces are scored by the character."""


def normalised(text: str) -> list[str]:
    """The words in lower case and without punctuation, with whole numbers under 1000 spelt out in English."""
    text = re.sub("['\u2019]", "", unicodedata.normalize("NFKC", text).casefold())
    text = "".join(" " if unicodedata.category(letter)[0] in "PSZ" else letter for letter in text)
    words = _UNSPACED.sub(r" \1 ", text).split()
    return [part for word in words for part in _spelt(word).split()]


def _spelt(word: str) -> str:
    if not re.fullmatch("[0-9]{1,3}", word):
        return _SPELLINGS.get(word, word)
    hundreds, rest = divmod(int(word), 100)
    tail = _UNITS[rest] if rest < 20 else _TENS[rest // 10 - 2] + f" {_UNITS[rest % 10]}" * bool(rest % 10)
    return f"{_UNITS[hundreds]} hundred" + f" {tail}" * bool(rest) if hundreds else tail


def align(reference: Sequence[str], hypothesis: Sequence[str]) -> Alignment:
    """An alignment with the fewest substitutions, deletions and insertions."""
    written, steps = np.array(hypothesis, str), np.arange(len(hypothesis) + 1, dtype=np.int32)
    costs = [steps]
    for word in reference:
        row = costs[-1] + 1
        row[1:] = np.minimum(row[1:], costs[-1][:-1] + (written != word))
        costs.append(np.minimum.accumulate(row - steps) + steps)
    pairs, i, j = [], len(reference), len(hypothesis)
    while i or j:
        if i and j and costs[i][j] == costs[i - 1][j - 1] + (reference[i - 1] != hypothesis[j - 1]):
            i, j = i - 1, j - 1
            pairs.append((reference[i], hypothesis[j]))
        elif i and costs[i][j] == costs[i - 1][j] + 1:
            i -= 1
            pairs.append((reference[i], ""))
        else:
            j -= 1
            pairs.append(("", hypothesis[j]))
    return pairs[::-1]


def errors(alignment: Alignment) -> int:
    """Substitutions, deletions and insertions."""
    return sum(expected != written for expected, written in alignment)


def diff(alignment: Alignment) -> str:
    """The words as ``git diff --word-diff`` marks them: ``[-said-]{+written+}``."""
    parts = []
    for same, pairs in itertools.groupby(alignment, lambda pair: pair[0] == pair[1]):
        expected, written = (" ".join(filter(None, side)) for side in zip(*pairs))
        parts.append(expected if same else f"[-{expected}-]" * bool(expected) + f"{{+{written}+}}" * bool(written))
    return " ".join(parts)
