"""What the launch files share: the nodes, rviz and the recorder as actions, and how a launch ends."""

from __future__ import annotations

import atexit
import itertools
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from ament_index_python import PackageNotFoundError, get_package_prefix, get_package_share_directory
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown, TimerAction
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node

from ... import supervision
from ...dependencies import ros_install_command
from ...errors import InputError
from .arguments import BOOLEANS, COMMON, PACKAGE, Arguments, check_names, is_started_directly
from .outcome import failure, in_launch_words
from .recording import record_command

_LINGER_S = 2.5
"""The beamformer may be this far behind when the audio ends."""
_RVIZ_FRAME = "mic_array"
"""The fixed frame of resource/krylov_beam.rviz."""
_NUMBERS = itertools.count()


def describe(build: Callable[[Launch], list[Any]], arguments: Mapping[str, str]) -> Any:
    """A launch description with the common arguments and ``arguments``, a description for each name.

    Every argument is empty by default, and an empty one leaves the parameter file's value alone.
    """
    arguments = {**COMMON, **arguments}

    def start(context: Any) -> list[Any]:
        values = {name: LaunchConfiguration(name).perform(context) for name in arguments}
        # Under another launch file, the command line's arguments are that file's, and so is a flag called record.
        if is_started_directly(context.get_locals_as_dict().get("current_launch_file_path", ""), sys.argv):
            check_names(context.argv, arguments)
        elif values["record"].lower() in BOOLEANS:
            values["record"] = ""
        launch = Launch(values, context.launch_configurations.get("ros_namespace") or "")
        actions = build(launch)  # which tells the recorder the topics
        return [*launch.recorder(), *actions]

    declared = [DeclareLaunchArgument(name, default_value="", description=text) for name, text in arguments.items()]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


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
    """Makes the actions of one launch. If a process fails, the launch ends with its cause and the status 1."""

    _remapped: Mapping[str, str] = {}
    _plays = _failed = False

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
        return Node(
            package=PACKAGE,
            executable=executable,
            namespace=self.namespace if self.values["namespace"] else None,
            ros_arguments=self.ros_arguments(names, parameters),
            **self._watched(executable, options, ours=True),
        )

    def beamformer(self, audio_topic: str = "", **options: Any) -> Any:
        """The beamformer, on another topic than ``audio`` if one is given."""
        remappings = [*options.pop("remappings", ()), *([("audio", audio_topic)] if audio_topic else [])]
        self._remapped = dict(remappings)
        return self.node("beamformer", "follow_sources", "fixed_frame", remappings=remappings, **options)

    def process(self, name: str, command: list[str], ours: bool = False, **options: Any) -> Any:
        """Another program. One that is ``ours`` reports through ``supervision``."""
        return ExecuteProcess(cmd=command, name=name, **self._watched(name, options, ours))

    def helper(self, module: str, *words: str) -> Any:
        """A module of this folder, run as a process."""
        command = [sys.executable, "-m", f"{__package__}.{module}", *words]
        return self.process(module, [*command, "--ros-args", "-r", f"__ns:={self.namespace or '/'}"], ours=True)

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

    def rviz(self, use_sim_time: bool = False) -> list[Any]:
        """rviz2 with our configuration and a frame to stand in, if it is asked for."""
        if not self.flag("rviz"):
            return []
        require_package("rviz2", "rviz:=true")
        frame = self.shared("frame_id")
        shown = self.shared("fixed_frame") or frame
        simulated = use_sim_time or ("use_sim_time" in self.values and self.flag("use_sim_time"))
        return [
            Node(
                package="rviz2",
                executable="rviz2",
                namespace=self.namespace if self.values["namespace"] else None,
                arguments=["-d", resource_file("krylov_beam.rviz"), *(["-f", shown] if shown else [])],
                parameters=[{"use_sim_time": True}] if simulated else None,
                on_exit=self._rviz_closed,
            ),
            self.helper("frame_supplier", frame or _RVIZ_FRAME),
        ]

    def end_with_audio(self) -> Callable[[Any, Any], list[Any]]:
        """An ``on_exit`` for the process that plays: the launch ends with it, or with rviz if that is open."""
        self._plays = True
        self._awaited.add("audio")
        return lambda event, context: self._ended("audio", context)

    @cached_property
    def _awaited(self) -> set[str]:
        return {"rviz"} if self.flag("rviz") else set()

    def _rviz_closed(self, event: Any, context: Any) -> list[Any]:
        if not self._plays:  # a robot goes on without its display
            return []
        if not context.is_shutdown and (cause := failure("rviz2", event.returncode, None)):
            raise InputError(f"{cause}. Without a display, leave out rviz:=true and use the node view")
        return self._ended("rviz", context)

    def _ended(self, what: str, context: Any) -> list[Any]:
        self._awaited.discard(what)
        if self._awaited or context.is_shutdown:
            return []
        return [TimerAction(period=_LINGER_S, actions=[Shutdown(reason="audio ended")])]

    def _watched(self, name: str, options: dict[str, Any], ours: bool) -> dict[str, Any]:
        """The options of a process, with an ``on_exit`` that ends the launch on a failure."""
        state_file = self._scratch / f"state_{next(_NUMBERS)}" if ours else None
        then = options.get("on_exit")

        def on_exit(event: Any, context: Any) -> Any:
            # A shutdown ends processes with any status, but one may still leave a cause.
            status = 0 if context.is_shutdown else event.returncode
            if not self._failed and (cause := failure(name, status, state_file, bool(options.get("respawn")))):
                self._failed = True
                raise InputError(in_launch_words(cause, self.values))  # launch has no other way to a status
            return then(event, context) if callable(then) else then

        env = {**options.get("additional_env", {}), supervision.VARIABLE: str(state_file or "")}
        return {"output": "screen", **options, "on_exit": on_exit, "additional_env": env}
