"""An offline run as the bag that a recorder beside the node would have made."""

from __future__ import annotations

import numpy as np

from ...dsp.motion.rigid import Transform
from ...dsp.results import VOICE_RATE, Output, Utterance
from ...stream.poses import TRANSFORMS
from ..messages import (
    AUDIO_FRAME,
    PLAYBACK_STOP,
    Fields,
    audio_fields,
    header_fields,
    sources_fields,
    spectrum_fields,
    status_fields,
)
from ..pose_messages import positions_fields, transform_fields
from ..sound.recording import Recording
from ..speech_messages import (
    COMMAND,
    REJECTED_SOUND,
    TRANSCRIPT,
    UTTERANCE,
    UTTERANCE_WARNING,
    command_fields,
    rejected_fields,
    transcript_fields,
    utterance_fields,
    voice_fields,
    warning_fields,
)
from .message_types import POSITIONS, SOURCES, SPECTRUM, STATUS
from .topics import stop_topic
from .writer import BagWriter

_DEFAULT_START_NS = 10**9
"""The start of audio that has no stamps. A stamp of 0 would mean "not set"."""


class BagSession:
    """Writes the input and the results, stamped with the audio's time."""

    def __init__(self, bag: BagWriter, recording: Recording, loading: str) -> None:
        self._bag, self._loading = bag, loading
        self._rate = recording.sample_rate
        self._start_ns = max(recording.start_ns, 0) or _DEFAULT_START_NS
        self._frame_id = recording.frame_id or "mic_array"
        self._fixed_frame = ""
        """The frame of ``/source_positions``, which is written once there are poses."""
        self._now_ns = self._start_ns
        self._processed = self._lost = self._played = 0
        self._next = recording.first_frame

    def _time_ns(self, sample: float) -> int:
        return self._start_ns + round(sample * 1e9 / self._rate)

    def _header(self, sample: float) -> Fields:
        return header_fields(self._time_ns(sample), self._frame_id)

    def add_input(self, samples: np.ndarray, first_sample: int) -> None:
        """Write (n, channels) samples. They and their outputs are played at the moment of the last."""
        self._lost += first_sample - self._next
        self._processed += len(samples)
        self._next = first_sample + len(samples)
        self._now_ns = self._time_ns(self._next)
        self._write_audio("audio", samples, first_sample)

    def add_playback(self, samples: np.ndarray, sample_rate: float, time_s: float) -> None:
        """Write (n, channels) samples of ``/playback``, ahead of their time, as the engine got them."""
        header = header_fields(max(self._time_ns(time_s * self._rate), 1), self._frame_id)
        self._bag.write("playback", AUDIO_FRAME, audio_fields(header, samples, self._played, sample_rate), self._now_ns)
        self._played += len(samples)

    def stop_playback(self) -> None:
        """Write ``playback/stop`` at the time of the latest input."""
        self._bag.write(stop_topic("playback"), PLAYBACK_STOP, {"structure_needs_at_least_one_member": 0}, self._now_ns)

    def add_pose(self, time_s: float, pose: Transform, fixed_frame: str) -> None:
        """Write the array's pose on ``/tf``. An IMU's have no fixed frame, and go under ``odom``."""
        self._fixed_frame = fixed_frame
        if (stamp_ns := self._time_ns(time_s * self._rate)) > 0:
            transform = transform_fields(header_fields(stamp_ns, fixed_frame or "odom"), self._frame_id, pose)
            self._bag.write("tf", TRANSFORMS, {"transforms": [transform]}, self._now_ns)

    def add_transcript(self, utterance: Utterance, text: str, language: str, confidence: float) -> None:
        """Write the words of an utterance."""
        fields = transcript_fields(self._header(utterance.start_s * self._rate), utterance, text, language, confidence)
        self._bag.write("transcripts", TRANSCRIPT, fields, self._now_ns)

    def add_command(self, utterance: Utterance, command: str, confidence: float) -> None:
        """Write the command that an utterance is."""
        fields = command_fields(self._header(utterance.start_s * self._rate), utterance, command, confidence)
        self._bag.write("commands", COMMAND, fields, self._now_ns)

    def _write_audio(self, topic: str, samples: np.ndarray, first_sample: int) -> None:
        fields = audio_fields(self._header(first_sample), samples, first_sample, self._rate)
        self._bag.write(topic, AUDIO_FRAME, fields, self._now_ns)

    def add_output(self, output: Output, compute_time_s: float) -> None:
        """Write what one push completed."""
        if len(output.beams):
            self._write_audio("beams", output.beams, output.first_sample)
        if output.voice and len(output.voice.samples):
            header = self._header(output.voice.first_sample * self._rate / VOICE_RATE)
            self._bag.write("voice", AUDIO_FRAME, voice_fields(header, output.voice), self._now_ns)
        for utterance in output.utterances:
            header = self._header(utterance.start_s * self._rate)
            if utterance.warning:
                self._bag.write(
                    "utterance_warnings", UTTERANCE_WARNING, warning_fields(header, utterance), self._now_ns
                )
            self._bag.write("utterances", UTTERANCE, utterance_fields(header, utterance), self._now_ns)
        if output.voice:  # An empty topic shows that nothing was rejected.
            self._bag.add_topic("rejected_sounds", REJECTED_SOUND)
        for sound in output.rejected:
            fields = rejected_fields(self._header(sound.start_s * self._rate), sound)
            self._bag.write("rejected_sounds", REJECTED_SOUND, fields, self._now_ns)
        for spectrum in output.spectra:
            header = self._header(spectrum.time_s * self._rate)
            self._bag.write("spectrum", SPECTRUM, spectrum_fields(header, spectrum), self._now_ns)
            self._bag.write("sources", SOURCES, sources_fields(header, spectrum.sources), self._now_ns)
            if spectrum.positions is not None:
                fields = positions_fields(header | {"frame_id": self._fixed_frame}, spectrum.positions)
                self._bag.write("source_positions", POSITIONS, fields, self._now_ns)
        if output.status:
            fields = status_fields(
                self._header(output.first_sample),
                output.status,
                output.first_sample,
                self._loading,
                compute_time_s=compute_time_s,
                audio_time_s=len(output.beams) / self._rate,
                processed_samples=self._processed,
                lost_samples=self._lost,
            )
            self._bag.write("status", STATUS, fields, self._now_ns)
