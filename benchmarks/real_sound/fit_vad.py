"""Fits the logistic regression behind Silero, and prints its weights and its cross-validation.

    ./run python -m benchmarks.real_sound.fit_vad --words FOLDER... --sounds FOLDER...

Each folder of words holds single words in one language, and each folder of sounds one kind of sound that is not
speech. The tuning part of the shared data adds words and running speech. The reported part is left out.
"""

from __future__ import annotations

import argparse
import functools
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import scipy.signal
from scipy.special import expit

from krylov_beam_ros.dsp.vad import silero

from ..accuracy.store import RATE
from ..markdown import print_head, print_row
from ..speech import readers
from ..speech.acoustics import fan_noise
from . import material, scenes

_FOLDS, _RUNNING_WEIGHT = 4, 4.0
_MARGIN = 0.4
"""Taken off the fitted bias, so that as many words pass as by Silero alone."""
_WORDS_PER_FOLDER = 30
_LEAD, _TAIL, _INTERIM = 5600, 4800, 21600
"""In samples: what an event keeps before and after its sound, and what the VAD gets of one that is under way."""
_RANDOM = np.random.default_rng(0)
Example = tuple[str, str, np.ndarray]
"""Its kind, its recording or voice, and its samples."""


@functools.cache
def _response(room: str, seed: int) -> np.ndarray:
    response = scenes.Room(room, seed, 0).responses[0][:, 0]
    return np.asarray(response[max(0, np.abs(response).argmax() - 40) :][:6000])


def _as_beam(sound: np.ndarray, least_snr_db: float = 8.0, most_snr_db: float = 38.0) -> np.ndarray:
    """In a tuning room whose reverberation is shortened as by WPE, with coloured noise and a spectral tilt."""
    response = _response(scenes.ROOMS[_RANDOM.random() < 0.25], int(_RANDOM.integers(12)))
    if _RANDOM.random() < 0.25:  # As if recorded at 8 kHz.
        sound = scipy.signal.resample_poly(scipy.signal.resample_poly(sound, 1, 2), 2, 1)
    response = response * np.exp(-np.arange(len(response)) / _RANDOM.uniform(500, 4000))
    beam = scipy.signal.fftconvolve(np.pad(sound, (_LEAD, _TAIL)), response)[: _LEAD + len(sound) + _TAIL]
    noise = scipy.signal.lfilter([1], [1, -_RANDOM.uniform(0.5, 0.97)], _RANDOM.normal(size=len(beam)))
    peak = np.sqrt(np.convolve(beam[::8] ** 2, np.ones(400) / 400).max()) + 1e-20
    beam += noise * (peak / noise.std() * 10 ** (-_RANDOM.uniform(least_snr_db, most_snr_db) / 20))
    return np.asarray(scipy.signal.lfilter([1, _RANDOM.uniform(-0.6, 0.5)], [1], beam / peak))


def _sped_up(sound: np.ndarray, least: float = 0.88, most: float = 1.25) -> np.ndarray:
    return np.asarray(scipy.signal.resample_poly(sound, 20, round(20 * _RANDOM.uniform(least, most))))


def _whispered(sound: np.ndarray) -> np.ndarray:
    return material.whispered(material.Clip(sound), int(_RANDOM.integers(99))).samples


def _with_crosstalk(beam: np.ndarray, texts: Sequence[np.ndarray]) -> np.ndarray:
    """With another talker 6 to 25 dB under it. What a beam leaves of them is mostly reverberation."""
    other = np.resize(np.roll(texts[int(_RANDOM.integers(len(texts)))], _RANDOM.integers(9 * RATE)), len(beam))
    other = scipy.signal.fftconvolve(other, _response("simulated", int(_RANDOM.integers(12)))[200:])[: len(beam)]
    return np.asarray(beam + other * (10 ** (-_RANDOM.uniform(6, 25) / 20) / other.std()))


def _events(beam: np.ndarray) -> Iterator[np.ndarray]:
    """What utterance detection would give the VAD: each event's start, its interim windows, and a short one whole."""
    power = scipy.signal.fftconvolve(beam**2, np.ones(800), "same")
    active = np.flatnonzero(power > max(power.max() / 300, 4 * power[800:4000].mean()))
    for run in np.split(active, np.flatnonzero(np.diff(active) > 0.42 * RATE) + 1) if len(active) else ():
        event = beam[max(0, run[0] - _LEAD) : run[-1] + _TAIL]
        yield from [event[: _LEAD + _RANDOM.integers(2000, 8000)]] * (_RANDOM.random() < 0.2)
        yield from [event] * (len(event) <= 3 * RATE)
        yield from (event[first:][:_INTERIM] for first in range(0, len(event) - _INTERIM, RATE))


def _recordings(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.suffix in (".ogg", ".opus", ".wav", ".flac"))


def _motor() -> np.ndarray:
    count = round(_RANDOM.uniform(0.3, 1.5) * RATE)
    pitch_hz = _RANDOM.uniform(90, 600) * (1 + _RANDOM.uniform(0, 0.4) * np.sin(np.linspace(0, np.pi, count)))
    phase, slope = 2 * np.pi * np.cumsum(pitch_hz) / RATE, _RANDOM.uniform(0.5, 1.5)
    tones = sum(np.sin(k * phase + _RANDOM.uniform(0, 7)) / k**slope for k in range(1, 9))
    sound = tones + _RANDOM.uniform(0, 0.5) * fan_noise(count, _RANDOM)
    return np.asarray(sound * scipy.signal.windows.tukey(count, _RANDOM.uniform(0.02, 0.5)))


def _breath() -> np.ndarray:
    """Noise through fixed resonances, which differs from a whisper only in that they do not move."""
    sound = _RANDOM.normal(size=round(_RANDOM.uniform(0.3, 1.5) * RATE))
    peaks = (scipy.signal.iirpeak(hz, _RANDOM.uniform(1, 6), RATE) for hz in _RANDOM.uniform(400, 3500, 3))
    return np.asarray(sum(scipy.signal.lfilter(*peak, sound) for peak in peaks) * np.hanning(len(sound)))


def _noises(folders: Sequence[Path]) -> Iterator[Example]:
    """Some are also whispered, so that the traces of that synthesis are no sign of speech."""
    reported = material.reported_sound_ids()
    for folder in folders:
        for path in _recordings(folder):
            if reported.isdisjoint(path.stem.split("-")) and (sound := material.read(path)[: 5 * RATE]).any():
                for form in (sound, _sped_up(sound, 0.75, 1.15), _whispered(sound))[: 2 + (_RANDOM.random() < 0.2)]:
                    yield from ((folder.name, path.stem.rsplit("-", 1)[0], each) for each in _events(_as_beam(form)))
    for kind, make in [("motors", _motor), ("breaths", _breath)] * 100:
        yield from ((kind, str(_RANDOM.random()), event) for event in _events(_as_beam(make())))


def _speech(folders: Sequence[Path], noises: Sequence[Example]) -> Iterator[Example]:
    texts = [clip.samples for clip in material.orders(tuning=True)]
    texts += [sound for reader in readers.readers(0)[:2] for sound, _ in readers.sentences(reader, _RANDOM)]
    words = [(clip.text, clip.samples) for clip in material.calls(tuning=True)] * 6
    for folder in folders:
        paths = _RANDOM.permutation(np.array(_recordings(folder)))[:_WORDS_PER_FOLDER]
        words += [(str(folder), material.trimmed(path).samples[: 2 * RATE]) for path in paths]
    for voice, sound in (word for word in words if word[1].any()):
        word, noise = _as_beam(_sped_up(sound)), noises[int(_RANDOM.integers(len(noises)))][2][_LEAD:][: RATE // 2]
        both = np.pad(word, (0, len(noise)))
        both[_RANDOM.choice([0, len(word) - _TAIL]) :][: len(noise)] += _RANDOM.uniform(0.5, 3) * noise
        forms = [
            ("whispered words", _as_beam(_whispered(_sped_up(sound, 0.92, 1.12)), 12)),
            ("words at a child's pitch", _as_beam(_sped_up(sound, 1.25, 1.5))),
            ("words in noise", _as_beam(_sped_up(sound), 3, 12)),
            ("words beside a sound", both),
        ]
        forms = [("words", word), forms[0], forms[_RANDOM.integers(1, 4)]]
        for kind, beam in [*forms, ("words with crosstalk", _with_crosstalk(_as_beam(_sped_up(sound)), texts))]:
            yield kind, voice, beam[: _LEAD + 4000] if _RANDOM.random() < 0.05 else beam
    for number, sound in [*enumerate(texts)] * 16:
        piece = sound[_RANDOM.integers(len(sound) - RATE) :][: _RANDOM.integers(RATE // 2, 2 * RATE)]
        if piece.std() > 0.4 * sound.std():
            yield "running speech", str(number), _as_beam(_sped_up(piece), 3, 25)[_RANDOM.integers(9000) :]


def _fit(features: np.ndarray, is_speech: np.ndarray, importance: np.ndarray) -> np.ndarray:
    """The weights, by Newton's method."""
    weights = np.zeros(features.shape[1])
    for _ in range(8):
        found = expit(features @ weights)
        curvature = (features.T * (importance * found * (1 - found))) @ features + 1e-3 * np.eye(len(weights))
        weights -= np.linalg.solve(curvature, features.T @ (importance * (found - is_speech)))
    weights[0] -= _MARGIN
    return weights


def main() -> None:
    """Fit, and print the share of each kind that passes when its recordings or voices are held out."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("--words", "--sounds"):
        parser.add_argument(name, type=Path, nargs="+", required=True, metavar="FOLDER")
    args, vad = parser.parse_args(), silero.SileroVad(silero.weights_file() or Path())
    noises = [(kind, group, samples.astype(np.float32)) for kind, group, samples in _noises(args.sounds)]
    examples = [*noises, *_speech(args.words, noises)]
    best, found = zip(*(vad.features(samples.astype(np.float32)) for _, _, samples in examples))
    uncertain, is_speech = np.array([row is not None for row in found]), np.arange(len(found)) >= len(noises)
    features = np.array([np.zeros(len(silero.WEIGHTS)) if row is None else row for row in found])
    kinds, passed = np.array([kind for kind, _, _ in examples]), ~uncertain
    importance = np.where(kinds == "running speech", _RUNNING_WEIGHT, 1.0)
    folds = np.array([zlib.crc32(group.encode()) % _FOLDS for _, group, _ in examples])
    for fold in range(_FOLDS):
        used, held_out = uncertain & (folds != fold), uncertain & (folds == fold)
        passed[held_out] = features[held_out] @ _fit(features[used], is_speech[used], importance[used]) > 0
    print_head("Passed", "Silero alone, over 0.7", "With the regression")
    for kind in dict.fromkeys(kinds):
        columns = np.array(best) > 0.7, passed
        print_row(f"{kind} ({np.sum(kinds == kind)})", *(f"{each[kinds == kind].mean():.0%}" for each in columns))
    print_head("Feature", "Weight")
    for name, weight in zip(silero.WEIGHTS, _fit(features[uncertain], is_speech[uncertain], importance[uncertain])):
        print_row(name, f"{weight:.2f}")


if __name__ == "__main__":
    main()
