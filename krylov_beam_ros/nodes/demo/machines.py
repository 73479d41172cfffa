"""The acoustic camera's demo: the scene ``machines`` through the ``camera`` node, shown in the terminal and saved."""

from __future__ import annotations

import argparse
import contextlib
import math
import os
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from PIL import Image as Picture
from PIL.PngImagePlugin import PngInfo
from sensor_msgs.msg import Image

from krylov_beam_ros.msg import SoundPeakArray

from ...display.console import say, warn
from ...dsp.camera.advice import advise
from ...dsp.camera.band import BandAnalysis
from ...dsp.camera.mapper import usable_microphones
from ...dsp.camera.settings import MapSettings
from ...dsp.camera.view import View
from ...errors import InputError
from ...formats.geometry.loader import load_array
from ...formats.images import decode_image
from ...formats.messages import stamp_ns
from ...formats.options import _assignment
from ...formats.results.folder import check_picture_replaceable, staged_folder
from ...simulation.machines import ARRAY_FILE, MachinesScene
from ...simulation.scene import resource_path
from ...stream.poses import TRANSFORMS
from ..common.base import ProductNode, run_node
from ..common.loopback import stay_on_loopback
from ..common.publishing import message_class
from .processes import node_process

MACHINES = "machines"
_PICTURE, _SOFTWARE = "sound_image.png", "krylov_beam_ros demo"
_FOREIGN = ("input", "transcribe", "vocabulary", "commands", "wake_words", "topic", "params", "steer")
"""The demo's options that have no meaning here."""


class _Viewer(ProductNode):
    """Keeps the newest overlay and peaks until ``duration_s`` of audio is mapped, or a process ends."""

    def __init__(self, processes: list[Any], duration_s: float) -> None:
        super().__init__("demo", ())
        self._processes, self._drawn_lines = processes, 0
        self._duration_s, self._first_ns = duration_s or math.inf, 0
        self.image: Any = None
        self.peaks: Any = None
        self.create_subscription(Image, "sound_image", lambda message: setattr(self, "image", message), 1)
        self.create_subscription(SoundPeakArray, "sound_peaks", lambda message: setattr(self, "peaks", message), 1)

    def tick(self) -> None:
        self.finished = any(process.poll() is not None for process in self._processes)
        if self.peaks is not None and self.image is not None:
            now_ns = stamp_ns(self.peaks.header.stamp)
            self._first_ns = self._first_ns or now_ns
            self.finished |= now_ns - self._first_ns >= 1e9 * self._duration_s
        if self.image is not None and sys.stdout.isatty():
            lines = _in_characters(decode_image(self.image))
            print(f"\x1b[{self._drawn_lines}F" * bool(self._drawn_lines) + "\n".join(lines), flush=True)
            self._drawn_lines = len(lines)
        super().tick()


def _in_characters(picture: np.ndarray) -> list[str]:
    """Lines of coloured spaces that fit the terminal. A character is about twice as high as it is wide."""
    columns, lines = shutil.get_terminal_size()
    height = max(1, min(lines - 3, columns * picture.shape[0] // picture.shape[1] // 2))
    small = np.asarray(Picture.fromarray(picture).resize((2 * height * picture.shape[1] // picture.shape[0], height)))
    return ["".join("\x1b[48;2;{};{};{}m ".format(*pixel) for pixel in row) + "\x1b[0m" for row in small.tolist()]


def _parameters(args: argparse.Namespace) -> dict[str, Any]:
    """Refuse bad input here, since the nodes would report it and wait."""
    if given := [name for name in _FOREIGN if getattr(args, name)]:
        what = "a recording" if given[0] == "input" else f"--{given[0].replace('_', '-')}"
        raise InputError(f"--scene {MACHINES} cannot take {what}; leave it out. krylov-beam map maps a recording")
    name, changes = args.array or str(resource_path(ARRAY_FILE)), dict(map(_assignment, args.set))
    array, settings = load_array(name), MapSettings().updated(changes)
    scene = MachinesScene(array, args.sample_rate or array.sample_rate or 16000.0, args.seed)
    usable_microphones(array, settings)
    BandAnalysis(array, scene.sample_rate, settings)
    for sentence in advise(array, settings, View.facing(array, settings)).values():
        warn(sentence)
    camera = {"array": name, **{key: getattr(settings, key) for key in changes}}
    if message_class(TRANSFORMS) is None:
        camera["camera_pose"] = [*scene.camera_pose.position, *scene.camera_pose.orientation]
    simulator = {"array": name, "scene": MACHINES, "seed": args.seed, "sample_rate": scene.sample_rate}
    simulator["speed"] = args.speed or 1.0
    return {"/**/simulator": {"ros__parameters": simulator}, "/**/camera": {"ros__parameters": camera}}


def show_machines(args: argparse.Namespace) -> int:
    """Run the demo with the options of its program, and return the exit status."""
    parameters = yaml.safe_dump(_parameters(args))
    check_picture_replaceable(Path(args.out) / _PICTURE, _SOFTWARE)
    stay_on_loopback()
    sys.argv[1:] = ["--ros-args", "-r", f"__ns:=/demo_{os.getpid()}"]
    say("An acoustic camera on a leaking compressor and a worn pump. The first run compiles the kernels.", sys.stderr)
    made: list[_Viewer] = []
    with staged_folder(args.out) as folder, contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (scratch / "parameters.yaml").write_text(parameters)
        words = [*sys.argv[1:], "--params-file", str(scratch / "parameters.yaml")]
        with contextlib.ExitStack() as running:
            nodes = [running.enter_context(node_process(name, words, scratch)) for name in ("camera", "simulator")]

            def make() -> _Viewer:
                made.append(_Viewer(nodes, args.duration))
                return made[0]

            run_node(make)
        if not made or made[0].image is None or made[0].peaks is None:
            raise InputError("the demo ended before the first map, so there is no picture; let it run for longer")
        header = PngInfo()
        header.add_text("Software", _SOFTWARE)
        Picture.fromarray(decode_image(made[0].image)).save(folder / _PICTURE, pnginfo=header)
    unit = "dB SPL" if made[0].peaks.calibrated else "dBFS"
    for number, peak in enumerate(made[0].peaks.peaks, 1):
        place = ", ".join(f"{axis} = {getattr(peak.position, axis):.2f}" for axis in "xyz")
        say(f"Source {number}: {peak.level_db:.1f} {unit} at {place} m, on pixel {peak.column:.0f}, {peak.row:.0f}")
    say(f"To see the overlay, open {Path(args.out) / _PICTURE}")
    return 0
