"""A launch's arguments: checking them, and turning them into the nodes' own. Nothing here needs ``launch``."""

from __future__ import annotations

import difflib
import glob
import json
import os
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from ...dsp.settings import SPECS
from ...errors import InputError
from ...formats.geometry.loader import load_array
from ...formats.parameters import NODE_PARAMETERS, RCLPY_PARAMETERS, read_parameter_file
from ...recognition.dialogue import TRANSCRIBER_SPECS
from ..common.arguments import matches

PACKAGE = "krylov_beam_ros"
COMMON = {
    "array": "A preset's name or a geometry file. Else that of params_file, else respeaker_usb_v2.",
    "params_file": "A parameter file for the nodes. The other arguments win over it.",
    "namespace": "The namespace of the nodes and their topics.",
    "frame_id": "The array's frame, and rviz's fixed frame. Else that of params_file, else mic_array.",
    "fixed_frame": "Follow the array's poses in this frame of TF, such as odom. It is then rviz's fixed frame.",
    "follow_sources": "true gives each tracked source a beam.",
    "rviz": "true opens rviz2.",
    "record": "A new folder, into which ros2 bag record writes the audio and the results.",
    "use_sim_time": "true puts the nodes on /clock.",
    "autostart": "false leaves the nodes unconfigured, for a lifecycle manager.",
    "log_level": "Of the nodes: debug, info, warn, error or fatal.",
}
TRANSCRIBER = {
    "model": "The transcriber's Whisper model: a name, a size such as tiny, or a folder. Else openai/whisper-base.",
    **{spec.name: spec.description for spec in TRANSCRIBER_SPECS},
}
TRANSCRIBING = {"transcribe": "true starts the transcriber, which needs the extra asr.", **TRANSCRIBER}
CAPTURING = {
    "device": "Part of a name from krylov-beam devices. By default the one sound card that fits the array.",
    "sample_rate": "Hertz. By default the array's, or else the device's.",
    "audio_topic": "Another driver's audio topic. capture is then not started.",
    "separate_capture": "true keeps capture out of the beamformer's process, as autostart:=false does.",
}
BEAM_MODE = {"beam_mode": "speech gives each talker's utterances. Else that of params_file, else mpdr."}
_OF_LAUNCH = "launch-prefix launch-prefix-filter emulate_tty sigterm_timeout sigkill_timeout".split()
"""What launch itself reads, or hands on."""
_TEXT = {"array", "device", "fixed_frame", "frame_id", "input", "language", "model", "scene", "topic"}
_TEXT |= {"vocabulary", "commands", "wake_words", "exempt_commands", "method", "image_kind"}
_LOG_LEVELS = ("debug", "info", "warn", "error", "fatal")
_FLAGS = {"autostart", "loop", "use_sim_time", *(name for name, spec in SPECS.items() if spec.kind is bool)}
BOOLEANS = dict.fromkeys(("true", "1", "yes", "on"), True) | dict.fromkeys(("false", "0", "no", "off", ""), False)
_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_RULE = "use letters, digits and _ between single slashes, and start no part with a digit"


def is_started_directly(file: str, command: Sequence[str]) -> bool:
    """Whether the ``ros2 launch`` of ``command`` names this file, and not one that includes it."""
    words = [word for word in command[1:] if not word.startswith("-") and ":=" not in word]
    if PACKAGE in words and os.path.basename(file) in words:
        return True
    return any(os.path.isfile(word) and os.path.realpath(word) == os.path.realpath(file) for word in words)


def check_names(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a ``name:=value`` that the launch file does not have, which launch would pass over."""
    for name in (word.partition(":=")[0] for word in given):
        if name in known or name in _OF_LAUNCH:
            continue
        if name in SPECS or name in NODE_PARAMETERS:
            raise InputError(f"{name} is no argument of this launch file; set it in a file, and give params_file:=FILE")
        close = difflib.get_close_matches(name, known, 1)
        fix = f"did you mean {close[0]}:=?" if close else f"this launch file takes {', '.join(known)}"
        raise InputError(f"unknown argument {name}:=; {fix}")


class Arguments:
    """The arguments of one launch, as text in ``values``.

    ``outer_parameters`` are what an including file sets for all its nodes: pairs of name and value, and files.
    """

    def __init__(self, values: dict[str, str], outer_namespace: str = "", outer_parameters: Sequence[Any] = ()) -> None:
        self.values = values
        self._outer_namespace, self._outer_parameters = outer_namespace, outer_parameters

    def flag(self, name: str) -> bool:
        """An argument that is true or false."""
        if self.values[name].lower() not in BOOLEANS:
            raise InputError(f"{name} cannot be {self.values[name]!r}; give {name}:=true or {name}:=false")
        return BOOLEANS[self.values[name].lower()]

    def path(self, name: str) -> str:
        """An argument that must be given, and names a file. The shell does not expand ~ after := itself."""
        if not self.values[name]:
            raise InputError(f"{name} is missing; add {name}:=PATH")
        return os.path.expanduser(self.values[name])

    def topic(self, name: str) -> str:
        """An argument that is empty or names a topic."""
        value = self.values[name]
        if value and not re.fullmatch(rf"(~?/)?{_NAME}(/{_NAME})*", re.sub(r"\{(node|ns|namespace)\}", "x", value)):
            raise InputError(f"{name} cannot be {value!r}, which is no topic name; {_RULE}")
        return value

    @property
    def namespace(self) -> str:
        """The nodes' whole namespace, such as ``/robot/head``; empty for the root."""
        own = self.values["namespace"]
        if not re.fullmatch(rf"/?({_NAME}(/{_NAME})*/?)?", own):
            raise InputError(f"namespace cannot be {own!r}; {_RULE}")
        whole = own if own.startswith("/") else f"{self._outer_namespace}/{own}"
        if not own.startswith("/") and f"/{self._outer_namespace}".endswith(f"/{own.rstrip('/')}"):
            whole = self._outer_namespace  # Nav2's files push a namespace, and also pass it on.
        return "".join(f"/{part}" for part in whole.split("/") if part)

    def resolved(self, topic: str) -> str:
        """The full name of a topic of the beamformer."""
        topic = re.sub(r"\{(ns|namespace)\}", self.namespace, topic.replace("{node}", "beamformer"))
        return topic if topic.startswith("/") else f"{self.namespace}/{topic.replace('~', 'beamformer')}"

    def check_recording(self, name: str) -> None:
        """Refuse an argument that names no file, and is no pattern of any."""
        path = self.path(name)
        if not os.path.exists(path) and not glob.glob(path):
            raise InputError(f"{name}: {path!r} does not exist; check the path")

    def shared(self, name: str) -> str:
        """A text that all nodes must agree on: the argument, else what the parameter file gives any of them."""
        if self.values.get(name):
            return self.values[name]
        in_file = list(read_parameter_file(self.path("params_file")).items()) if self.values["params_file"] else []
        for sections in (in_file, self._outer_sections()):
            for executable in ("beamformer", "capture", "simulator", "camera", "transcriber"):
                node = f"{self.namespace}/{executable}"
                if given := [values[name] for key, values in sections if matches(key, node) and name in values]:
                    return str(given[-1])
        return ""

    def outer_values(self, executable: str) -> dict[str, Any]:
        """Those of the including file's parameters that concern a node."""
        return {
            name: value
            for key, values in self._outer_sections()
            if matches(key, f"{self.namespace}/{executable}")
            for name, value in values.items()
            if not key.endswith("*") or name in SPECS or name in NODE_PARAMETERS or name.startswith(RCLPY_PARAMETERS)
        }

    def _outer_sections(self) -> list[tuple[str, dict[str, Any]]]:
        return [
            section
            for each in self._outer_parameters
            for section in ({"/**": dict([each])} if isinstance(each, tuple) else read_parameter_file(each)).items()
        ]

    def ros_arguments(self, names: Iterable[str], parameters: Mapping[str, str] | None = None) -> list[str]:
        """What gives a node the parameter file, the arguments ``names`` and the texts ``parameters``.

        They go as plain ROS arguments, which the nodes check themselves: launch_ros would pass over a missing file,
        and take a device called 2 for a number.
        """
        words = []
        if level := self.values.get("log_level", "").lower().replace("warning", "warn"):
            if level not in _LOG_LEVELS:
                raise InputError(f"log_level cannot be {level!r}; choose from {', '.join(_LOG_LEVELS)}")
            words += ["--log-level", level]
        if self.values["params_file"]:
            read_parameter_file(self.path("params_file"))
            words += ["--params-file", self.path("params_file")]
        given = {name: self.shared(name) for name in ("array", "frame_id")}
        for name in (name for name in ("use_sim_time", *names) if self.values.get(name)):
            given[name] = str(self.flag(name)).lower() if name in _FLAGS else self.values[name]
        given |= parameters or {}
        if given["array"]:
            load_array(given["array"])
        for name, value in given.items():
            if value:
                words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False) if name in _TEXT else value}"]
        return words
