"""Who is talking to the robot: the wake words' gate, and the settings that a dialogue changes as it goes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..dsp.results import VOICE_RATE
from ..dsp.settings import Spec
from ..errors import InputError
from .phrases import Expected, match_key, read_phrases
from .whisper import BACKENDS, Whisper, Words

_OPENING_S, _ENDING_S = 2.5, 1.5
"""Where a wake word is looked for in a longer utterance. More finds it in mid-sentence, and a television costs more."""
_CONTEXT_GAP_S, _CONTEXT_S = 1.5, 20.0
"""The talker's earlier utterances are the decoder's context, back to a longer pause or to this length in all. Sentences
then lose little by being cut at their pauses. It costs about three times as much, so it is left out with commands."""


class ListSpec(Spec):
    """A list of phrases. It is held as text, so that a parameter takes a list, a file's name, or words with commas."""

    def check(self, value: Any) -> str:
        """Return ``value`` as text, or raise ``InputError``."""
        items = list(value) if isinstance(value, (list, tuple)) else [value]
        if any(isinstance(item, bool) for item in items):
            raise InputError(
                f"{self.name} holds a word that YAML reads as true or false; quote it, as in ['yes', 'no']"
            )
        if isinstance(value, str) or value is None:
            return value or ""
        if not all(isinstance(item, (str, int, float)) for item in items):
            raise InputError(f"{self.name} must be a list of phrases or a file's name, not {value!r}")
        texts = [str(item) for item in items]
        return "\n".join([*texts, ""]) if any("," in text for text in texts) else ", ".join(texts)


_FORMS = "A list, or a file with one on each line."
DIALOGUE_SPECS = (
    ListSpec("language", str, "", "A code such as en, or a list to choose from. Empty detects it."),
    ListSpec("vocabulary", str, "", f"Names and terms to expect. Anything may still be transcribed. {_FORMS}"),
    ListSpec("commands", str, "", f"Whole commands. An utterance is one of them or none. {_FORMS}"),
    ListSpec("wake_words", str, "", f"If set, only a talker who has said one lately is passed on. {_FORMS}"),
    ListSpec("exempt_commands", str, "", f"Commands that need no wake word, such as stop. {_FORMS}"),
    Spec("awake_s", float, 10.0, "For how long after a wake word its talker is passed on, in seconds.", 0, 86400),
    Spec("min_confidence", float, 0.5, "The least confidence at which a command or a wake word is taken.", 0.01, 1),
)
"""Live parameters of the transcriber, and flags of ``process``."""
TRANSCRIBER_SPECS = (
    Spec("backend", str, "auto", "What runs Whisper. auto prefers ctranslate2.", choices=BACKENDS, live=False),
    *DIALOGUE_SPECS,
    Spec("max_age_s", float, 5.0, "An utterance that has waited longer is skipped. 0 sets no limit.", 0, 86400),
)
"""The transcriber's parameters that are also arguments of listen.launch.py."""


@dataclass(frozen=True)
class DialogueSettings:
    """The values of ``DIALOGUE_SPECS``, with their files read."""

    expected: Expected
    exempt_commands: tuple[str, ...]
    awake_s: float

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> DialogueSettings:
        """From values by name, of which any may be absent or None. Raises ``InputError``."""
        values = {s.name: s.default if given.get(s.name) is None else s.check(given[s.name]) for s in DIALOGUE_SPECS}
        lists = {s.name: read_phrases(values[s.name], s.name) for s in DIALOGUE_SPECS if isinstance(s, ListSpec)}
        commands: dict[str, str] = {}
        for command in (*lists["commands"], *lists["exempt_commands"]):
            commands.setdefault(match_key(command), command)
        exempt = tuple(commands[match_key(command)] for command in lists["exempt_commands"])
        phrases = lists["vocabulary"], tuple(commands.values()), lists["wake_words"]
        return cls(Expected(lists["language"], *phrases, values["min_confidence"]), exempt, values["awake_s"])


def talker_of(utterance: Any) -> tuple[int, int]:
    """What tells talkers apart: the source's id, or a steered beam's channel. It takes the engine's or a message."""
    return utterance.source_id, utterance.beam if utterance.source_id < 0 else 0


class Dialogue:
    """Recognises utterances, each talker's in their order. ``settings`` may be replaced at any time."""

    def __init__(self, whisper: Whisper, settings: DialogueSettings) -> None:
        whisper.check(settings.expected)
        self.whisper, self.settings = whisper, settings
        self._woken_s: dict[tuple[int, int], float] = {}
        """When each talker's last utterance with a wake word ended."""
        self._contexts: dict[tuple[int, int], tuple[list[tuple[np.ndarray, Words]], float]] = {}
        """The samples and words of each recent talker's last utterances, and when those ended."""

    def process(self, samples: np.ndarray, talker: tuple[int, int], start_s: float) -> Words | None:
        """The words in (n,) samples at 16 kHz; None if wake words are set and the robot was not addressed."""
        settings, end_s = self.settings, start_s + len(samples) / VOICE_RATE
        # A time before the wake word means that the stream has started again.
        self._woken_s = {who: at_s for who, at_s in self._woken_s.items() if who != talker or at_s <= end_s}
        awake = not settings.expected.wake_words or start_s - self._woken_s.get(talker, -np.inf) <= settings.awake_s
        opening, ending = round(_OPENING_S * VOICE_RATE), round(_ENDING_S * VOICE_RATE)
        wake_word = ""
        if not awake and len(samples) > opening + ending:
            edges = np.concatenate([samples[:opening], samples[-ending:]])
            wake_word = self.whisper.transcribe(edges, replace(settings.expected, commands=())).wake_word
            if not wake_word:
                return None
        if not awake:  # Context costs time, and biases the decoder against a wake word.
            self._contexts.pop(talker, None)
        words = self._transcribe(samples, talker, start_s, settings.expected)
        if wake_word := words.wake_word or wake_word:
            self._woken_s[talker] = end_s
        passed = awake or wake_word or words.command in settings.exempt_commands
        return replace(words, wake_word=wake_word) if passed else None

    def _transcribe(self, samples: np.ndarray, talker: tuple[int, int], start_s: float, expected: Expected) -> Words:
        self._contexts = {who: past for who, past in self._contexts.items() if abs(start_s - past[1]) <= _CONTEXT_S}
        context, end_s = self._contexts.get(talker, ([], start_s))
        if expected.commands or abs(start_s - end_s) > _CONTEXT_GAP_S:
            context = []
        while context and sum(len(sound) for sound, _ in context) + len(samples) > _CONTEXT_S * VOICE_RATE:
            del context[0]
        if context:
            said = replace(context[-1][1], text=" ".join(words.text for _, words in context))
            words = self.whisper.transcribe_with_context(
                np.concatenate([sound for sound, _ in context]), said, samples, expected
            )
        else:
            words = self.whisper.transcribe(samples, expected)
        if words.text:  # Sound without its text would draw the decoder's attention away from the new words.
            self._contexts[talker] = [*context, (samples, words)], start_s + len(samples) / VOICE_RATE
        return words
