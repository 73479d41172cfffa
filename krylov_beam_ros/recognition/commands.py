"""Scores a closed list of commands, and wake words, as forced transcripts of an utterance."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from .backend import MOST_TOKENS, Hypothesis
from .models import ModelFiles
from .phrases import Expected, find_phrases, match_key, spellings

_PLATT_MIDPOINT, _PLATT_SLOPE = -1.3, 2.3
"""Platt scaling of a log probability into a confidence, for whisper-base and equally many commands and pieces of other
talk. The slope was fitted on the tuning scenes of benchmarks/recognition. The midpoint, whose confidence is 0.5,
stands 0.3 above its fit, so that only one piece of other talk in twenty passes."""
_ADDRESSED_ODDS = 3.0
"""The prior odds of a command where a wake word precedes it in the greedy transcript. They are assumed, not fitted."""
_MAX_FORCED = 2
"""Commands that are scored in full when the greedy transcript is not a command. Each costs a pass of the decoder."""
_BREAKS = (".", ",", "!", "?", "...", "-", "。", "、", "؟", "।")

Decode = Callable[[Sequence[int], int], Hypothesis]
"""Runs the decoder on one utterance and prompt, given the forced tokens and the limit."""


def confidence_of(score: float) -> float:
    """The probability that a phrase with this log probability was said."""
    return float(0.5 + 0.5 * np.tanh(0.5 * _PLATT_SLOPE * (score - _PLATT_MIDPOINT)))


class PhraseScorer:
    """Log probabilities of phrases, summed over Whisper's choices of case, numerals and punctuation."""

    def __init__(self, files: ModelFiles) -> None:
        self._files = files
        self._breaks = [files.end, *{tokens[0] for tokens in map(files.encode, _BREAKS) if len(tokens) == 1}]
        self._equivalents = lru_cache(maxsize=4096)(self._find_equivalents)
        self._encode = lru_cache(maxsize=8192)(files.encode)

    def wake_word(self, path: Hypothesis, expected: Expected) -> str:
        """The first wake word in a path's text that is confident enough, or an empty string."""
        for phrase, start, end in find_phrases(self._files.decode(path.tokens), expected.wake_words):
            steps = range(self._steps_to(path, start + 1) - 1, self._steps_to(path, end))
            if confidence_of(self._score(path, path.tokens, steps)) >= expected.min_confidence:
                return phrase
        return ""

    def whole_phrase(self, path: Hypothesis, decode: Decode, expected: Expected) -> tuple[str, float]:
        """The command or wake word that the whole utterance is, and its confidence; or an empty string and 0.

        ``path`` is the greedy one. A command may be repeated, and may have a wake word before or after it.
        """
        text, phrases = self._files.decode(path.tokens), (*expected.wake_words, *expected.commands)
        spans = list(find_phrases(text, phrases))
        commands = {phrase for phrase, _, _ in spans if phrase in expected.commands}
        first = 0
        if (
            spans
            and spans[0][0] not in commands
            and not match_key(text[: spans[0][1]])
            and match_key(text[spans[0][2] :])
        ):
            first = self._steps_to(path, spans[0][2])
            first += path.tokens[first] in self._breaks
        is_covered = spans and "".join(match_key(phrase) for phrase, _, _ in spans) == match_key(text)
        ends = [end for phrase, _, end in spans if phrase in commands]
        if is_covered and len(commands) <= 1 and (len(ends) > 1 or path.tokens[-1] == self._files.end):
            # The model is never sure how often a word is repeated, so "stop, stop, stop" is scored up to the second.
            last = self._steps_to(path, ends[1]) if len(ends) > 1 else len(path.tokens)
            score = self._score(path, path.tokens, range(first if commands else 0, last))
            score += math.log(_ADDRESSED_ODDS) / _PLATT_SLOPE if first and commands else 0.0
            best = commands.pop() if commands else spans[0][0]
        else:
            best, score = self._best_forced(path, first, decode, expected.commands if first else phrases, expected)
        return (best, confidence_of(score)) if confidence_of(score) >= expected.min_confidence else ("", 0.0)

    def _best_forced(
        self, path: Hypothesis, first: int, decode: Decode, phrases: Sequence[str], expected: Expected
    ) -> tuple[str, float]:
        """The likeliest phrase from step ``first`` on. Its steps along the greedy path bound its score for free."""
        bounded = []
        for phrase in phrases if first < len(path.tokens) else ():
            spelled = [path.tokens[:first] + self._encode(f" {each.rstrip('.!?')}") for each in spellings(phrase)]
            tokens = [*max(spelled, key=lambda each: (-len(each), path.log_probs[first][each[first]])), self._files.end]
            shared = (token in self._equivalents(other) for token, other in zip(tokens, path.tokens))
            known = next((step + 1 for step, same in enumerate(shared) if not same), min(len(tokens), len(path.tokens)))
            bounded.append((self._score(path, tokens, range(first, known)), phrase, tokens[:-1]))
        best, score = "", -math.inf
        for bound, phrase, tokens in sorted(bounded, reverse=True)[:_MAX_FORCED]:
            fits = len(tokens) < min(MOST_TOKENS - 1, 2 * len(path.tokens) + 4)  # A far longer text was not said.
            if fits and bound > score and confidence_of(bound) >= expected.min_confidence:
                tokens = [*tokens, *self._encode("."), self._files.end]
                forced = self._score(decode(tokens[:-1], len(tokens)), tokens, range(first, len(tokens)))
                best, score = (phrase, forced) if forced > score else (best, score)
        return best, score

    def _score(self, path: Hypothesis, tokens: Sequence[int], steps: range) -> float:
        return float(sum(np.logaddexp.reduce(path.log_probs[step][self._equivalents(tokens[step])]) for step in steps))

    def _steps_to(self, path: Hypothesis, characters: int) -> int:
        """How many of a path's tokens spell so many characters of its text."""
        counts = range(len(path.tokens) + 1)
        return next(n for n in counts if len(self._files.decode(path.tokens[:n]).rstrip("\ufffd")) >= characters)

    def _find_equivalents(self, token: int) -> list[int]:
        if token in self._breaks:
            return self._breaks
        others = map(self._files.encode, spellings(self._files.decode([token])))
        return list({token, *(tokens[0] for tokens in others if len(tokens) == 1)})
