"""``score``, on result folders whose right figures can be counted by eye."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from krylov_beam_ros import InputError
from krylov_beam_ros.cli.score import _words
from krylov_beam_ros.dsp.results import Utterance
from krylov_beam_ros.formats.labels import Label, read_labels
from krylov_beam_ros.formats.results.rejected import StoredSound, write_rejected
from krylov_beam_ros.formats.results.utterances import UtteranceWriter

LABELS = """start_s,end_s,azimuth_deg,text
1.0,2.0,358,"Go to the kitchen, please"
3.0,5.0,90,bring me twelve cups
7.0,7.4,90,stop
0,20,200,
"""


def result(folder, *rows):
    table = UtteranceWriter(folder)
    for start_s, end_s, azimuth_deg, text in rows:
        table.add(Utterance(1, 0, azimuth_deg, 0, start_s, end_s, np.zeros(9, "f4")), text)
    table.finish()
    (folder / "labels.csv").write_text(LABELS)
    return folder, "--labels", folder / "labels.csv"


@pytest.fixture
def scored(tmp_path):
    write_rejected(tmp_path, [StoredSound(6.8, 7.6, 2, 91.0, 0.0, 0.3, "steady")])
    return result(
        tmp_path,
        (0.7, 2.3, 4, "Go to a kitchen please."),
        (2.8, 3.9, 88, "Bring me"),
        (3.9, 5.2, 88, "12 cups!"),
        (0, 15, 205, "and now the weather"),
        (9, 10, 300, "thank you"),
    )


def test_the_figures_and_each_error(command, scored):
    figures = json.loads(command("score", *scored, "--json").out)
    counts = [figures[name] for name in ("labels", "found", "whole", "missed", "false", "words", "word_errors")]
    assert counts == [4, 3, 1, 1, 1, 10, 4] and (figures["median_error_deg"], figures["max_error_deg"]) == (5, 6)
    shown = command("score", *scored)
    assert shown.status == 0 and "go to [-the-]{+a+} kitchen please" in shown.out and "{+thank you+}" in shown.out
    assert "missed: 7.00 to 7.40 s at azimuth 90, 'stop'; a sound of 6.80 to 7.60 s at azimuth 91 was rej" in shown.out


@pytest.mark.parametrize(
    ("flag", "met", "exceeded"),
    [("--max-missed", 1, 0), ("--max-false", 1, 0), ("--max-error-deg", 6, 5.9), ("--max-wer", "40%", 39)],
)
def test_a_limit_sets_the_exit_status(command, scored, flag, met, exceeded):
    assert command("score", *scored, flag, met).status == 0
    failed = command("score", *scored, flag, exceeded)
    assert failed.status == 1 and f"{flag} {exceeded} is exceeded" in failed.out


def test_the_wrong_direction_is_a_miss_and_errors_are_not_capped(command, tmp_path):
    given = result(tmp_path, (0.7, 2.3, 30, "no " * 30))
    figures = json.loads(command("score", *given, "--json").out)
    assert (figures["found"], figures["false"], figures["wer_percent"]) == (0, 1, 400)
    assert json.loads(command("score", *given, "--json", "--tolerance-deg", 40).out)["found"] == 1


def test_a_limit_that_cannot_be_checked_is_refused(command, tmp_path):
    given = result(tmp_path, (0.7, 2.3, 4, ""))
    assert "run process with --transcribe" in command("score", *given, "--max-wer", 50).err
    assert "Word errors" not in command("score", *given).out
    given[2].write_text("start_s,end_s\n1,2\n")
    assert "add a column azimuth_deg" in command("score", *given, "--max-error-deg", 5).err
    assert "has no utterances.csv" in command("score", tmp_path / "utterances", *given[1:]).err


def test_a_result_scores_perfectly_against_its_own_table(command, scored):
    limits = ("--max-missed", 0, "--max-false", 0, "--max-wer", 0, "--max-error-deg", 0)
    assert command("score", scored[0], "--labels", scored[0] / "utterances.csv", *limits).status == 0


@pytest.mark.parametrize(
    "text",
    [
        "start_s,end_s,azimuth_deg,text\r\n1.5,2,-90,turn left\r\n",
        "\ufeffMy labels\n\nText;Azimuth (°);End (s);Start (s);note\n# first\nturn  left;270°;2;1,5;x\n;;;;\n",
        'start_s\tend_s\tazimuth_deg\ttext\n1.5\t2.0\t270\t"turn\nleft"\n',
        "start_s,end_s,azimuth_deg,text,words\n### take 1\n#0,1,90,left out\n1.5,2,270,turn left,2\n",
    ],
)
def test_labels_as_people_save_them(tmp_path, text):
    (tmp_path / "l").write_text(text, encoding="utf-8")
    assert read_labels(tmp_path / "l") == [Label(1.5, 2.0, 270.0, "turn left")]


def test_an_audacity_label_track(tmp_path):
    (tmp_path / "l").write_text('1.500000\t2.000000\t"left", please\n\\\t100.0\t4000.0\n3.0\t3.5\n')
    assert read_labels(tmp_path / "l") == [Label(1.5, 2.0, None, '"left", please'), Label(3.0, 3.5)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2,90\n", "has no header"),
        ("start_s,end_s\n2,1\n", "line 2 runs from 2 to 1"),
        ("start_s,end_s\n\n0:01,2\n", "line 3: start_s is '0:01'"),
        ("start_s,end_s,text\n1,2,left, please\n", "double quotes"),
        ('start_s,end_s,text\n1,2,"left\n3,4,right\n', "line 2 opens a double quote"),
        ("start_s,end_s,azimuth_rad\n1,2,3\n", "has a column azimuth_rad"),
        ("start_s,end_s,DOA\n1,2,3\n", "has a column doa but no azimuth_deg"),
        ("start_s,end_s\n#N/A,2\n", "line 2: start_s is '#N/A'"),
        ("start_s;end_s\n1;2\n#DIV/0!;#REF!\n", "line 3: start_s is '#DIV/0!'"),
        ("start_s,end_s\n####,2\n", "line 2: start_s is '####'"),
        ("text,start_s,end_s\n#1 please,1,2\n", "line 2 may be a label or a comment"),
    ],
)
def test_bad_labels_name_the_cause(tmp_path, text, cause):
    (tmp_path / "l").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_labels(tmp_path / "l")


def test_normalising_keeps_words_and_marks():
    assert _words.normalised("Mr. O\u2019Neil's 115 well-done") == "mister oneils one hundred fifteen well done".split()
    assert _words.normalised("नमस्ते 止まれ") == ["नमस्ते", "止", "ま", "れ"]


@given(*[st.lists(st.sampled_from(["a", "bb", "c"]), max_size=6)] * 2)
def test_the_alignment_is_a_shortest_one(said, heard):
    def distance(one, other):
        if not one or not other:
            return len(one) + len(other)
        changed = distance(one[1:], other[1:]) + (one[0] != other[0])
        return min(changed, 1 + distance(one[1:], other), 1 + distance(one, other[1:]))

    pairs = _words.align(said, heard)
    assert [a for a, _ in pairs if a] == said and [b for _, b in pairs if b] == heard
    assert _words.errors(pairs) == distance(said, heard)
