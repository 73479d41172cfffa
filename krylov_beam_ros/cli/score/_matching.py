"""Matches a result's utterances with the labels, by time and direction, and counts the errors."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...formats.labels import Label
from ...formats.results.utterances import StoredUtterance
from . import _words

_FOUND_SHARE = 0.5
_ROUNDING_S = 1e-3


@dataclass(frozen=True)
class Match:
    """A label, and the utterances from its direction that overlap it."""

    label: Label
    utterances: list[StoredUtterance]

    @property
    def found(self) -> bool:
        """Whether they cover at least half of it."""
        covered_s, reached_s = 0.0, self.label.start_s
        for utterance in self.utterances:
            end_s = max(reached_s, min(utterance.end_s, self.label.end_s))
            covered_s, reached_s = covered_s + end_s - min(end_s, max(reached_s, utterance.start_s)), end_s
        return bool(self.utterances) and covered_s >= _FOUND_SHARE * (self.label.end_s - self.label.start_s)

    @property
    def main(self) -> StoredUtterance:
        """The one that covers the most. There must be one."""
        return max(self.utterances, key=lambda utterance: overlap_s(self.label, utterance))

    @property
    def whole(self) -> bool:
        """Whether one utterance covers all of it."""
        return self.found and overlap_s(self.label, self.main) >= self.label.end_s - self.label.start_s - _ROUNDING_S


@dataclass(frozen=True)
class Passage:
    """Labels and utterances that overlap each other in a chain. Their words are aligned as one text."""

    start_s: float
    alignment: _words.Alignment


@dataclass(frozen=True)
class Score:
    """How a result compares with the labels."""

    matches: list[Match]
    false: list[StoredUtterance]
    """The utterances that match no label."""
    passages: list[Passage]
    """Empty if no label has a text."""

    def figures(self) -> dict[str, Any]:
        """The counts and rates. One that cannot be had is None."""
        found = [match for match in self.matches if match.found]
        errors_deg = [error_deg(match.label, match.main) for match in found if match.label.azimuth_deg is not None]
        words = sum(bool(expected) for passage in self.passages for expected, _ in passage.alignment)
        word_errors = sum(_words.errors(passage.alignment) for passage in self.passages)
        return {
            "labels": len(self.matches),
            "found": len(found),
            "whole": sum(match.whole for match in found),
            "missed": len(self.matches) - len(found),
            "false": len(self.false),
            "source_ids": sorted({match.main.source_id for match in found}),
            "median_error_deg": statistics.median(errors_deg) if errors_deg else None,
            "max_error_deg": max(errors_deg, default=None),
            "words": words,
            "word_errors": word_errors,
            "wer_percent": 100 * word_errors / words if words else None,
        }


def overlap_s(label: Label, other: Any) -> float:
    """How long a label and anything with ``start_s`` and ``end_s`` last together; negative if they are apart."""
    return float(min(label.end_s, other.end_s) - max(label.start_s, other.start_s))


def error_deg(label: Label, other: Any) -> float:
    """The difference of azimuth; 0 for a label without one."""
    return 0.0 if label.azimuth_deg is None else float(abs((other.azimuth_deg - label.azimuth_deg + 180) % 360 - 180))


def score(labels: Sequence[Label], utterances: Sequence[StoredUtterance], tolerance_deg: float) -> Score:
    """An utterance within ``tolerance_deg`` of two labelled talkers counts for the nearer alone."""
    matches, false = [Match(label, []) for label in labels], []
    for utterance in sorted(utterances, key=lambda each: each.start_s):
        near = [
            match
            for match in matches
            if overlap_s(match.label, utterance) >= 0 and error_deg(match.label, utterance) <= tolerance_deg
        ]
        if not near:
            false.append(utterance)
            continue
        nearest = min(near, key=lambda match: (error_deg(match.label, utterance), -overlap_s(match.label, utterance)))
        for match in near:
            if match is nearest or overlap_s(match.label, nearest.label) <= 0 or _same_talker(match, nearest):
                match.utterances.append(utterance)
    return Score(matches, false, _passages(matches, false) if any(label.text for label in labels) else [])


def _same_talker(one: Match, other: Match) -> bool:
    return one.label.azimuth_deg == other.label.azimuth_deg


def _passages(matches: list[Match], false: list[StoredUtterance]) -> list[Passage]:
    """A false utterance's words are insertions. Those that only a label without a text explains are not scored."""
    chains: list[tuple[list[Label], list[StoredUtterance]]] = []
    chain_of: dict[int, int] = {}
    for match in (match for match in matches if match.label.text):
        index = next((chain_of[id(each)] for each in match.utterances if id(each) in chain_of), len(chains))
        if index == len(chains):
            chains.append(([], []))
        chains[index][0].append(match.label)
        for utterance in (each for each in match.utterances if id(each) not in chain_of):
            chains[index][1].append(utterance)
            chain_of[id(utterance)] = index
    chains += [([], [utterance]) for utterance in false if utterance.text]
    passages = []
    for labels, utterances in chains:
        expected = _words.normalised(" ".join(label.text for label in labels))
        written = _words.normalised(" ".join(utterance.text for utterance in utterances))
        passages.append(Passage((labels[0] if labels else utterances[0]).start_s, _words.align(expected, written)))
    return sorted(passages, key=lambda passage: passage.start_s)
