"""A robot that listens: each talker's utterances with their direction, and with transcribe:=true their words."""

from launch.launch_description import LaunchDescription

from krylov_beam_ros.errors import InputError
from krylov_beam_ros.nodes.launch_support.arguments import CAPTURING, TRANSCRIBING
from krylov_beam_ros.nodes.launch_support.description import Launch, describe

ARGUMENTS = {
    **CAPTURING,
    "playback_topic": "The topic of what the robot plays, in place of playback.",
    "scene": "conversation plays two synthetic voices in place of a sound card.",
    **TRANSCRIBING,
}
_RESTART = {"respawn": True, "respawn_delay": 2.0}


def _build(launch: Launch) -> list[object]:
    topic, playback, scene = launch.topic("audio_topic"), launch.topic("playback_topic"), launch.values["scene"]
    if scene and topic:
        raise InputError("scene:= and audio_topic:= are two sources of audio; give one")
    launch.values["beam_mode"] = "speech"
    remappings = [("playback", playback)] if playback else []
    source = [launch.node("simulator", "scene", "sample_rate")] if scene else launch.capture(**_RESTART)
    return [*launch.rviz(), *launch.listener(topic, live=not scene, remappings=remappings, **_RESTART), *source]


def generate_launch_description() -> LaunchDescription:
    return describe(_build, ARGUMENTS)
