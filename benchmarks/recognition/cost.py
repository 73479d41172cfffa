"""CPU time, memory and latency, with whisper-base on one thread. Each part yields labels and figures."""

from __future__ import annotations

import contextlib
import importlib.metadata
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from packaging.requirements import Requirement
from threadpoolctl import threadpool_limits

from krylov_beam_ros import Engine, Settings, load_array
from krylov_beam_ros.dsp.results import Utterance
from krylov_beam_ros.nodes.common.loopback import stay_on_loopback
from krylov_beam_ros.recognition.phrases import Expected
from krylov_beam_ros.recognition.whisper import DEFAULT_MODEL, Whisper

from ..accuracy.store import RATE
from ..real_sound import commands, material
from ..real_sound.material import Clip
from . import scenes
from .scenes import Figures, Plan, is_from

_SPEECH = {"beam_mode": "speech", "follow_sources": True}
_BLOCK = 256
_REQUIREMENTS = Path(__file__).parents[2] / "requirements"


def _calls(plan: Plan) -> list[Clip]:
    calls = material.calls(plan.tuning)
    return [calls[k * len(calls) // plan.count] for k in range(plan.count)]


def _cpu_s(work: Callable[..., Any], *arguments: Any, **named: Any) -> float:
    start = time.process_time()
    work(*arguments, **named)
    return time.process_time() - start


def cpu(plan: Plan) -> Figures:
    """Against transformers' pipeline with greedy search and the language given, in turns on the same utterances."""
    import torch
    import transformers

    torch.set_num_threads(1)
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    scene, found = scenes.spoken(_calls(plan), "simulated", plan.seed(0), plan.kitchen), list[Utterance]()
    pipeline = transformers.pipeline("automatic-speech-recognition", DEFAULT_MODEL, device="cpu")
    options = {"language": "en", "num_beams": 1, "max_new_tokens": 24}
    whisper, listed = Whisper(language="en", threads=1), Expected(commands=tuple(scenes.command_list()))
    with commands.scratch() as folder:
        array = load_array(str(commands.write_geometry(scene, folder)))
    with threadpool_limits(1):
        Engine(array, RATE, Settings(**_SPEECH)).push(scene.samples[: 5 * RATE])
        engine = Engine(array, RATE, Settings(**_SPEECH))
        beams_s = _cpu_s(lambda: found.extend(engine.push(scene.samples).utterances))
        sounds = [each.samples for each in found if is_from(each, scene.labels[0])]
        times_s = [
            (
                _cpu_s(pipeline, sound, generate_kwargs=options),
                _cpu_s(whisper.transcribe, sound),
                _cpu_s(whisper.transcribe, sound, listed),
            )
            for sound in (sounds[0], *sounds)
        ]
    theirs_s, free_s, listed_s = np.mean(times_s[1:], axis=0)  # The first warms up.
    yield "CPU for a one-word command, transformers' pipeline", f"{theirs_s:.2f} s"
    cases = {"Ours": free_s, "With the list": listed_s, "And the beams": listed_s + beams_s / len(scene.labels)}
    for case, ours_s in cases.items():
        yield case, f"{ours_s:.2f} s, 1/{theirs_s / ours_s:.1f}"


def _installed(lines: list[str], found: set[str]) -> set[str]:
    """The distributions that requirements bring, with those that they need."""
    for each in (Requirement(line) for line in lines if line and line[0] != "#"):
        if not each.marker or each.marker.evaluate({"extra": ""}):
            if (name := importlib.metadata.distribution(each.name).name) not in found:
                found.add(name)
                _installed(importlib.metadata.requires(name) or [], found)
    return found


@contextlib.contextmanager
def _transcriber(**parameters: Any) -> Iterator[tuple[Any, Any]]:
    stay_on_loopback()
    from ..node_rig import Rig

    with contextlib.closing(Rig()) as rig:
        process = rig.start("transcriber", language="en", torch_threads=1, **parameters)
        rig.until(lambda: rig.figures("transcriber"))
        yield rig, process


def memory(plan: Plan) -> Figures:
    """The node after commands and orders, and the files that the extra adds to the library's."""
    from krylov_beam_ros import msg
    from krylov_beam_ros.formats.messages import header_fields
    from krylov_beam_ros.formats.speech_messages import utterance_fields
    from krylov_beam_ros.nodes.common.publishing import Outlet

    clips = _calls(plan) + scenes.orders(plan.tuning)[: plan.count // 2]
    lists = {"commands": scenes.command_list(), "vocabulary": scenes.vocabulary()}
    with _transcriber(max_waiting=500, max_age_s=0, **lists) as (rig, process):
        outlet = Outlet(rig.node, msg.Utterance, "utterances", 100)
        rig.until(lambda: outlet.wanted)
        for clip in clips:
            outlet.send(utterance_fields(header_fields(0, ""), Utterance(1, 0, 0.0, 0.0, 0.0, 1.0, clip.samples)))
        rig.until(
            lambda: [rig.figures("transcriber")[name] for name in ("received", "waiting")] == [str(len(clips)), "0"]
        )
        peak_kb = Path(f"/proc/{process.process.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
        yield "The transcriber's memory", f"{process.memory_mb:.0f} MB, at its peak {int(peak_kb) * 1.024e-3:.0f} MB"
    asr, library = (_installed((_REQUIREMENTS / f"{n}.txt").read_text().split("\n"), set()) for n in ("asr", "library"))
    paths = [Path(str(file.locate())) for name in asr - library for file in importlib.metadata.files(name) or ()]
    yield "What the extra installs", f"{sum(path.stat().st_size for path in paths if path.is_file()) / 1e6:.0f} MB"


def latency(plan: Plan) -> Figures:
    """From where 99.5% of a word's energy has passed until its message, live and with a television 10 dB under it."""
    from krylov_beam_ros import msg

    from ..node_rig import frame

    calls = _calls(plan)
    scene = scenes.spoken(calls, "simulated", plan.seed(0), "television")
    lists = {"wake_words": "robot", "exempt_commands": scenes.command_list()}
    with commands.scratch() as folder, _transcriber(**lists) as (rig, _):
        received: list[tuple[Any, float]] = []
        rig.node.create_subscription(msg.Command, "commands", lambda m: received.append((m, time.monotonic())), 100)
        rig.start("beamformer", array=commands.write_geometry(scene, folder), **_SPEECH)
        publisher = rig.node.create_publisher(msg.AudioFrame, "audio", 1000)
        rig.connect(publisher)
        rig.until(lambda: "utterances" in rig.figures()["subscribed_outputs"])
        origin_s = time.monotonic()
        for first in range(0, len(scene.samples) + 2 * RATE, _BLOCK):
            while (left_s := origin_s + (first + _BLOCK) / RATE - time.monotonic()) > 0:
                rig.spin(left_s)
            if len(block := scene.samples[first : first + _BLOCK]):
                publisher.publish(frame(block, first, RATE))
        sent = int(rig.figures()["utterances"])
        rig.until(lambda: int(rig.figures("transcriber")["received"]) >= sent)
        rig.until(lambda: rig.figures("transcriber")["waiting"] == "0")
        figures = rig.figures("transcriber")
    waits_s = [
        at_s - origin_s - (label.start_s - clip.span_s()[0] + clip.span_s(0.99)[1])
        for label, clip in zip(scene.labels, calls)
        for each, at_s in received
        if each.command == label.text and each.start_s < label.end_s and each.end_s > label.start_s
    ]
    yield "Commands named, live", f"{len(waits_s)} of {len(calls)}"
    if waits_s:
        yield "From a command's end to its message", f"median {np.median(waits_s):.2f} s, longest {max(waits_s):.2f} s"
    yield (
        "Utterances received; not passed on; skipped",
        "; ".join(figures[n] for n in ("received", "not_addressed", "skipped")),
    )
