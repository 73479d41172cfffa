from types import SimpleNamespace

from krylov_beam_ros.nodes.transcriber.backlog import Arrivals, UtteranceQueue, Waiting


def _backlog(*talkers_and_lengths):
    backlog = UtteranceQueue()
    for time_s, (talker, length) in enumerate(talkers_and_lengths):
        backlog.add(Waiting(SimpleNamespace(source_id=talker, beam=0, data=range(length)), time_s))
    return backlog


def _order(backlog):
    return [backlog.pop().published_s for _ in range(len(backlog))]


def test_the_shortest_goes_first_but_never_before_its_talkers_earlier_words():
    assert _order(_backlog((1, 9), (1, 8), (2, 7), (3, 3), (2, 1))) == [2, 4, 3, 0, 1]


def test_the_old_and_the_longest_are_dropped():
    backlog = _backlog((1, 1), (2, 1), (3, 9), (4, 9), (5, 2))
    assert (backlog.drop_older(0.5), backlog.trim(3), _order(backlog)) == (1, 1, [1, 4, 3])


def test_a_publishers_clock_is_believed_only_as_far_as_a_stall_explains():
    arrivals = Arrivals(0.0)
    assert not any(arrivals.note_running(tick / 10) for tick in range(301))
    assert arrivals.published_s(30.0, 3600.0) == arrivals.published_s(30.0, -3600.0) == 30.0
    assert arrivals.note_running(50.0) == 20.0
    assert [arrivals.published_s(50.0, delay_s) for delay_s in (0.0, 15.0, 3600.0)] == [50.0, 35.0, 30.0]


def test_gaps_are_counted_for_each_publisher_and_a_restart_is_none():
    arrivals = Arrivals(0.0)
    assert [arrivals.missed(*each) for each in (("a", 7), ("b", 1), ("a", 11), ("b", 2), ("a", 1))] == [0, 0, 3, 0, 0]
