"""Made-up voices in a made-up room, from time-domain delays."""

import functools

import numpy as np
import scipy.signal

from krylov_beam_ros import Engine, Settings

from ...scenes import RATE, SQUARE, level_db
from ...twin import arrive


def voice(seed, spans, seconds, rate=RATE):
    """Syllables of a gliding pitch through two formants, in each (start, end) of ``spans``."""
    random, sound = np.random.default_rng(seed), np.zeros(round(seconds * rate))
    for start_s, end_s in spans:
        while start_s < end_s - 0.1:
            length_s = min(random.uniform(0.15, 0.3), end_s - start_s)
            count = round(length_s * rate)
            pitch_hz = np.linspace(*(110 + 45 * (seed % 3)) * random.uniform(0.85, 1.2, 2), count)
            phase, formants = 2 * np.pi * np.cumsum(pitch_hz) / rate, random.uniform((350, 1100), (800, 2600))
            syllable = 0
            for k in range(1, int(6000 / pitch_hz.max())):
                gain = np.sum(1 / (1 + ((k * pitch_hz[0] - formants) / 250) ** 2)) + 0.1
                syllable += gain / k**0.5 * np.sin(k * phase + random.uniform(0, 7))
            first = round(start_s * rate)
            sound[first : first + count] = 0.03 * (syllable * scipy.signal.windows.tukey(count))[: len(sound) - first]
            start_s += length_s + random.uniform(0, 0.06)
    return sound


@functools.cache
def _response(array, azimuth_deg, rate):
    """The direct sound after 5 ms, and about as much again in 150 echoes that die away by 60 dB in 0.4 s."""
    random, click = np.random.default_rng(round(azimuth_deg)), scipy.signal.unit_impulse(rate // 50 + 1, rate // 200)
    response = np.zeros((rate // 2, array.size))
    response[: len(click)] = arrive(click, array.positions, rate, azimuth_deg, 20)
    for delay_s in random.uniform(0.008, 0.3, 150):
        towards = random.uniform(0, 360), np.degrees(np.arcsin(random.uniform(-1, 1)))
        gain = 0.27 * random.choice((-1, 1)) * 10 ** (-3 * delay_s / 0.4)
        response[round(delay_s * rate) :][: len(click)] += gain * arrive(click, array.positions, rate, *towards)
    return response


def room(*sources, array=SQUARE, rate=RATE):
    """Each source is (sound, azimuth), 20 degrees up. Its direct sound reaches the centroid with no delay."""
    heard = sum(scipy.signal.oaconvolve(sound[:, None], _response(array, at, rate), axes=0) for sound, at in sources)
    heard = heard[rate // 200 :][: len(sources[0][0])]
    return (heard + 1e-4 * np.random.default_rng(9).standard_normal(heard.shape)).astype(np.float32)


def speech(**values):
    aim = {"beam_azimuths_deg": 45, "beam_elevations_deg": 20, "scan_rate_hz": 10 * values.get("follow_sources", 0)}
    return Settings(**{"beam_mode": "speech", "vad": "builtin", **aim, **values})


def listen(samples, array=SQUARE, rate=RATE, **values):
    """The whole beams, the utterances, and the outputs."""
    engine = Engine(array, rate, speech(**values))
    return gathered([engine.push(samples), engine.flush()])


def gathered(outs):
    return np.concatenate([out.beams for out in outs]), [own for out in outs for own in out.utterances], outs


def clarity_db(sound, direct, start_s, end_s=None, rate=RATE):
    """The direct sound's part of ``sound`` over all the rest of it."""
    span = slice(round(start_s * rate), end_s and round(end_s * rate))
    wanted = direct[span] * (sound[span] @ direct[span]) / (direct[span] @ direct[span])
    return level_db(wanted) - level_db(sound[span] - wanted)
