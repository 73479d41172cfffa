"""A microphone array on a robot: its sound card, or another driver's topic, through the beamformer."""

from launch.launch_description import LaunchDescription

from krylov_beam_ros.nodes.launch_support.arguments import CAPTURING
from krylov_beam_ros.nodes.launch_support.description import Launch, describe

ARGUMENTS = CAPTURING


def _build(launch: Launch) -> list[object]:
    restart = {"respawn": True, "respawn_delay": 2.0}
    return [*launch.rviz(), *launch.capture(**restart), launch.beamformer(launch.topic("audio_topic"), **restart)]


def generate_launch_description() -> LaunchDescription:
    return describe(_build, ARGUMENTS)
