"""Feeds a running beamformer by hand, and gathers what comes back."""

import contextlib
import itertools
import signal

import numpy as np

from benchmarks.node_rig import EPOCH_NS, frame, joined
from krylov_beam_ros import Engine, Settings, load_array
from krylov_beam_ros.msg import AudioFrame, BeamStatus

from ..conftest import ROOT

CONFIG = ROOT / "config"
ARRAY, RATE, SIZE = "respeaker_4mic_hat", 16000.0, 256
_STREAMS = itertools.count(1)


def noise(blocks, channels=4, seed=0):
    return np.random.default_rng(seed).normal(0, 0.01, (blocks * SIZE, channels)).astype(np.float32)


def offline(samples, rate=RATE, **settings):
    return Engine(load_array(ARRAY), rate, Settings(**settings)).push(samples).beams


class Feeder:
    """One publisher of audio. ``begin`` starts a new stream, as a restarted driver would."""

    def __init__(self, rig, *arguments, **parameters):
        self.rig = rig
        self._beams = rig.collect(AudioFrame, "beams")
        self.statuses = rig.collect(BeamStatus, "status")
        self.process = rig.start("beamformer", *arguments, **{"array": ARRAY, "max_latency_s": 600} | parameters)
        self.publisher = rig.node.create_publisher(AudioFrame, "audio", 1000)
        rig.connect(self.publisher)
        self.begin()

    def begin(self, rate=RATE, frame_id=""):
        self.origin_ns, self.rate, self.frame_id = next(_STREAMS) * EPOCH_NS, rate, frame_id

    def send(self, samples, order=None, late_s=None):
        for number in range(len(samples) // SIZE) if order is None else order:
            origin_ns = self.origin_ns + (0 if late_s is None else round(late_s[number] * 1e9))
            block = samples[number * SIZE : (number + 1) * SIZE]
            self.publisher.publish(frame(block, number * SIZE, self.rate, origin_ns, self.frame_id))

    @contextlib.contextmanager
    def at_once(self):
        """Stops the node meanwhile, so that it sees no pause between the blocks, however slowly they are sent."""
        self.process.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.process.send_signal(signal.SIGCONT)

    @property
    def frames(self):
        """The beams of the present stream."""
        return [each for each in self._beams if abs(each.header.stamp.sec * 10**9 - self.origin_ns) < EPOCH_NS / 2]

    def wait_for(self, count):
        self.rig.until(lambda: self.frames and end_of(self.frames[-1]) >= count)
        assert [each.first_sample for each in self.frames] == [0, *map(end_of, self.frames[:-1])]

    def beams(self, count):
        self.wait_for(count)
        return joined(self.frames)[:count]


def end_of(message):
    return message.first_sample + len(message.data) // message.channels
