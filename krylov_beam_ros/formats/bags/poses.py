"""The array's poses from a bag's transforms, odometry or IMU, as the node would have had them."""

from __future__ import annotations

from collections.abc import Sequence

from ...errors import InputError
from ...stream.poses import IMU, ODOMETRY, TRANSFORMS, AddPose, PoseFeed
from ...stream.transforms import STALE_NS
from ..messages import AUDIO_TYPES
from .reader import Bag
from .salvage import Topic
from .topics import beside, microphone_topics, nearest

_USUAL_FRAME = "odom"
_SURVEY_NS = 5 * 10**9
"""Once the array's frame has turned up, so much more of the bag is searched for the frames above it."""
_AHEAD_NS = 10**8


def _is_static(topic: Topic) -> bool:
    return topic.name.endswith("tf_static")


def _named(topics: Sequence[Topic], *names: str) -> list[Topic]:
    return [each for each in topics if each.name.strip("/") in {name.strip("/") for name in names}]


def _transform_topics(bag: Bag, frame: str, anchors: Sequence[str], wanted: Sequence[str]) -> list[Topic]:
    """The moving and the static transforms of one robot, as two robots may give their frames the same names.

    They are those ``wanted``, else those nearest to one of the robot's topics ``anchors``, else those with ``frame``.
    """
    topics = [each for each in bag.topics if each.type_name == TRANSFORMS]
    names = sorted({each.name for each in topics})
    if absent := [name for name in wanted if not _named(topics, name)]:
        raise InputError(f"{bag.name} has no transforms on {absent[0]}; it has {', '.join(names) or 'none'}")
    # What lies beside other microphones, and not above these, is another robot's.
    others = set(microphone_topics([each.name for each in bag.topics if each.type_name in AUDIO_TYPES]))
    foreign = {nearest(audio, name, names) for audio in others for name in ("tf", "tf_static") if anchors[0]}
    names = [name for name in names if name not in foreign or nearest(anchors[0], name.rpartition("/")[2], [name])]
    chosen = [*wanted] or [name for anchor in anchors if (name := nearest(anchor, "tf", names))][:1]
    if not chosen:
        moving = [name for name in names if not name.endswith("tf_static")]
        chosen = [name for name in moving if _has_frame(bag, _named(topics, name, beside(name, "tf_static")), frame)]
        if len(chosen) > 1:
            raise InputError(
                f"{bag.name} has the frame {frame!r} on {' and '.join(chosen)}; choose the robot's with --tf-topic, "
                "or none with --fixed-frame="
            )
        chosen = chosen or moving[: len(moving) == 1]
    static = [nearest(name, "tf_static", [each.name for each in topics]) for name in chosen]
    if not any(static):
        every = [name for name in names if name.endswith("tf_static")]
        near = [name for anchor in anchors if (name := nearest(anchor, "tf_static", names))]
        static = near[:1] or every[: len(every) == 1]
    return _named(topics, *chosen, *static)


def _has_frame(bag: Bag, topics: list[Topic], frame: str) -> bool:
    until_ns = None
    for _, time_ns, message in bag.messages(topics):
        if any(item.child_frame_id.lstrip("/") == frame for item in message.transforms):
            return True
        if time_ns > (until_ns := until_ns or time_ns + _SURVEY_NS):
            break
    return False


class BagPoses:
    """Reads only as far as the audio has come.

    ``topic`` is an ``Odometry`` or ``Imu``. In a bag of several robots, ``audio_topic`` tells whose topics to take,
    unless ``tf_topics`` names the transforms.
    """

    def __init__(
        self,
        bag: Bag,
        frame: str,
        fixed_frame: str = "",
        topic: str = "",
        audio_topic: str = "",
        tf_topics: Sequence[str] = (),
    ) -> None:
        body = [each for each in bag.topics if each.type_name in (ODOMETRY, IMU)]
        chosen = _named(body, nearest(audio_topic, topic, [each.name for each in body]) or topic)
        if topic and not chosen:
            others = ", ".join(sorted({each.name for each in body})) or "none"
            raise InputError(f"{bag.name} has no Odometry or Imu on {topic}; it has {others}")
        transforms = _transform_topics(
            bag, frame.lstrip("/"), [audio_topic, *(each.name for each in chosen)], tf_topics
        )
        moving = [each for each in transforms if not _is_static(each)]
        self.feed, self._frame = PoseFeed(fixed_frame, topic), frame.lstrip("/")
        for _, _, message in bag.messages([each for each in transforms if _is_static(each)]):
            self.feed.take(TRANSFORMS, message, static=True)
        if not topic:
            self._choose_frame(bag, moving)
        self._messages = bag.messages([*moving, *chosen])
        self._rewinds = 0

    def _choose_frame(self, bag: Bag, moving: list[Topic]) -> None:
        """Check the fixed frame. If none is named, take odom, or else the highest that the array moves in."""
        survey, wanted, until_ns = PoseFeed(), self.feed.fixed_frame, None
        survey.tree.links = dict(self.feed.tree.links)
        for _, time_ns, message in bag.messages(moving):
            survey.take(TRANSFORMS, message)
            above = survey.tree.ancestors(self._frame)
            if survey.tree.chain(wanted or _USUAL_FRAME, self._frame) or (until_ns and time_ns > until_ns):
                break
            if not (wanted or until_ns) and any(not survey.tree.links[frame].static for frame in above[:-1]):
                until_ns = time_ns + _SURVEY_NS
        above = survey.tree.ancestors(self._frame)
        if wanted and not survey.tree.chain(wanted, self._frame):
            known = ", ".join(above[1:]) or f"none; record /tf and /tf_static with a transform to {self._frame!r}"
            raise InputError(
                f"no transform of {bag.name} leads from {wanted!r} to the array's frame {self._frame!r}. "
                f"The frames above that are: {known}"
            )
        if not wanted and any(not survey.tree.links[frame].static for frame in above[:-1]):
            self.feed.fixed_frame = _USUAL_FRAME if _USUAL_FRAME in above else above[-1]

    def restart(self) -> None:
        """The audio has started anew."""
        self.feed.restart()
        self._rewinds = self.feed.lead.rewinds if self.feed.lead else 0

    def give(self, add_pose: AddPose, time_s: float, stamp_ns: int, length_s: float) -> None:
        """Give the poses up to the end of a piece of audio."""
        while self._needs_more(stamp_ns + round(length_s * 1e9) + _AHEAD_NS) and (taken := next(self._messages, None)):
            self.feed.take(taken[0].type_name, taken[2])
        self.feed.feed(add_pose, self._frame, time_s, stamp_ns, length_s)

    def _needs_more(self, stamp_ns: int) -> bool:
        """Whether to read on. Where the clock has started again, the audio must get there first."""
        if (chain := self.feed.chain(self._frame)) is None:
            return True
        links = [each for each in chain.links if not each.static]
        lead = self.feed.lead if self.feed.lead in links else None
        if not links or (lead and lead.rewinds > self._rewinds):
            return False
        newest_ns = [link.stamps_ns[-1] for link in links if link.rewinds <= self._rewinds or lead]
        # Every link needs its next sample to be interpolated, but one that has stopped is not searched for.
        return bool(newest_ns) and min(newest_ns) < stamp_ns and max(newest_ns) < stamp_ns + STALE_NS
