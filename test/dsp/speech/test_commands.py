"""Single words: found without a track, judged whole, and never dropped in silence."""

import numpy as np
import pytest
import scipy.signal
import soundfile

from benchmarks.real_sound import material
from krylov_beam_ros import Engine, MicArray, load_array
from krylov_beam_ros.dsp.array.directions import vector_of
from krylov_beam_ros.dsp.speech._events import BeamActivity
from krylov_beam_ros.dsp.speech._reflections import is_duplicate, is_reflection

from ...conversation import VADS
from ...scenes import RATE, SQUARE, hiss, turn_deg
from .voices import clarity_db, gathered, listen, room, speech, voice


def rejected(outs):
    return [sound for out in outs for sound in out.rejected]


def fault(shared_data, name, array, vad):
    samples = soundfile.read(shared_data / "faults" / f"{name}.flac", dtype="float32")[0]
    return listen(samples, load_array(array), follow_sources=True, vad=vad)


@pytest.fixture
def untracked(monkeypatch):
    monkeypatch.setattr("krylov_beam_ros.dsp.sources.tracker._CONFIRMED", np.inf)


@pytest.mark.parametrize("vad", VADS)
def test_stop(shared_data, vad):
    [word] = fault(shared_data, "stop", "respeaker_usb_v2", vad)[1]
    assert turn_deg(word.azimuth_deg, 30) < 5 and 4.6 < word.start_s < 5.1 and 5.7 < word.end_s < 6.1


@pytest.mark.parametrize("vad", VADS)
def test_three_calls_have_one_id(shared_data, vad):
    calls = fault(shared_data, "three_ids", "respeaker_usb_v2", vad)[1]
    assert [own.source_id for own in calls] == [1] * 3 and all(turn_deg(own.azimuth_deg, 30) < 5 for own in calls)


@pytest.mark.parametrize("vad", VADS)
def test_a_servo_gives_none_and_each_move_is_shown(shared_data, vad):
    _, utterances, outs = fault(shared_data, "servo", "respeaker_4mic_hat", vad)
    assert not utterances and all(sound.reason and sound.speech_probability < 0.7 for sound in rejected(outs))
    for time_s in (1.4, 3.2, 5.0, 7.8):
        assert any(sound.start_s < time_s < sound.end_s and sound.samples.any() for sound in rejected(outs))


@pytest.mark.parametrize("vad", VADS)
@pytest.mark.parametrize("follow_sources", [False, True])
@pytest.mark.parametrize("form", ["at the start", "whispered"])
def test_a_real_word(shared_data, vad, follow_sources, form):
    clip = material.Clip(material.read(shared_data / "calls" / "smart-mirror_02.flac"))
    clip = material.whispered(clip, 0) if form == "whispered" else clip
    start_s, end_s = clip.span_s()
    sound = clip.samples[round((start_s - 0.05) * RATE) : round((end_s + 0.1) * RATE)]
    before_s = 2 * (form == "whispered")
    samples = room((np.pad(0.1 * sound / np.abs(sound).max(), (before_s * RATE, 2 * RATE)), 45))
    [word] = listen(samples, follow_sources=follow_sources, vad=vad)[1]
    assert turn_deg(word.azimuth_deg, 45) < 10
    assert word.start_s <= before_s + 0.05 and word.end_s > before_s + 0.05 + end_s - start_s


ARRAYS = {
    "square": SQUARE,
    "pair": MicArray([[0, 0.03], [0, -0.03]]),
    "line": MicArray([[0, y] for y in (-0.1, -0.03, 0.02, 0.1)]),
    "grid of 16": MicArray(load_array("minidsp_uma16").positions),
    "body": MicArray([[0.2, 0.15, 0], [-0.2, 0.15, 0.1], [-0.2, -0.15, 0], [0.2, -0.15, 0.1], [0, 0, 0.3]]),
}


@pytest.mark.usefixtures("untracked")
@pytest.mark.parametrize(("name", "rate"), [*((name, RATE) for name in ARRAYS), ("square", 44100), ("square", 8000)])
def test_words_need_no_track_and_a_place_keeps_its_id(name, rate):
    spans = [(1.6, 2.2), (3.2, 3.7), (4.8, 5.4)]
    near, other = voice(0, spans[::2], 6.2, rate), voice(1, spans[1:2], 6.2, rate)
    samples = room((near, 30), (other, 310), array=ARRAYS[name], rate=rate)
    _, words, outs = listen(samples, ARRAYS[name], rate, follow_sources=True)
    assert not any(spectrum.sources for out in outs for spectrum in out.spectra)
    assert [(own.source_id, own.beam) for own in words] == [(1, -1), (2, -1), (1, -1)]
    for own, (start_s, end_s), azimuth_deg, sound in zip(words, spans, (30, 310, 30), (near, other, near)):
        assert turn_deg(own.azimuth_deg, azimuth_deg) < 15 and own.start_s < start_s and own.end_s > end_s
        placed = np.pad(own.samples, (round(own.start_s * RATE), 6 * RATE))
        assert clarity_db(placed, scipy.signal.resample_poly(sound, RATE, rate), start_s, end_s) > 0


@pytest.mark.usefixtures("untracked")
def test_a_long_sentence_without_a_track_is_whole_and_cancels_a_noise():
    talker = voice(0, [(2, 8)], 9)
    samples = room((talker, 30), (hiss(1, 9, level=0.02), 200))
    [own] = listen(samples, follow_sources=True)[1]
    placed = np.pad(own.samples, (round(own.start_s * RATE), 2 * RATE))
    for start_s in range(2, 8):
        beam_db, microphone_db = (clarity_db(sound, talker, start_s, start_s + 1) for sound in (placed, samples[:, 0]))
        assert beam_db > microphone_db + 3


def test_a_word_is_given_while_every_channel_is_taken():
    samples = room((0.6 * voice(1, [(0.2, 6)], 6), 200), (voice(0, [(3, 3.6)], 6), 40))
    words = listen(samples, follow_sources=True, max_sources=1)[1]
    [word] = [own for own in words if turn_deg(own.azimuth_deg, 40) < 15]
    assert word.start_s < 3 and 3.5 < word.end_s < 4.5 and len({own.source_id for own in words}) == 2


def test_speech_from_a_masked_sector_is_shown_and_not_given():
    _, words, outs = listen(room((voice(0, [(2, 3)], 4), 40)), follow_sources=True, mask_sectors_deg=[10, 70])
    assert not words and [sound.reason for sound in rejected(outs)] == ["a masked direction"]


@pytest.mark.parametrize(("pause_s", "count"), [(0.15, 3), (0.45, 2), (1.5, 1), (3.0, 1)])
@pytest.mark.parametrize("tracked", [True, False])
def test_the_pause_is_a_setting_and_the_utterance_follows_it_at_once(request, pause_s, count, tracked):
    if not tracked:
        request.getfixturevalue("untracked")
    talker = voice(0, [(1.5, 2.2), (2.58, 3.2), (4.2, 4.9)], 8.2)
    end_s = np.flatnonzero(np.abs(talker) > 0.03 * np.abs(talker).max())[-1] / RATE
    engine = Engine(SQUARE, RATE, speech(follow_sources=True, utterance_pause_s=pause_s))
    _, words, outs = gathered([*map(engine.push, room((talker, 40)).reshape(-1, 160, 4))])
    given_s = max(0.01 * (index + 1) for index, out in enumerate(outs) if out.utterances)
    assert len(words) == count and end_s + pause_s - 0.15 < given_s < end_s + pause_s + 0.1
    placed = np.pad(words[-1].samples, (round(words[-1].start_s * RATE), RATE))
    assert clarity_db(placed, talker, 4.2, 4.9) > 0


def test_the_blocks_do_not_matter():
    samples = room((voice(0, [(0.05, 0.6), (2.5, 3)], 4), 40), (voice(1, [(1.6, 2.0)], 4), 150))
    engine = Engine(SQUARE, RATE, speech(follow_sources=True))
    cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 300))
    pieces = gathered([*map(engine.push, np.split(samples, cuts)), engine.flush()])[1]
    whole = listen(samples, follow_sources=True)[1]
    assert len(whole) == 3
    for one, other in zip(pieces, whole, strict=True):
        assert (one.start_s, one.source_id) == (other.start_s, other.source_id)
        assert np.array_equal(one.samples, other.samples)


def test_a_wall_s_reflection_gives_no_second_utterance(shared_data):
    faults = shared_data / "faults"
    samples = np.roll(soundfile.read(faults / "linear_kit.flac", dtype="float32")[0], -2, axis=1)[800:]
    _, [said], outs = listen(samples, load_array(faults / "linear_kit.yaml"), follow_sources=True)[:3]
    assert turn_deg(said.azimuth_deg, 35) < 6 and "a reflection" in [sound.reason for sound in rejected(outs)]


@pytest.mark.parametrize(
    ("azimuth_deg", "elevation_deg", "expected"), [(36, 75, True), (100, 75, False), (36, 0, False)]
)
def test_a_loud_copy_is_a_reflection_only_from_above_or_below_the_talker(azimuth_deg, elevation_deg, expected):
    direct, other = (voice(seed, [(0.3, 1.5)], 2).astype(np.float32) for seed in (0, 1))
    image, talker = np.array(vector_of(azimuth_deg, elevation_deg)), np.array(vector_of(45, 10))
    assert is_reflection(np.roll(direct, 80), image, direct, talker) == expected
    assert not is_reflection(np.roll(other, 3000), image, direct, talker)


@pytest.mark.parametrize(("share", "count", "active"), [(0.25, 1, False), (0.25, 3, True), (0.9, 1, True)])
def test_a_faint_frame_after_a_word_is_crosstalk_unless_it_lasts_or_its_mask_is_clear(share, count, active):
    activity = BeamActivity(0.016, 0.0)
    frames = [(0.9, 1.0)] * 5 + [(0.02, 1e-4)] * 22 + [(share, 0.003)] * count
    assert [activity.process(0.016 * k, *cues, True) for k, cues in enumerate(frames)][-1] == active


@pytest.mark.parametrize(("earlier_share", "active"), [(0.13, True), (0.9, False)])
def test_a_weak_mask_is_a_newcomers_speech_but_a_known_talkers_crosstalk(earlier_share, active):
    activity = BeamActivity(0.016, 0.0)
    frames = [(earlier_share, 1.0)] * 10 + [(0.02, 1e-4)] * 60 + [(0.1, 0.3)] * 8
    assert [activity.process(0.016 * k, *cues, True) for k, cues in enumerate(frames)][-1] == active


def test_only_a_fainter_copy_is_a_duplicate():
    direct, other = (voice(seed, [(0.3, 1.5)], 2).astype(np.float32) for seed in (0, 1))
    assert is_duplicate(0.7 * np.roll(direct, 40), direct)
    assert not is_duplicate(1.2 * direct, direct) and not is_duplicate(0.7 * np.roll(other, 3000), direct)


def test_a_neighbour_who_answers_at_once_is_no_duplicate():
    samples = room((voice(0, [(0.5, 2.0), (4.2, 5.2)], 6), 45), (0.6 * voice(1, [(2.2, 3.8)], 6), 70))
    utterances = listen(samples, follow_sources=True)[1]
    assert any(turn_deg(each.azimuth_deg, 70) < 10 and each.start_s < 2.3 and each.end_s > 3.7 for each in utterances)
