"""A robot that listens: each talker's utterances with their direction, and with transcribe:=true their words."""

from launch.launch_description import LaunchDescription

from krylov_beam_ros.errors import InputError
from krylov_beam_ros.nodes.launch_support.description import Launch, describe
from krylov_beam_ros.recognition.dialogue import TRANSCRIBER_SPECS

_TRANSCRIBER = {
    "model": "The transcriber's Whisper model: a name, a size such as tiny, or a folder. Else openai/whisper-base.",
    **{spec.name: spec.description for spec in TRANSCRIBER_SPECS},
}
ARGUMENTS = {
    "device": "Part of a name from krylov-beam devices. By default the one sound card that fits the array.",
    "sample_rate": "Hertz. By default the array's, or else the device's.",
    "audio_topic": "Another driver's audio topic. capture is then not started.",
    "playback_topic": "The topic of what the robot plays, in place of playback.",
    "scene": "conversation plays two synthetic voices in place of a sound card.",
    "transcribe": "true starts the transcriber, which needs the extra asr.",
    **_TRANSCRIBER,
}
_RESTART = {"respawn": True, "respawn_delay": 2.0}


def _build(launch: Launch) -> list[object]:
    topic, playback = launch.topic("audio_topic"), launch.topic("playback_topic")
    steered = bool(launch.shared("beam_azimuths_deg"))
    launch.values["follow_sources"] = launch.shared("follow_sources") or str(not steered)
    remappings = [("playback", playback)] if playback else []
    actions = [
        *launch.rviz(),
        launch.beamformer(topic, parameters={"beam_mode": "speech"}, remappings=remappings, **_RESTART),
    ]
    if launch.values["scene"] and topic:
        raise InputError("scene:= and audio_topic:= are two sources of audio; give one")
    if launch.values["scene"]:
        actions.append(launch.node("simulator", "scene", "sample_rate"))
    elif not topic:
        actions.append(launch.node("capture", "device", "sample_rate", **_RESTART))
    if launch.flag("transcribe"):
        no_array = {"array": "", "frame_id": ""}
        actions.append(launch.node("transcriber", *_TRANSCRIBER, parameters=no_array, **_RESTART))
    elif given := [name for name in _TRANSCRIBER if launch.values[name]]:
        raise InputError(f"{given[0]}:= is the transcriber's; add transcribe:=true")
    return actions


def generate_launch_description() -> LaunchDescription:
    return describe(_build, ARGUMENTS)
