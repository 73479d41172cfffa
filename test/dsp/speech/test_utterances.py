"""Utterances and the voice stream."""

import numpy as np
import pytest
import scipy.signal

from krylov_beam_ros import Engine, MicArray

from ...conversation import VADS
from ...scenes import RATE, SQUARE, hiss, level_db, turn_deg
from ...twin import arrive
from .voices import clarity_db, gathered, listen, room, speech, voice


def voice_stream(outs):
    pieces = [out.voice for out in outs if out.voice]
    starts = np.cumsum([pieces[0].first_sample] + [len(piece.samples) for piece in pieces[:-1]])
    assert [piece.first_sample for piece in pieces] == starts.tolist()
    return np.concatenate([piece.samples for piece in pieces])


@pytest.mark.parametrize("rate", [16000, 44100])
def test_each_turn_is_whole_prompt_and_its_talkers(rate):
    turns = [(0, 40, 1.0, 2.5), (1, 150, 3.2, 4.6), (0, 40, 5.2, 6.5)]
    sounds = [voice(who, [span], 7.5, rate) for who, _, *span in turns]
    samples = room(*((sound, turn[1]) for sound, turn in zip(sounds, turns)), rate=rate)
    engine, blocks = Engine(SQUARE, rate, speech(follow_sources=True)), np.array_split(samples, 150)
    _, utterances, outs = gathered([*map(engine.push, blocks), engine.flush()])
    given_s = [0.05 * (index + 1) for index, out in enumerate(outs) for _ in out.utterances]
    assert len(utterances) == 3 and utterances[0].source_id == utterances[2].source_id != utterances[1].source_id
    stream = voice_stream(outs)
    assert len(stream) == pytest.approx(7.5 * RATE, abs=12)
    for own, time_s, sound, (_, azimuth_deg, start_s, end_s) in zip(utterances, given_s, sounds, turns):
        assert turn_deg(own.azimuth_deg, azimuth_deg) < 10
        assert start_s - 0.5 < own.start_s <= start_s and end_s - 0.1 <= own.end_s < time_s <= end_s + 0.7
        direct = scipy.signal.resample_poly(sound, RATE, rate)
        placed = np.pad(own.samples, (round(own.start_s * RATE), len(direct)))
        assert len(own.samples) == round((own.end_s - own.start_s) * RATE)
        # Until a newcomer is found, the stream is a microphone.
        for heard, first_word_db in ((placed, 0), (stream, -3)):
            assert clarity_db(heard, direct, start_s, start_s + 0.2) > first_word_db
            assert clarity_db(heard, direct, start_s, end_s) > 2


def fan(seconds):
    time_s = np.arange(seconds * RATE) / RATE
    return (time_s > 1) * (hiss(1, seconds, level=0.01) + sum(0.02 / k * np.sin(900 * k * time_s) for k in range(1, 7)))


def doors(seconds):
    random, sound = np.random.default_rng(0), np.zeros(seconds * RATE)
    for second in range(1, seconds):
        thud = scipy.signal.lfilter(*scipy.signal.butter(2, random.uniform(0.03, 0.4)), random.standard_normal(8000))
        sound[second * RATE :][:8000] = thud * np.exp(-np.arange(8000) / RATE / random.uniform(0.01, 0.1))
    return sound


@pytest.mark.parametrize("vad", VADS)
@pytest.mark.parametrize("follow_sources", [False, True])
@pytest.mark.parametrize("noise", [fan, doors])
def test_a_noise_makes_none(noise, follow_sources, vad):
    beams, utterances, outs = listen(room((noise(8), 40)), follow_sources=follow_sources, vad=vad)
    assert any(out.rejected for out in outs)
    assert not utterances and (follow_sources or level_db(beams) > -60)


def test_a_monologue_is_cut_at_pauses_before_the_limit():
    talker = voice(0, [(start, start + 0.9) for start in np.arange(0.5, 11, 1.15)], 12)
    utterances = listen(room((talker, 40)), max_utterance_s=4)[1]
    assert all(own.end_s - own.start_s <= 4 for own in utterances) and 3 <= len(utterances) <= 5
    held = sum(np.sum(talker[round(own.start_s * RATE) : round(own.end_s * RATE)] ** 2) for own in utterances)
    assert held == pytest.approx(np.sum(talker**2), rel=0.005)
    assert all(level_db(talker[round(own.end_s * RATE) - 80 :][:160]) < level_db(talker) - 20 for own in utterances)


def test_a_gap_the_end_and_another_mode_each_finish_an_utterance():
    samples, engine = room((voice(0, [(0.3, 1.5)], 1.5), 40)), Engine(SQUARE, RATE, speech())
    engine.reset(10 * RATE)
    outs = [engine.push(samples), engine.skip(40 * RATE), engine.push(samples)]
    engine.configure(speech(beam_mode="mpdr"))
    outs.append(engine.push(samples))
    assert outs[0].voice.first_sample == 10 * RATE and len(voice_stream(outs)) > 42.9 * RATE
    engine.configure(speech())
    _, utterances, outs = gathered([*outs, engine.push(samples), engine.flush()])
    assert [len(out.utterances) for out in outs] == [0, 1, 0, 1, 0, 1]
    assert [own.start_s for own in utterances] == pytest.approx([10.1, 51.6, 54.6], abs=0.25)
    assert utterances[-1].end_s <= 56


def test_a_near_talker_keeps_their_beam_on_a_wide_array():
    array = MicArray([[0.4, 0.3], [-0.4, 0.3], [-0.4, -0.3], [0.4, -0.3]])
    sound, place = voice(0, [(0.5, 6)], 6.5), 1.4 * np.array([np.cos(3.5), np.sin(3.5), 0.2])
    delays = np.linalg.norm(array.positions - place, axis=1) * RATE / 343
    spectra = np.fft.rfft(sound)[:, None] * np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(len(sound)), delays))
    echoes = room((sound, 200), array=array) - arrive(sound, array.positions, RATE, 200, 20)
    _, utterances, _ = listen((np.fft.irfft(spectra, axis=0) + echoes).astype("f4"), array, follow_sources=True)
    assert sum(own.end_s - own.start_s for own in utterances) > 5
