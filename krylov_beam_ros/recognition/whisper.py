"""The recogniser: Whisper (Radford et al., 2023) with greedy search, on either back end."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..dependencies import install_command, missing, root_cause
from ..dsp.results import VOICE_RATE
from ..errors import InputError
from . import guards
from .backend import MOST_PROMPT_TOKENS, MOST_TOKENS, Backend, Hypothesis
from .commands import Decode, PhraseScorer
from .features import WINDOW_S
from .languages import language_code
from .models import DEFAULT_MODEL, ModelFiles, model_name
from .phrases import Expected, match_key, read_phrases, respelled

_PACKAGES = {"ctranslate2": ("ctranslate2", "tokenizers", "huggingface_hub"), "transformers": ("transformers", "torch")}
"""What each back end needs, the preferred one first."""
_BOUNDED = {"tokenizers": "tokenizers<1"}
"""As in requirements/asr.txt."""
_CLASSES = {"ctranslate2": "CTranslate2Backend", "transformers": "TransformersBackend"}
BACKENDS = ("auto", *_PACKAGES)
_SHORTEST_S = 0.1

_OTHER_LANGUAGE = 0.01
"""The prior of a language that has not been spoken lately. A word or two are too few to identify the language by."""
_LANGUAGE_MEMORY = 0.5
_COMMAND_SPARE_S, _LETTER_S = 3.0, 0.12
"""The longest utterance that may be a command. Longer allows slower speech, and costs sentences a second pass."""
_LOOP_ESCAPES = 2
"""How often decoding resumes after a repetition loop. Each costs a pass of the decoder."""


@dataclass(frozen=True)
class Words:
    """What an utterance says."""

    text: str
    """Empty if it holds no words."""
    language: str = ""
    confidence: float = 0.0
    """The geometric mean of the tokens' probabilities."""
    command: str = ""
    """The listed command that the whole utterance is, if any."""
    command_confidence: float = 0.0
    """The estimated probability that this command was said."""
    wake_word: str = ""
    """The listed wake word that it holds, if any."""


def installed_backends() -> list[str]:
    """Those whose packages are installed, the preferred one first. It imports nothing, and so is quick."""
    return [name for name, packages in _PACKAGES.items() if all(map(find_spec, packages))]


def check_installed(purpose: str, backend: str = "auto") -> None:
    """Raise ``InputError`` with the command that installs what is missing."""
    if backend not in BACKENDS:
        raise InputError(f"there is no back end {backend!r}; choose from {', '.join(BACKENDS)}")
    if backend == "auto" and installed_backends():
        return
    if absent := [name for name in _PACKAGES.get(backend, _PACKAGES["ctranslate2"]) if find_spec(name) is None]:
        # torch would bring a setuptools that breaks colcon, and Ubuntu 22.04's Pillow is too old for transformers.
        pins = ["setuptools<80", "pillow>=10"] * (backend == "transformers")
        raise InputError(missing(absent[0], purpose, *_requirements(absent), *pins))


class Whisper:
    """``model`` is a folder, a name on Hugging Face, or a size such as ``tiny``.

    ``language`` is a code, or several with commas to choose from. Empty takes a fine-tune's language, or detects it.
    """

    def __init__(self, model: str = DEFAULT_MODEL, language: str = "", threads: int = 0, backend: str = "auto") -> None:
        self.name = model_name(model)
        check_installed("transcribing", backend)
        self.backend = installed_backends()[0] if backend == "auto" else backend
        """The name of the one in use."""
        self._files, self._backend = _load(self.name, self.backend, threads)
        self._scorer = PhraseScorer(self._files)
        self._languages = read_phrases(language, "language")
        if not self._languages and self._files.tuned_language in self._files.languages:
            self._languages = (self._files.tuned_language,)
        self.check(Expected(self._languages))
        self._language_prior = {"en": 1.0}

    def check(self, expected: Expected) -> None:
        """Raise ``InputError`` if the model lacks one of the languages."""
        known = self._files.languages or ["en"]
        for language in expected.languages:
            if language_code(language) not in known:
                raise InputError(f"{self.name} has no language {language!r}; give one of {', '.join(sorted(known))}")

    def warning(self, expected: Expected) -> str:
        """A sentence if the lists do not fit into the prompt, or an empty string."""
        if len(self._files.encode(_prompt_text(expected, True))) <= MOST_PROMPT_TOKENS:
            return ""
        return (
            f"the vocabulary, commands and wake words are more than the {MOST_PROMPT_TOKENS} tokens of Whisper's "
            "prompt, so the first of them are not favoured; shorten the lists, or change them as the dialogue goes"
        )

    def transcribe(self, samples: np.ndarray, expected: Expected | None = None) -> Words:
        """The words in up to 30 s of (n,) samples at 16 kHz, of any level."""
        expected = expected or Expected()
        samples = _finite(samples[: WINDOW_S * VOICE_RATE])
        duration_s = len(samples) / VOICE_RATE
        if duration_s < _SHORTEST_S or not samples.any():
            return Words("")
        encoded = self._encode(samples)
        language, limit = self._language(encoded, expected), min(MOST_TOKENS, guards.most_tokens(duration_s))
        letters = sum(max(map(len, phrases), default=0) for phrases in (expected.wake_words, expected.commands))
        words = None
        if letters and duration_s <= _COMMAND_SPARE_S + _LETTER_S * letters:
            words = self._as_phrase(
                self._decoder(encoded, language, _prompt_text(expected, True)), limit, language, expected
            )
        if words is None:  # The commands are left out of this prompt, since they would turn other words into them.
            words = self._as_text(samples, encoded, limit, language, expected)
        if words.text:
            self._language_prior = {code: _LANGUAGE_MEMORY * share for code, share in self._language_prior.items()}
            self._language_prior[language] = self._language_prior.get(language, 0.0) + 1 - _LANGUAGE_MEMORY
        return words

    def transcribe_with_context(
        self, earlier: np.ndarray, said: Words, samples: np.ndarray, expected: Expected
    ) -> Words:
        """The words in ``samples``, with ``earlier`` audio prepended and its text as a forced prefix. No commands.

        Both are (n,) at 16 kHz. A fragment after a pause then has the voice and the sentence as its context.
        """
        forced, samples = self._files.encode(f" {said.text.rstrip('.')}"), _finite(samples)
        limit = len(forced) + guards.most_tokens(len(samples) / VOICE_RATE)
        both = np.concatenate([_finite(earlier), samples])
        if said.text and samples.any() and limit <= MOST_TOKENS and len(both) <= WINDOW_S * VOICE_RATE:
            encoded = self._encode(both)
            if self._language(encoded, expected) == said.language:
                if (words := self._as_text(both, encoded, limit, said.language, expected, forced)).text:
                    return words
        return self.transcribe(samples, expected)

    def _encode(self, samples: np.ndarray, full_window: bool = False) -> Any:
        return self._backend.encode(0.5 * (samples / np.abs(samples).max()), full_window)

    def _language(self, encoded: Any, expected: Expected) -> str:
        self.check(expected)
        codes = [*map(language_code, expected.languages or self._languages or self._files.languages or ["en"])]
        if len(set(codes)) == 1:
            return codes[0]
        found = self._backend.language_probabilities(encoded)
        return max(
            codes, key=lambda code: found.get(code, 0.0) * (self._language_prior.get(code, 0.0) + _OTHER_LANGUAGE)
        )

    def _decoder(self, encoded: Any, language: str, previous_text: str) -> Decode:
        files = self._files
        previous = [files.previous, *files.encode(previous_text)[-MOST_PROMPT_TOKENS:]] if previous_text else []
        task = [files.languages[language], files.task] if files.languages else []
        return functools.partial(self._backend.decode, encoded, [*previous, files.start, *task, files.plain])

    def _as_phrase(self, decode: Decode, limit: int, language: str, expected: Expected) -> Words | None:
        """The words, if the utterance is a command or a wake word and nothing else."""
        path = decode((), limit)
        phrase, confidence = self._scorer.whole_phrase(path, decode, expected)
        if not phrase or guards.is_silence(path.no_speech):
            return None
        wake_word = phrase if phrase in expected.wake_words else self._scorer.wake_word(path, expected)
        text = guards.spoken_text(self._files.decode(path.tokens), 1.0, 0.0)
        if path.tokens[-1] != self._files.end or match_key(phrase) not in match_key(text):
            text = phrase if wake_word in ("", phrase) else f"{wake_word}, {phrase}"
        command = (phrase, confidence) if phrase in expected.commands else ("", 0.0)
        return Words(respelled(text, (*expected.wake_words, phrase)), language, _confidence(path), *command, wake_word)

    def _as_text(
        self,
        samples: np.ndarray,
        encoded: Any,
        limit: int,
        language: str,
        expected: Expected,
        forced: Sequence[int] = (),
    ) -> Words:
        """The free transcript after the ``forced`` tokens.

        On a shortened window the decoder may miss the end of the speech and begin again. People repeat themselves too,
        so the full window decides.
        """
        decode, first = self._decoder(encoded, language, _prompt_text(expected, False)), len(forced)
        path = decode(forced, limit)
        unended = path.tokens[-1] != self._files.end
        if self._backend.shortens and (unended or guards.ends_in_repeat(self._files.decode(path.tokens))):
            decode = self._decoder(self._encode(samples, full_window=True), language, _prompt_text(expected, False))
            path = decode(forced, limit)
        path = self._without_loop(decode, limit, path)
        while forced and first < len(path.tokens) and not self._files.decode([path.tokens[first]]).strip(".,;:!? "):
            first += 1
        if first >= len(path.tokens):
            return Words("", language)
        path = Hypothesis(path.tokens[first:], path.log_probs[first:], path.no_speech)
        text = guards.spoken_text(self._files.decode(path.tokens), _confidence(path), path.no_speech)
        wake_word = self._scorer.wake_word(path, expected) if text else ""
        text = respelled(text, (*expected.vocabulary, *expected.wake_words))
        return Words(text, language, _confidence(path), wake_word=wake_word)

    def _without_loop(self, decode: Decode, limit: int, path: Hypothesis) -> Hypothesis:
        """Where the greedy path repeats a phrase up to the limit, it goes on with the likeliest other word."""
        for escapes_left in range(_LOOP_ESCAPES, -1, -1):
            if path.tokens[-1] == self._files.end or not (kept := guards.before_loop(path.tokens)):
                break
            while kept < len(path.tokens) - 1 and not match_key(self._files.decode([path.tokens[kept]])):
                kept += 1
            others = path.log_probs[kept].copy()
            others[path.tokens[kept:]] = -np.inf
            if not escapes_left or others.argmax() == self._files.end:
                return Hypothesis(path.tokens[:kept], path.log_probs[:kept], path.no_speech)
            path = decode([*path.tokens[:kept], int(others.argmax())], limit)
        return path


def _requirements(packages: Sequence[str]) -> list[str]:
    return [_BOUNDED.get(name, name) for name in packages]


def _finite(samples: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.asarray(samples, np.float32), posinf=0.0, neginf=0.0)


def _prompt_text(expected: Expected, with_commands: bool) -> str:
    """The prompt. Terms are listed as within a sentence, and commands as sentences of their own."""
    terms = (*expected.vocabulary, *(() if with_commands else expected.wake_words))
    sentences = (*expected.commands, *expected.wake_words) if with_commands else ()
    listed = f" {', '.join(terms)}." if terms else ""
    return listed + "".join(f" {each[0].upper()}{each[1:].rstrip('.!?')}." for each in dict.fromkeys(sentences))


def _confidence(path: Hypothesis) -> float:
    return math.exp(np.mean([step[token] for step, token in zip(path.log_probs, path.tokens)]))


def _load(name: str, backend: str, threads: int) -> tuple[ModelFiles, Backend]:
    try:
        module = import_module(f".{backend}_backend", __package__)
    except Exception as error:  # A library that does not suit its neighbours may raise anything.
        upgrade = install_command(
            "--upgrade", *(["pillow"] if backend == "transformers" else _requirements(_PACKAGES[backend]))
        )
        cause = f"{backend} is installed but cannot be imported: {root_cause(error)}"
        raise InputError(f"{cause}; upgrade the package at fault, as by: {upgrade}") from None
    fix = "check the name and the network, or give a whole folder"
    try:
        files, fix = ModelFiles(name), "check that its files are whole"
        if files.converted and backend != "ctranslate2":
            command = install_command(*_requirements(_PACKAGES["ctranslate2"]))
            fix = f"use the back end ctranslate2, which comes with: {command}"
            raise ValueError("it is in CTranslate2's format")
        return files, getattr(module, _CLASSES[backend])(files, threads)
    except Exception as error:  # The hub, the tokenizers and the back ends each have their own exceptions.
        cause = (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
        raise InputError(f"cannot load {name} as a Whisper model: {cause[:300]}; {fix}") from None
