"""Where blocks of playback land in the microphones' stream, which here is stamped from 1000 s."""

import numpy as np
import pytest

from krylov_beam_ros.stream.block import Block
from krylov_beam_ros.stream.playback import PlaybackQueue


def ns(time_s):
    return round((1000 + time_s) * 1e9)


def block(time_s, index=None, **more):
    return Block(np.ones((100, 1), np.float32), 1000.0, ns(time_s), index, **more)


def events(queue, now_s=0.0):
    due = queue.due(now_s, ns(now_s))
    return [("stop" if event.samples is None else "block", round(event.time_s, 6)) for event in due]


def fed(queue, now_s=0.0):
    return pytest.approx([time_s for _, time_s in events(queue, now_s)], abs=1e-6)


@pytest.mark.parametrize(
    ("blocks", "times_s"),
    [
        ([block(1.0), block(1.13), block(1.18)], [1.0, 1.1, 1.2]),
        ([block(1.0), block(1.0), block(1.001)], [1.0, 1.0, 1.001]),
        ([block(1.0, 0), block(3.0, 100), block(5.0, 0)], [1.0, 3.0, 5.0]),
        ([block(1.0, 0), block(1.14, 120)], [1.0, 1.12]),
        ([block(-500.0), block(9.0, stamped=False)], [0.5, 0.5]),
    ],
    ids=["jitter", "burst", "sentences", "lost", "other clock"],
)
def test_blocks_get_their_stamps_without_jitter(blocks, times_s):
    queue = PlaybackQueue()
    for each in blocks:
        queue.put(each, ns(0.5))
    assert fed(queue) == times_s


def test_a_slow_clock_opens_no_gap():
    queue = PlaybackQueue()
    for number in range(12000):
        queue.put(block(number * 0.10001), None)
    assert fed(queue, 1190) == [number / 10 for number in range(12000)]


def test_what_is_still_to_be_played_outlasts_a_restart():
    queue = PlaybackQueue()
    for time_s in (0.0, 9.0):
        queue.put(block(time_s), None)
    assert fed(queue) == [0.0, 9.0] and fed(queue) == []
    queue.restart()
    assert fed(queue, 8.0) == [9.0]


def test_an_early_block_of_another_clock_holds_nothing_up():
    queue = PlaybackQueue()
    queue.put(block(1e6), None)
    assert fed(queue) == []
    queue.put(block(1e6), ns(1.0))
    assert fed(queue) == [1.0]


def test_a_reply_that_has_to_queue_keeps_its_stamp_but_not_its_jitter():
    queue = PlaybackQueue()
    queue.put(Block(np.ones((5000, 1), np.float32), 1000.0, ns(1.0)), None)
    for time_s in (3.0, 3.13, 3.18):
        queue.put(block(time_s), None)
    assert fed(queue) == [1.0, 3.0, 3.1, 3.2]
    queue.restart()
    assert fed(queue, 2.0) == [1.0, 6.0, 6.1, 6.2]


def test_a_stop_waits_for_the_audio_and_empties_the_queue():
    reply = Block(np.ones((5000, 1), np.float32), 1000.0, ns(1.0))
    queue = PlaybackQueue([(reply, ns(0.9)), (block(1.0), ns(0.9)), (None, ns(2.0)), (block(2.5), ns(2.5))])
    assert fed(queue) == [1.0] and fed(queue, 1.9) == []
    assert events(queue, 2.0) == [("stop", 2.0), ("block", 2.5)]
    queue.restart()
    assert events(queue, 3.0) == [("block", 1.0), ("stop", 2.0), ("block", 2.5)]


def test_a_stop_holds_nothing_up_when_the_clock_goes_back():
    queue = PlaybackQueue()
    assert fed(queue, 50.0) == []
    queue.stop(ns(50.1))
    assert events(queue, 1.0) == [("stop", 1.0)]


def test_a_stop_before_any_audio_drops_everything():
    queue = PlaybackQueue()
    queue.put(block(1.0), None)
    queue.stop(None)
    assert events(queue) == []


def test_the_reference_covers_a_delay_of_two_seconds_either_way():
    queue = PlaybackQueue((block(number / 10), ns(number / 10)) for number in range(200))
    queue.restart()
    times_s = [time_s for _, time_s in events(queue, 10.0)]
    assert 5 < times_s[0] < 7.5 and 12.5 < times_s[-1] < 15


def test_a_reference_that_is_far_too_late_still_reaches_the_engine_which_warns_of_it():
    queue = PlaybackQueue()
    queue.restart()
    assert fed(queue, 9.0) == []
    queue.put(block(1.0), None)
    assert fed(queue, 9.1) == [1.0]


def test_the_released_feed_still_hands_over_the_blocks():
    queue, times_s = PlaybackQueue(), []
    queue.put(block(1.0), None)
    queue.feed(lambda samples, rate, time_s: times_s.append(time_s), 0.0, ns(0.0))
    assert times_s == pytest.approx([1.0])
