"""Other ways to hear a scene, each written as a result folder, so that ``score`` judges all alike.

The peers give sound and no utterances. So Silero cuts each of their streams at pauses as long as ours, and the
recogniser that ``process`` uses writes the words.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import scipy.ndimage
import soundfile

from krylov_beam_ros import Settings
from krylov_beam_ros.dsp.array.geometry import angles_deg
from krylov_beam_ros.dsp.results import Utterance
from krylov_beam_ros.dsp.vad import load_vad
from krylov_beam_ros.formats.results.utterances import UtteranceWriter
from krylov_beam_ros.recognition.whisper import Whisper

from .. import odas
from ..accuracy.store import RATE
from .scenes import Scene

_CHUNK = 512
_MARGIN = RATE * 3 // 10


@functools.cache
def _recogniser() -> Whisper:
    return Whisper(language="en")


def write(folder: Path, utterances: Iterable[Utterance], transcribe: bool) -> Path:
    """A new result folder."""
    folder.mkdir()
    table = UtteranceWriter(folder)
    for utterance in utterances:
        table.add(utterance, _recogniser().transcribe(utterance.samples).text if transcribe else "")
    table.finish()
    return folder


def _utterance(sound: np.ndarray, start: int, end: int, azimuth_deg: float, source_id: int = -1) -> Utterance:
    return Utterance(source_id, 0, azimuth_deg, 0.0, start / RATE, end / RATE, sound[start:end].astype(np.float32))


def _speech_spans(sound: np.ndarray) -> Iterator[tuple[int, int]]:
    levelled = (sound / (np.abs(sound).max() or 1)).astype(np.float32)
    speech = load_vad("silero").probabilities(levelled, np.zeros((2, 128), np.float32)) > 0.5  # type: ignore[attr-defined]
    pause = round(Settings().utterance_pause_s * RATE / _CHUNK)
    joined = scipy.ndimage.binary_closing(np.pad(speech, pause), np.ones(pause))[pause:-pause]
    reached = 0
    for start, end in np.flatnonzero(np.diff(joined, prepend=False, append=False)).reshape(-1, 2) * _CHUNK:
        start, reached = max(reached, start - _MARGIN), min(len(sound), end + _MARGIN)
        yield int(start), int(reached)


def one_microphone(scene: Scene) -> list[Utterance]:
    """It has no direction, and is given the talker's."""
    sound, azimuth_deg = scene.samples[:, 0], (scene.labels[0].azimuth_deg or 0.0) if scene.labels else 0.0
    return [_utterance(sound, *span, azimuth_deg) for span in _speech_spans(sound)]


def odas_tracks(scene: Scene) -> list[Utterance]:
    """ODAS tracks by itself, with its ``ss`` post-filter. Each track's sound is a stream."""
    run, found = odas.run(scene.samples, scene.positions, RATE, postfilter="ss"), []
    for slot, stream in enumerate(run.postfiltered.T):
        for track in set(run.ids[:, slot]) - {0}:
            own = np.repeat(run.ids[:, slot] == track, odas.HOP_SIZE)[: len(stream)]
            sound = stream[: len(own)] * own
            for start, end in _speech_spans(sound):
                hops = slice(start // odas.HOP_SIZE, end // odas.HOP_SIZE)
                weights = (run.activity[hops, slot] + 1e-3) * (run.ids[hops, slot] == track)
                azimuth_deg = float(angles_deg(weights @ run.directions[hops, slot] + 1e-9)[0])
                found.append(_utterance(sound, start, end, azimuth_deg, int(track)))
    return found


def dry_sentences(scene: Scene) -> list[Utterance]:
    """What the recogniser makes of the talker without a room, cut as the peers are."""
    return [_utterance(scene.dry, *span, scene.labels[0].azimuth_deg or 0.0) for span in _speech_spans(scene.dry)]


def whole_beam(scene: Scene, result: Path) -> list[Utterance]:
    """Our own ``beams.wav``, uncut: the channel that follows a source longest in the talker's direction."""
    beams, azimuth_deg = soundfile.read(result / "beams.wav", always_2d=True)[0], scene.labels[0].azimuth_deg or 0.0
    with (result / "tracks.csv").open() as file:
        tracks = np.loadtxt(file, delimiter=",", skiprows=1, ndmin=2)
    near = (np.abs((tracks[:, 2] - azimuth_deg + 180) % 360 - 180) <= 15) & (tracks[:, 6] >= 0)
    channels = tracks[near, 6].astype(int)
    return [_utterance(beams[:, np.bincount(channels).argmax()], 0, len(beams), azimuth_deg)] if near.any() else []
