import pytest

from krylov_beam_ros import InputError
from krylov_beam_ros.printable import replace_controls
from krylov_beam_ros.recognition.dialogue import DialogueSettings
from krylov_beam_ros.recognition.phrases import find_phrases, respelled


@pytest.mark.parametrize("given", ["yes, go on", "[yes,\n 'go on']", ["yes", "go on", "yes"], "yes\n go  on\n", "FILE"])
def test_a_list_has_several_forms(given, tmp_path):
    (tmp_path / "list").write_text("yes\r\n\r\n# a remark\r\ngo on\r\n", encoding="utf-16")
    settings = DialogueSettings.read({"commands": str(tmp_path / "list") if given == "FILE" else given})
    assert settings.expected.commands == ("yes", "go on")


def test_an_exempt_command_is_a_command_once():
    settings = DialogueSettings.read({"commands": ["Stop!", "no, thanks"], "exempt_commands": ["stop", 112]})
    assert (settings.expected.commands, settings.exempt_commands) == (("Stop!", "no, thanks", "112"), ("Stop!", "112"))


@pytest.mark.parametrize(
    ("given", "said"), [("gone.txt", "cannot read"), ([True], "quote it"), ("go, ?!", "give words"), ({}, "a list")]
)
def test_a_bad_list_is_refused(given, said):
    with pytest.raises(InputError, match=said):
        DialogueSettings.read({"commands": given})


@pytest.mark.parametrize(
    ("text", "phrase", "found"),
    [
        ("Hey, Smart-Mirror!", "smart mirror", "Smart-Mirror"),
        ("the viewglass", "view glass", "viewglass"),
        ("robots", "robot", None),
        ("room twenty-one.", "Room 21", "room twenty-one"),
        ("speed 2.5", "speed 25", None),
        ("turn -5", "turn five", None),
        ("你好机器人停", "机器人", "机器人"),
    ],
)
def test_a_phrase_is_found_as_whole_words_in_any_spelling(text, phrase, found):
    assert [text[start:end] for _, start, end in find_phrases(text, [phrase])] == [found] * bool(found)


def test_terms_get_their_listed_spelling():
    terms = ("twelve ounce", "latte", "McKay", "dark roast")
    assert respelled("Latte, 12-ounce, for Mckay. Dark. Roast", terms) == "Latte, twelve ounce, for McKay. Dark. Roast"


def test_joiners_and_wide_spaces_are_text_and_controls_are_not():
    for text in ("\u0645\u06cc\u200c\u0631\u0648\u0645", "ශ්\u200dරී", "会議\u3000一.wav", "9.41\u202fAM.wav"):
        assert replace_controls(text) == text
    assert replace_controls("a\x1b\x85\u2028\u202e\udc80\n", "?") == "a??????"
