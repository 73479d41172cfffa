"""The demo's conversation as the tests' input, and the smallest Whisper model."""

import functools
import re
from importlib.util import find_spec

import pytest

from krylov_beam_ros import load_array
from krylov_beam_ros.dsp.vad.silero import weights_file
from krylov_beam_ros.simulation.conversation import ConversationScene

ARRAY, MODEL = "respeaker_4mic_hat", "openai/whisper-tiny"
AZIMUTHS_DEG = (40, 140)
SPEECH = {"beam_mode": "speech", "follow_sources": True}
needs_whisper = pytest.mark.skipif(
    not (find_spec("torch") and find_spec("transformers")),
    reason="Whisper needs: ./run python -m pip install -r requirements/whisper.txt",
)
needs_silero = pytest.mark.skipif(
    not weights_file(), reason="Silero needs: ./run python -m pip install --no-deps -r requirements/silero.txt"
)
VADS = ["builtin", pytest.param("silero", marks=needs_silero)]


@functools.cache
def talk(seconds, rate=16000, array=ARRAY):
    """The first talker speaks from 1.5 to 5.2 s, and the second from 5.7 to 8.0 s."""
    return ConversationScene(load_array(array), float(rate)).read(round(seconds * rate))


def words(text):
    return re.findall(r"[a-z']+", text.lower())
