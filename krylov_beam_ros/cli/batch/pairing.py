"""Gives each recording of a batch its own playback, where ``--playback`` is a pattern."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Sequence

from ...errors import InputError
from ...formats.inputs import expanded

_WILDCARDS = re.compile(r"((?:[*?]|\[!?\]?[^\]]*\])+)")
_EXAMPLE = "as in: batch 'takes/*_mic.flac' --playback 'takes/*_ref.flac'"


def pair_playback(inputs: Sequence[str], recordings: Sequence[str], playback: str | None) -> dict[str, str]:
    """The playback file of each recording: the one in whose path the wildcards stand for the same text.

    Empty if ``playback`` is no pattern, or if the input is one named recording. Raises ``InputError``.
    """
    if not (playback and _is_pattern(playback)) or (len(recordings) == 1 and not any(map(_is_pattern, inputs))):
        return {}
    references = defaultdict(list)
    for path, key in _matches(playback).items():
        references[key].append(path)
    if not references:
        raise InputError(f"--playback {playback} matches no file; check the pattern")
    keys = {path: key for word in filter(_is_pattern, inputs) for path, key in _matches(word).items()}
    if unkeyed := [path for path in recordings if path not in keys]:
        raise InputError(
            f"--playback is a pattern, but {unkeyed[0]} was not given by one, so its playback is unknown; "
            f"give the recordings as a pattern too, in quotes, {_EXAMPLE}"
        )
    pairs = {path: references.get(keys[path], []) for path in recordings}
    if unpaired := [path for path, found in pairs.items() if len(found) != 1 or found[0] in pairs]:
        raise InputError(
            f"{len(unpaired)} of {len(recordings)} recordings have no playback of their own in {playback}, "
            f"first {unpaired[0]}; the two patterns must match different files, and their wildcards the same text, "
            + _EXAMPLE
        )
    return {path: found[0] for path, found in pairs.items()}


def _is_pattern(word: str) -> bool:
    return bool(_WILDCARDS.search(word)) and not os.path.lexists(os.path.expanduser(word))


def _matches(pattern: str) -> dict[str, tuple[str, ...]]:
    """The absolute path of each match, with the text that each run of wildcards stands for."""
    literals = _WILDCARDS.split(os.path.normpath(os.path.expanduser(pattern)))[::2]
    regex = "([^/]*)".join(map(re.escape, literals))
    found = {path: re.fullmatch(regex, os.path.normpath(path)) for path in expanded(pattern) if os.path.lexists(path)}
    return {os.path.abspath(path): match.groups() for path, match in found.items() if match}
