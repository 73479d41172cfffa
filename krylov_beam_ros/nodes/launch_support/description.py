"""What the launch files share: the nodes, rviz and the recorder as actions, and how a launch ends."""

from __future__ import annotations

import atexit
import itertools
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml
from ament_index_python import PackageNotFoundError, get_package_prefix, get_package_share_directory
from launch.actions import ExecuteProcess, GroupAction, OpaqueFunction, TimerAction
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch_ros.actions import Node

from ... import supervision
from ...dependencies import ros_install_command
from ...errors import InputError
from .arguments import BOOLEANS, COMMON, PACKAGE, TRANSCRIBER, Arguments, check_names, is_started_directly
from .inclusion import Inclusion, ListedArgument, inherited_names, passed_names
from .outcome import failure, in_launch_words
from .processes import Processes
from .recording import record_command

_LINGER_S = 2.5
"""The beamformer may be this far behind when the audio ends."""
_MANAGED_RESTART_S = 0.3
"""A managed node should be back before its bond times out. Less leaves no time to cancel the restart of a refusal."""
_RVIZ_FRAME = "mic_array"
"""The fixed frame of resource/krylov_beam.rviz."""
_DISPENSABLE = ("transcriber", "transcript_waiter", "recorder", "frame_supplier")
"""In a larger launch, the beams go on without these."""
_UNHURRIED = {"max_age_s": "0", "max_waiting": "500"}
"""The transcriber's defaults for a recording, whose words do not go stale."""
_CAPTURE = ("device", "sample_rate")
_NUMBERS = itertools.count()


def describe(build: Callable[[Launch], list[Any]], arguments: Mapping[str, str], without: Collection[str] = ()) -> Any:
    """A launch description with ``arguments``, a description for each name, and the common ones but ``without``.

    Every argument is empty by default, and an empty one leaves the parameter file's value alone.
    """
    arguments = {name: text for name, text in {**COMMON, **arguments}.items() if name not in without}
    inclusion = Inclusion()

    def start(context: Any) -> list[Any]:
        table = context.launch_configurations
        included = not is_started_directly(context.get_locals_as_dict().get("current_launch_file_path", ""), sys.argv)
        if not included:
            check_names(context.argv, arguments)
        taken = _arguments_when_included(context, arguments) if included else arguments
        values = {name: table.get(name, "") if name in taken else "" for name in (*COMMON, *arguments)}
        inclusion.restore(context, arguments)
        outer = table.get("ros_namespace") or "", table.get("global_params", ()), table.get("ros_remaps", ())
        launch = Launch(values, *outer, included=included)
        try:
            actions = build(launch)  # which tells the recorder the topics
            return [GroupAction([OpaqueFunction(function=_drop_outer_parameters), *launch.recorder(), *actions])]
        except InputError as error:
            return launch.processes.fail(str(error))

    listed = [ListedArgument(name, default_value="", description=text) for name, text in arguments.items()]
    return LaunchDescription([*listed, OpaqueFunction(function=start)])


def _arguments_when_included(context: Any, arguments: Collection[str]) -> set[str]:
    """The names whose values are meant for us. What is passed over is logged."""
    table, logger, passed = context.launch_configurations, get_logger(PACKAGE), passed_names(context)
    for name in sorted(passed - set(arguments)):
        try:
            check_names([name], arguments)
        except InputError as error:
            logger.warning(str(error))
    taken = passed | inherited_names(context, arguments)
    if table.get("record", "").lower() in BOOLEANS:  # a flag of the including file
        taken.discard("record")
    if foreign := [name for name in arguments if name not in {*taken, "use_sim_time", "namespace"} and table.get(name)]:
        listing = " ".join(f"{name}:={table[name]}" for name in foreign)
        logger.info(f"not using {listing}, which other launch files have set; pass what is meant for us in the include")
    return taken


def _drop_outer_parameters(context: Any) -> None:
    """launch_ros would put them after our arguments, where they would win. ``Launch.node`` puts them first."""
    context.launch_configurations.pop("global_params", None)


def _sections(values: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    """A parameter file that gives each node of a process its ``values``."""
    first, *others = values.values()
    common = {name: value for name, value in first.items() if all(each.get(name) == value for each in others)}
    sections = {"/**": common} | {
        f"/**/{node}": {name: value for name, value in given.items() if name not in common}
        for node, given in values.items()
    }
    return {key: {"ros__parameters": section} for key, section in sections.items() if section}


def config_file(name: str) -> str:
    """The path of an installed file of config/."""
    return os.path.join(get_package_share_directory(PACKAGE), "config", name)


def resource_file(name: str) -> str:
    """The installed path of a file in ``resource``."""
    return os.path.join(get_package_share_directory(PACKAGE), "resource", name)


def require_package(package: str, purpose: str) -> None:
    """Refuse if a ROS package is not installed."""
    try:
        get_package_prefix(package)
    except PackageNotFoundError:
        raise InputError(f"{purpose} needs the ROS package {package}; run: {ros_install_command(package)}") from None


class Launch(Arguments):
    """Makes the actions of one launch file. If a process fails, ``processes`` end with its cause."""

    def __init__(
        self,
        values: dict[str, str],
        outer_namespace: str = "",
        outer_parameters: Sequence[Any] = (),
        outer_remappings: Sequence[tuple[str, str]] = (),
        included: bool = False,
    ) -> None:
        super().__init__(values, outer_namespace, outer_parameters)
        self.processes = Processes(included)
        self._outer_remappings = dict(outer_remappings)
        self._remapped = self._outer_remappings
        self._state_files: dict[str, Path] = {}
        self._plays = self._transcribes = self._failed = self._beamformer_captures = False

    @cached_property
    def _scratch(self) -> Path:
        folder = tempfile.mkdtemp(prefix="krylov_beam_ros-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)

    @property
    def records(self) -> bool:
        """Whether ``record`` names a folder."""
        return BOOLEANS.get(self.values.get("record", "").lower(), True)

    def node(self, executable: str, *names: str, parameters: Mapping[str, str] | None = None, **options: Any) -> Any:
        """One of our nodes, with the arguments ``names`` and the texts ``parameters`` as its parameters."""
        if executable == "simulator" and self.records:
            parameters = {"subscribers": "2", **(parameters or {})}
        arguments = self.ros_arguments(names if executable == "simulator" else (*names, "autostart"), parameters)
        outer = {name: self.outer_values(name) for name in executable.split("_")}  # capture_beamformer is two nodes.
        if any(outer.values()):
            path = self._scratch / f"outer_parameters_{next(_NUMBERS)}.yaml"
            path.write_text(yaml.safe_dump(_sections(outer)))
            arguments = ["--params-file", str(path), *arguments]
        if options.get("respawn") and self.values.get("autostart") and not self.flag("autostart"):
            options["respawn_delay"] = _MANAGED_RESTART_S
        options = self._watched(executable, options, ours=True)
        return self._node(package=PACKAGE, executable=executable, ros_arguments=arguments, **options)

    def beamformer(self, audio_topic: str = "", **options: Any) -> Any:
        """The beamformer, on another topic than ``audio`` if one is given."""
        remappings = [*options.pop("remappings", ()), *([("audio", audio_topic)] if audio_topic else [])]
        self._remapped = dict(remappings) | self._outer_remappings
        executable, *names = ("capture_beamformer", *_CAPTURE) if self._beamformer_captures else ("beamformer",)
        names += ["follow_sources", "fixed_frame", "beam_mode"]
        return self.node(executable, *names, remappings=remappings, **options)

    def capture(self, **options: Any) -> list[Any]:
        """The capture node, unless ``audio_topic`` names another driver. Call it before ``beamformer``.

        It shares the beamformer's process, except under a lifecycle manager, whose bonds tell which node has died.
        """
        is_managed = not BOOLEANS.get((self.shared("autostart") or "true").lower(), True)
        is_separate = self.flag("separate_capture") or is_managed
        if self.topic("audio_topic"):
            return []
        self._beamformer_captures = not is_separate
        return [self.node("capture", *_CAPTURE, **options)] if is_separate else []

    def listener(self, audio_topic: str = "", live: bool = False, **options: Any) -> list[Any]:
        """The beamformer in ``beam_mode`` and, if ``transcribe`` asks for it, the transcriber.

        Audio that is not ``live`` waits for the beamformer, so that one waits for the transcriber's model.
        """
        self._transcribes = self.flag("transcribe")
        if self._transcribes and self.values["beam_mode"] not in ("", "speech"):
            raise InputError("transcribe:=true needs utterances; give beam_mode:=speech, or leave beam_mode out")
        if self._transcribes or self.values["beam_mode"] == "speech":
            following = self.shared("follow_sources") or str(not self.shared("beam_azimuths_deg"))
            self.values |= {"beam_mode": "speech", "follow_sources": following}
        if not self._transcribes:
            if not self.processes.included and (given := [name for name in TRANSCRIBER if self.values[name]]):
                raise InputError(f"{given[0]}:= is the transcriber's; add transcribe:=true")
            return [self.beamformer(audio_topic, **options)]
        parameters = {"array": "", "frame_id": ""}
        if not live:
            parameters |= {name: value for name, value in _UNHURRIED.items() if not self.shared(name)}
        if clock := options.get("parameters", {}).get("use_sim_time"):
            parameters["use_sim_time"] = clock
        restart = {name: value for name, value in options.items() if name.startswith("respawn")}
        transcriber = self.node("transcriber", *TRANSCRIBER, parameters=parameters, **restart)
        after = {} if live else {supervision.AFTER_VARIABLE: str(self._state_files["transcriber"])}
        return [self.beamformer(audio_topic, additional_env=after, **options), transcriber]

    def process(self, name: str, command: list[str], ours: bool = False, **options: Any) -> Any:
        """Another program. One that is ``ours`` reports through ``supervision``."""
        return self.processes.add(ExecuteProcess(cmd=command, name=name, **self._watched(name, options, ours)))

    def helper(self, module: str, *words: str, **options: Any) -> Any:
        """A module of this folder, run as a process."""
        command = [sys.executable, "-m", f"{__package__}.{module}", *words, "--ros-args"]
        for old, new in {"__ns": self.namespace or "/", **self._outer_remappings}.items():
            command += ["-r", f"{old}:={new}"]
        return self.process(module, command, ours=True, **options)

    def recorder(self) -> list[Any]:
        """``ros2 bag record`` with queues that outlast a stall, if it is asked for."""
        if not self.records:
            return []
        remapped = {name: self.resolved(topic) for name, topic in self._remapped.items()}
        audio, playback = remapped.get("audio", ""), remapped.get("playback", "")
        qos_file = config_file("record_qos.yaml")
        poses = [self.resolved(topic) for topic in map(self.shared, ("odometry_topic", "imu_topic")) if topic]
        command = record_command(self.path("record"), self.namespace, audio, qos_file, self._scratch, playback, poses)
        require_package("ros2bag", "record:=")
        return [self.process("recorder", command)]

    def rviz(self, use_sim_time: bool = False, config: str = "krylov_beam.rviz") -> list[Any]:
        """rviz2 with a configuration of ``resource`` and a frame to stand in, if it is asked for."""
        if not self.flag("rviz"):
            return []
        require_package("rviz2", "rviz:=true")
        frame = self.shared("frame_id")
        shown = self.shared("fixed_frame") or frame
        simulated = use_sim_time or BOOLEANS.get(self.shared("use_sim_time").lower())
        return [
            self._node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", resource_file(config), *(["-f", shown] if shown else [])],
                parameters=[{"use_sim_time": True}] if simulated else None,
                on_exit=self._rviz_closed,
            ),
            self.helper("frame_supplier", frame or _RVIZ_FRAME),
        ]

    def end_with_audio(self) -> Callable[[Any, Any], list[Any]]:
        """An ``on_exit`` for the process that plays: the others end with it, or with rviz if that is open."""
        self._plays = True
        self._awaited.add("audio")
        return lambda event, context: self._ended("audio", context)

    @cached_property
    def _awaited(self) -> set[str]:
        return {"rviz"} if self.flag("rviz") else set()

    def _node(self, **options: Any) -> Any:
        namespace = (self.namespace or "/") if self.values["namespace"] else None
        return self.processes.add(Node(namespace=namespace, **options))

    def _is_stopping(self, context: Any) -> bool:
        return bool(context.is_shutdown or self.processes.stopping)

    def _rviz_closed(self, event: Any, context: Any) -> list[Any]:
        if not self._plays:  # a robot goes on without its display
            return []
        if not self._is_stopping(context) and (cause := failure("rviz2", event.returncode, None)):
            advice = "Without a display, leave out rviz:=true and use the node view"
            return [*self.processes.fail(f"{cause}. {advice}", event.action), *self._ended("rviz", context)]
        return self._ended("rviz", context)

    def _ended(self, what: str, context: Any) -> list[Any]:
        self._awaited.discard(what)
        if self._awaited or self._is_stopping(context):
            return []
        if what == "transcripts":
            return self.processes.end("audio ended")
        if self._transcribes:
            return [self.helper("transcript_waiter", on_exit=lambda _, context: self._ended("transcripts", context))]
        end = OpaqueFunction(function=lambda _: self.processes.end("audio ended"))
        return [TimerAction(period=_LINGER_S, actions=[end])]

    def _watched(self, name: str, options: dict[str, Any], ours: bool) -> dict[str, Any]:
        """The options of a process, with an ``on_exit`` that handles its failure."""
        self._state_files[name] = self._scratch / f"state_{next(_NUMBERS)}"
        state_file = self._state_files[name] if ours else None
        then = options.get("on_exit")

        def on_exit(event: Any, context: Any) -> Any:
            # A shutdown ends processes with any status, but one may still leave a cause.
            status = 0 if self._is_stopping(context) else event.returncode
            cause = None if self._failed else failure(name, status, state_file, bool(options.get("respawn")))
            if state_file:
                state_file.touch()  # Another process may be waiting for it.
            actions = []
            if cause:
                dispensable = event.action if self.processes.included and name in _DISPENSABLE else None
                self._failed = not dispensable
                actions = self.processes.fail(in_launch_words(cause, self.values), dispensable)
            return [*actions, *((then(event, context) if callable(then) else then) or ())]

        env = {**options.get("additional_env", {}), supervision.VARIABLE: str(state_file or "")}
        return {"output": "screen", **options, "on_exit": on_exit, "additional_env": env}
