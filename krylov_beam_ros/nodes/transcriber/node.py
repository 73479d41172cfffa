"""The ``transcriber`` node: utterances in; their words and commands out, with the talker's direction."""

from __future__ import annotations

import gc
import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Collection, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from krylov_beam_ros.msg import Command, Transcript, Utterance

from ...display.report.collector import remark
from ...dsp.results import VOICE_RATE
from ...dsp.settings import Spec
from ...formats.messages import header_fields, stamp_ns
from ...formats.speech_messages import command_fields, has_direction, transcript_fields
from ...recognition.dialogue import TRANSCRIBER_SPECS, Dialogue, DialogueSettings, talker_of
from ...recognition.whisper import DEFAULT_MODEL, Whisper, Words, check_installed
from ..common import memory
from ..common.base import run_node
from ..common.discovery import DISCOVERY_S
from ..common.lifecycle import AUTOSTART, ManagedNode
from ..common.publishing import Outlet
from ..common.rclpy_internals import take_messages, with_message_info
from .backlog import Arrivals, UtteranceQueue, Waiting

PARAMETERS = (
    Spec("model", str, DEFAULT_MODEL, "A Whisper model's name on Hugging Face, its size, or its folder.", live=False),
    *TRANSCRIBER_SPECS,
    Spec("max_waiting", int, 8, "Utterances that may wait for their turn. Beyond that the longest is skipped.", 1, 500),
    Spec("torch_threads", int, 0, "For either back end. 0 takes half of the cores, and at most 4.", 0, 256, live=False),
    AUTOSTART,
)
_DEPTH = 1000
_NICENESS = 5
"""Where both want a core, the beams get three quarters of it. More would starve this node on a busy robot."""
_COUNTS = ("received", "transcribed", "without_words", "skipped", "stale", "lost", "not_addressed", "commands")
_EXIT_WAIT_S = 1.0
_WORKER = "recogniser"


class Transcriber(ManagedNode):
    """The recogniser runs on a thread of its own, so the node takes utterances and parameters while it works."""

    def __init__(self) -> None:
        super().__init__("transcriber", PARAMETERS)
        self._backlog = UtteranceQueue()
        self._counts: Counter[str] = Counter()
        self._compute_s = self._audio_s = 0.0
        self._transcripts = Outlet(self, Transcript, "transcripts", _DEPTH)
        self._commands = Outlet(self, Command, "commands", _DEPTH)
        self._job_done = self.create_guard_condition(self._advance)
        self._worker = ThreadPoolExecutor(1, _WORKER)
        self._job: tuple[Any, Future[Words | None]] | None = None
        self._latest: Future[Words | None] | None = None
        """The newest work of the recogniser, which goes on even if its job is dropped."""
        self._job_is_stale = False
        self.offer_reset(self._forget_talkers)
        os.nice(_NICENESS)
        self.start()

    def configure(self) -> None:
        check_installed("the transcriber", self.values["backend"])
        self.get_logger().info(f"loading {self.values['model']!r}; the first start downloads it")
        threads = self.values["torch_threads"] or min(4, max(1, len(os.sched_getaffinity(0)) // 2))
        whisper = Whisper(self.values["model"], threads=threads, backend=self.values["backend"])
        self._dialogue = Dialogue(whisper, DialogueSettings.read(self.values))

    def activate(self) -> None:
        self._report_vocabulary()
        self._arrivals = Arrivals(time.monotonic())
        callback = with_message_info(self._on_utterance)
        self._subscription = self.create_subscription(Utterance, "utterances", callback, _DEPTH)
        self._expected_by = time.monotonic() + 3 * DISCOVERY_S
        self.get_logger().info(f"ready for {self._subscription.topic_name}, with {self._dialogue.whisper.backend}")

    def deactivate(self) -> None:
        undelivered = sum(1 for _ in take_messages(self._subscription, _DEPTH))
        self._counts["received"] += undelivered
        job, self._job = self._job, None
        self._skip("deactivated", "the node was deactivated", undelivered + self._backlog.trim(0) + bool(job))
        self._forget_talkers()

    def cleanup(self) -> None:
        del self._dialogue
        gc.collect()
        memory.Heap().tidy(0, time.monotonic())

    def _forget_talkers(self) -> None:
        """Drop who has said a wake word, and each talker's last utterance."""
        self._dialogue = Dialogue(self._dialogue.whisper, self._dialogue.settings)

    def apply(self, values: Mapping[str, Any], changed: Collection[str]) -> None:
        settings = DialogueSettings.read(values)  # Files are read again, so setting the same name takes up an edit.
        self._dialogue.whisper.check(settings.expected)
        self._dialogue.settings = settings
        self._report_vocabulary()

    def tick(self) -> None:
        topic = self._subscription.topic_name
        alone = time.monotonic() > self._expected_by and not self.count_publishers(topic)
        advice = f"nobody publishes {topic}; start the beamformer with beam_mode speech"
        self.reporter.condition("no_utterances", advice if alone else None)
        self._advance()
        super().tick()

    def summary(self) -> tuple[str, Mapping[str, object]]:
        return "transcribing", {
            "model": self._dialogue.whisper.name,
            "backend": self._dialogue.whisper.backend,
            **{name: self._counts[name] for name in _COUNTS},
            "waiting": len(self._backlog) + (self._job is not None),
            "load": f"{self._compute_s / (self._audio_s or 1.0):.3f}",
            "subscribers": self._transcripts.publisher.get_subscription_count(),
            "command_subscribers": self._commands.publisher.get_subscription_count(),
        }

    def destroy_node(self) -> None:
        self._job = None
        self._worker.shutdown(wait=not self._latest or bool(wait([self._latest], _EXIT_WAIT_S).done))
        super().destroy_node()

    def _report_vocabulary(self) -> None:
        self.reporter.condition("vocabulary", self._dialogue.whisper.warning(self._dialogue.settings.expected) or None)

    def _note_running(self) -> None:
        if stall_s := self._arrivals.note_running(time.monotonic()):
            self.reporter.event("stall", f"this node did not run for {stall_s:.1f} s; utterances may be late or lost")
            self._job_is_stale |= 0 < self.values["max_age_s"] < stall_s

    def _on_utterance(self, message: Any, info: Mapping[str, Any]) -> None:
        publisher, number = info.get("publisher_gid"), info.get("publication_sequence_number")
        if number is not None and (publisher or self.count_publishers(self._subscription.topic_name) <= 1):
            self._skip(
                "lost",
                "some never arrived; check the load and the network",
                self._arrivals.missed(str(publisher), number),
            )
        if published_ns := info.get("source_timestamp"):
            self._queue(message, (time.time_ns() - published_ns) * 1e-9)
        else:  # Humble's rclpy tells nothing of a message's delivery.
            since_start_s = (self.get_clock().now().nanoseconds - stamp_ns(message.header.stamp)) * 1e-9
            self._queue(message, since_start_s - len(message.data) / VOICE_RATE)

    def _queue(self, message: Any, delay_s: float) -> None:
        self._note_running()
        self._counts["received"] += 1
        if message.sample_rate != VOICE_RATE or not has_direction(message):
            self._skip("unusable", f"an utterance needs {VOICE_RATE} Hz and a direction; check its publisher")
            return
        self._backlog.add(Waiting(message, self._arrivals.published_s(time.monotonic(), delay_s)))
        self._advance()

    def _skip(self, kind: str, cause: str, count: int = 1) -> None:
        if count:
            self._counts.update({"skipped": count, kind: count})
            self.reporter.event(kind, f"{self._counts['skipped']} utterances skipped so far: {cause}")

    def _advance(self) -> None:
        """Publish a finished job, drop what is stale or too many, and start the next job."""
        if not self.active:
            return
        self._note_running()
        if self._job and self._job[1].done():
            (utterance, future), self._job = self._job, None
            if self._job_is_stale:
                self._skip("stale", "the node was frozen for longer than max_age_s")
            else:
                self._publish(utterance, future.result())
            self.reporter.refresh()
        if max_age_s := self.values["max_age_s"]:
            cause = f"older than {max_age_s:g} s; take a smaller model, or raise torch_threads or max_age_s"
            self._skip("stale", cause, self._backlog.drop_older(time.monotonic() - max_age_s))
        if self._backlog and not self._job:
            utterance, self._job_is_stale = self._backlog.pop().message, False
            self._latest = self._worker.submit(self._recognise, self._dialogue, utterance)
            self._job = utterance, self._latest
            self._latest.add_done_callback(lambda _: self._job and self._job_done.trigger())
        cause = "overload; take a smaller model, or raise torch_threads or max_waiting"
        self._skip("overload", cause, self._backlog.trim(self.values["max_waiting"]))

    def _recognise(self, dialogue: Dialogue, utterance: Any) -> Words | None:
        """Runs on the worker thread."""
        start = time.monotonic()
        start_s = stamp_ns(utterance.header.stamp) * 1e-9
        words = dialogue.process(np.asarray(utterance.data), talker_of(utterance), start_s)
        self._compute_s += time.monotonic() - start
        self._audio_s += len(utterance.data) / VOICE_RATE
        return words

    def _publish(self, utterance: Any, words: Words | None) -> None:
        self._counts["not_addressed" if words is None else "transcribed" if words.text else "without_words"] += 1
        if words is None or not words.text:
            return
        header = header_fields(stamp_ns(utterance.header.stamp), utterance.header.frame_id)
        if words.command:
            self._counts["commands"] += 1
            self._commands.send(command_fields(header, utterance, words.command, words.command_confidence))
        self._transcripts.send(transcript_fields(header, utterance, words.text, words.language, words.confidence))
        found = remark(words.wake_word, words.command, words.command_confidence)
        text = f"{words.text} [{found}]" if found else words.text
        self.get_logger().info(f"#{utterance.source_id} at {round(utterance.azimuth_deg) % 360}: {text}")


def main() -> int:
    """The executable."""
    status = run_node(Transcriber)
    if any(thread.name.startswith(_WORKER) for thread in threading.enumerate()):
        sys.stdout.flush()
        os._exit(status)  # The model cannot be interrupted, and a large one takes longer than a launch waits.
    return status
