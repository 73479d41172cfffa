"""Our encoding of ``AudioFrame`` against that of rclpy."""

import struct

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.serialization import deserialize_message, serialize_message

from benchmarks.node_rig import frame
from krylov_beam_ros.errors import InputError
from krylov_beam_ros.formats import messages
from krylov_beam_ros.msg import AudioFrame
from krylov_beam_ros.nodes.common import audio_cdr

SAMPLES = np.arange(15, dtype=np.float32).reshape(5, 3)


@pytest.mark.parametrize("name", [*("abcdefghi"[:length] for length in range(10)), "köpf"])
@pytest.mark.parametrize(("first", "count"), [(0, 0), (2**40, 5), (2**52, 1)])
def test_both_directions_agree_with_rclpy_at_every_alignment(name, first, count):
    header = messages.header_fields(12_000_000_345, name)
    message = deserialize_message(
        audio_cdr.encode(messages.audio_fields(header, SAMPLES[:count], first, 8e3)), AudioFrame
    )
    block = audio_cdr.decode(serialize_message(message))
    assert (message.header.frame_id, message.first_sample, message.channels) == (name, first, 3)
    assert (block.frame_id, block.first_sample, block.stamp_ns, block.sample_rate) == (name, first, 12_000_000_345, 8e3)
    assert list(message.data) == block.samples.ravel().tolist() and np.array_equal(block.samples, SAMPLES[:count])
    assert block.samples.flags.writeable and block.samples.flags.aligned


def test_a_big_endian_publisher_is_understood():
    content = b"\0\0\0\0" + struct.pack(">iII4sQdH2xI2f", 1, 2, 2, b"a", 7, 16000.0, 2, 2, 0.5, -0.5)
    block = audio_cdr.decode(content)
    assert (block.first_sample, block.frame_id, block.samples.tolist()) == (7, "a", [[0.5, -0.5]])


def test_a_message_that_is_cut_short_anywhere_is_refused():
    content = serialize_message(frame(SAMPLES, 0, frame_id="head"))
    for length in range(len(content)):
        with pytest.raises(InputError, match="cut short"):
            audio_cdr.decode(content[:length])


@pytest.mark.parametrize(
    ("field", "value"), [("channels", 0), ("channels", 2), ("sample_rate", 0.0), ("first_sample", 2**60)]
)
def test_bad_fields_get_the_usual_refusals(field, value):
    message = frame(SAMPLES, 0)
    setattr(message, field, value)
    with pytest.raises(InputError) as usual:
        messages.decode_audio(messages.AUDIO_FRAME, message)
    with pytest.raises(InputError) as ours:
        audio_cdr.decode(serialize_message(message))
    assert str(ours.value) == str(usual.value)
