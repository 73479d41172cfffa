"""Guards against Whisper's hallucinations: text for a noise, and repetition loops."""

from __future__ import annotations

import math
import re

from ..printable import replace_controls

_TOKENS_PER_SECOND, _SPARE_TOKENS = 16, 8
"""Fast English takes 6 tokens per second, and scripts that Whisper spells out in bytes twice that."""
_NO_SPEECH = 0.6
_MIN_CONFIDENCE = 0.25
"""Lower keeps more of a faint talker's sentences, and more guesses."""
_JOINT_NO_SPEECH, _JOINT_CONFIDENCE = 0.3, 0.45
"""These milder limits drop a text only if it fails both."""
_MAX_REPEATS = 3
"""People do say "no, no, no"."""
_ANNOTATION = re.compile(r"\[[^\]]*\]?|\([^)]*\)|\*[^*]*\*|[♪♫]+|>>|^\W*?-+\s")
"""What subtitles hold beside the words."""


def most_tokens(duration_s: float) -> int:
    """More than anybody says in this time."""
    return _SPARE_TOKENS + math.ceil(_TOKENS_PER_SECOND * duration_s)


def looping(tokens: list[int]) -> int:
    """How many tokens at the end are further repeats of one phrase; 0 unless it comes over and over."""
    for length in range(1, len(tokens) // (_MAX_REPEATS + 1) + 1):
        repeats = _MAX_REPEATS + 1 if length > 1 else 3 * _MAX_REPEATS  # a number may have many zeros
        if tokens[-repeats * length :] == tokens[-length:] * repeats:
            return (repeats - 1) * length
    return 0


def before_loop(tokens: list[int]) -> int:
    """How many tokens precede the repeats of a phrase that ends the list over and over; 0 if there is no such loop."""
    kept = len(tokens)
    if surplus := looping(tokens):
        period = next(n for n in range(1, surplus + 1) if tokens[-surplus:] == tokens[-surplus - n : -n])
        while kept > period and tokens[kept - 1] == tokens[kept - 1 - period]:
            kept -= 1
    return kept if surplus else 0


def ends_in_repeat(text: str) -> bool:
    """Whether the last three words have come before; or the last half, of a shorter text."""
    words = re.findall(r"\w+", text.casefold())
    count = min(3, len(words) // 2)
    return count > 0 and any(words[first : first + count] == words[-count:] for first in range(len(words) - count))


def is_silence(no_speech: float) -> bool:
    """Whether the model's probability of no speech rules out any words."""
    return no_speech > _NO_SPEECH


def spoken_text(text: str, confidence: float, no_speech: float) -> str:
    """The words alone, on one line; empty if the model doubts them. ``no_speech`` is its probability of no speech."""
    doubted = no_speech > _JOINT_NO_SPEECH and confidence < _JOINT_CONFIDENCE
    if doubted or is_silence(no_speech) or not confidence >= _MIN_CONFIDENCE:
        return ""
    words = " ".join(replace_controls(_ANNOTATION.sub(" ", text).replace("\ufffd", ""), " ").split())
    return words if any(letter.isalnum() for letter in words) else ""
