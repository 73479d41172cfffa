"""The demo's conversation as the tests' input, and the smallest Whisper model."""

import functools
import re

import pytest
import soundfile

from krylov_beam_ros import load_array
from krylov_beam_ros.dsp.vad.silero import weights_file
from krylov_beam_ros.recognition.whisper import installed_backends
from krylov_beam_ros.simulation.conversation import ConversationScene, script

from .conftest import ROOT

ARRAY, MODEL = "respeaker_4mic_hat", "openai/whisper-tiny"
AZIMUTHS_DEG = (40, 140)
SPEECH = {"beam_mode": "speech", "follow_sources": True}
_INSTALL = "Whisper needs: ./run python -m pip install -r requirements/{}.txt"
needs_whisper = pytest.mark.skipif(not installed_backends(), reason=_INSTALL.format("asr"))
needs_ctranslate2 = pytest.mark.skipif("ctranslate2" not in installed_backends(), reason=_INSTALL.format("asr"))
needs_transformers = pytest.mark.skipif("transformers" not in installed_backends(), reason=_INSTALL.format("whisper"))
needs_silero = pytest.mark.skipif(
    not weights_file(), reason="Silero needs: ./run python -m pip install --no-deps -r requirements/silero.txt"
)
VADS = ["builtin", pytest.param("silero", marks=needs_silero)]


@functools.cache
def talk(seconds, rate=16000, array=ARRAY):
    """The first talker speaks from 1.5 to 5.2 s, and the second from 5.7 to 8.0 s."""
    return ConversationScene(load_array(array), float(rate)).read(round(seconds * rate))


def sentence(index):
    """A line of the script, dry."""
    line = script()[index]
    span = {"start": round(16000 * (line.start_s - 0.2)), "stop": round(16000 * (line.end_s + 0.2))}
    return soundfile.read(ROOT / "resource" / "conversation.flac", dtype="float32", **span)[0][:, line.talker]


def words(text):
    return re.findall(r"[a-z']+", text.lower())
