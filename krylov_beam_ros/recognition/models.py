"""Finds a Whisper model's files, on the disk or on Hugging Face, and reads its configuration and tokenizer."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from .languages import language_code

DEFAULT_MODEL = "openai/whisper-base"
CONVERTED = "model.bin"
"""The weights of a model in CTranslate2's format."""
_CHECKPOINTS = (
    "model.safetensors",
    "model.safetensors.index.json",
    "pytorch_model.bin",
    "pytorch_model.bin.index.json",
)
_SETTINGS = ("generation_config.json", "tokenizer.json")
_OLDER_TOKENIZER = ("vocab.json", "merges.txt")
_SIZES = ("tiny", "base", "small", "medium", "large")
_ALIASES = {"large": "large-v3", "large-v1": "large", "turbo": "large-v3-turbo"}
"""Whisper's names for its models, where those on Hugging Face differ."""
_END = "<|endoftext|>"
_MULTILINGUAL_TOKENS = 51865


def model_name(model: str) -> str:
    """The folder or the name on Hugging Face that ``model`` stands for."""
    path = os.path.expanduser(model or DEFAULT_MODEL)
    if os.path.isdir(path):
        if not os.path.isfile(os.path.join(path, "config.json")):
            raise InputError(
                f"{model} has no config.json; give a Whisper model's folder of transformers or CTranslate2"
            )
        return path
    size = path.removeprefix("whisper-")
    size = _ALIASES.get(size, size)
    if size.replace(".", "-").partition("-")[0] in _SIZES and "/" not in size and not os.path.exists(path):
        return f"openai/whisper-{size}"
    if os.path.exists(path) or path.count("/") != 1 or path.startswith(("/", ".")):
        raise InputError(f"the model {model!r} is no folder and no name; give a folder, or a name as {DEFAULT_MODEL}")
    return path


def weight_files(folder: Path) -> list[Path]:
    """The checkpoint's file, or its shards."""
    for path in (folder / name for name in (*_CHECKPOINTS, CONVERTED)):
        if path.is_file():
            shards = _read_json(path)["weight_map"].values() if path.suffix == ".json" else [path.name]
            return [folder / name for name in sorted(set(shards))]
    return []


class ModelFiles:
    """A model on the disk. A name is downloaded only if it is not in the cache, so a robot needs no network later."""

    def __init__(self, name: str) -> None:
        self.folder = Path(name) if os.path.isdir(name) else _cached(name) or _downloaded(name)
        self.config = _read_json(self.folder / "config.json")
        if self.config.get("model_type", "whisper") != "whisper":
            raise ValueError(f"it is a {self.config['model_type']} model")
        if not (weights := weight_files(self.folder)):
            raise ValueError(f"it has none of {', '.join((*_CHECKPOINTS[::2], CONVERTED))}")
        self.converted = weights[0].name == CONVERTED
        self._generation = self.config | _read_json(self.folder / "generation_config.json")
        self._tokenizer = self._load_tokenizer()
        self.tokens = self._stored_tokens() if self.converted else self._listed_tokens()
        """Every token's name, by id."""
        self.end, self.start, self.plain = map(self.tokens.index, (_END, "<|startoftranscript|>", "<|notimestamps|>"))
        # The order of the special tokens is fixed, but their names differ between the releases of Whisper.
        self.task, self.previous, self.no_speech = self.plain - 4, self.plain - 2, self.plain - 1
        languages = range(self.start + 1, self.task - 1) if len(self.tokens) >= _MULTILINGUAL_TOKENS else ()
        self.languages = {self.tokens[token].strip("<|>"): token for token in languages}
        """The token of each language code; empty for an English-only model."""
        listed = self._generation.get("suppress_tokens") or self._generation.get("suppress_ids") or ()
        self.suppressed = [token for token in listed if 0 <= token < self.end]
        """Symbols that are no speech."""

    @property
    def tuned_language(self) -> str:
        """The language that a fine-tune's configuration fixes, or an empty string."""
        if self._generation.get("language"):
            return language_code(str(self._generation["language"]))
        forced = [token for _, token in self._generation.get("forced_decoder_ids") or ()]
        # The original models' config.json names English, though they know every language.
        return next((code for code, token in self.languages.items() if token in forced and code != "en"), "")

    def encode(self, text: str) -> list[int]:
        """The text tokens of ``text``."""
        return [token for token in self._tokenizer.encode(text, add_special_tokens=False).ids if token < self.end]

    def decode(self, tokens: list[int]) -> str:
        """The text of ``tokens``, without the special ones."""
        return self._tokenizer.decode([token for token in tokens if token < self.end])

    def _load_tokenizer(self) -> Any:
        from tokenizers import ByteLevelBPETokenizer, Tokenizer

        if (self.folder / "tokenizer.json").is_file():
            return Tokenizer.from_file(str(self.folder / "tokenizer.json"))
        if all((self.folder / name).is_file() for name in _OLDER_TOKENIZER):
            return ByteLevelBPETokenizer(*(str(self.folder / name) for name in _OLDER_TOKENIZER))
        if not self.converted:
            raise ValueError("its tokenizer's files are missing")
        # CTranslate2's converter leaves the tokenizer out, and all sizes share their text tokens.
        donor = "openai/whisper-tiny" + ".en" * (len(self._stored_tokens()) < _MULTILINGUAL_TOKENS)
        return Tokenizer.from_file(_hub_file(donor, "tokenizer.json", local=True) or _hub_file(donor, "tokenizer.json"))

    def _stored_tokens(self) -> list[str]:
        if (self.folder / "vocabulary.json").is_file():
            return _read_json(self.folder / "vocabulary.json")
        return (self.folder / "vocabulary.txt").read_text(encoding="utf-8").removesuffix("\n").split("\n")

    def _listed_tokens(self) -> list[str]:
        ids = self._tokenizer.get_vocab() | _read_json(self.folder / "added_tokens.json")
        names = {token: name for name, token in ids.items()}
        if "<|notimestamps|>" not in ids:
            raise ValueError("its tokenizer lacks Whisper's special tokens")
        names[ids["<|startoftranscript|>"] - 1] = _END  # Some tokenizers call it "".
        return [names.get(token, f"<|{token}|>") for token in range(self.config["vocab_size"])]


def _read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}


def _hub_file(name: str, file: str, local: bool = False) -> str:
    """The path of a model's file; empty if the model, or with ``local`` the cache, lacks it."""
    import huggingface_hub
    from huggingface_hub.utils import EntryNotFoundError, LocalEntryNotFoundError

    if local:
        path = huggingface_hub.try_to_load_from_cache(name, file)
        return path if isinstance(path, str) else ""
    try:
        return huggingface_hub.hf_hub_download(name, file)
    except LocalEntryNotFoundError:  # The server was not reached.
        raise
    except EntryNotFoundError:
        return ""


def _cached(name: str) -> Path | None:
    """The weights are downloaded last, so a folder that has them is whole."""
    folder = Path(_hub_file(name, "config.json", local=True)).parent
    weights = weight_files(folder) if folder.name else []
    return folder if weights and all(path.is_file() for path in weights) else None


def _downloaded(name: str) -> Path:
    from huggingface_hub.utils import disable_progress_bars

    disable_progress_bars()
    if not (config := _hub_file(name, "config.json")):
        raise ValueError("it has no config.json")
    folder = Path(config).parent
    converted = "model_type" not in _read_json(Path(config))
    beside = ("vocabulary.json", "vocabulary.txt") if converted else (*_OLDER_TOKENIZER, "added_tokens.json")
    for file in (*_SETTINGS, *beside):
        _hub_file(name, file)
    for file in [CONVERTED] if converted else _CHECKPOINTS:
        if _hub_file(name, file):
            break
    for shard in weight_files(folder):
        _hub_file(name, shard.name)
    return folder
