"""The array's poses from a bag's transforms, odometry or IMU, as the node would have had them."""

from __future__ import annotations

from ...errors import InputError
from ...stream.poses import IMU, ODOMETRY, TRANSFORMS, AddPose, PoseFeed
from .reader import Bag
from .salvage import Topic

_USUAL_FRAME = "odom"
_SURVEY_NS = 5 * 10**9
"""Once the array's frame has turned up, so much more of the bag is searched for the frames above it."""
_AHEAD_NS = 10**8


def _is_static(topic: Topic) -> bool:
    return topic.name.endswith("tf_static")


class BagPoses:
    """Reads only as far as the audio has come."""

    def __init__(self, bag: Bag, frame: str, fixed_frame: str = "", topic: str = "") -> None:
        body = [each for each in bag.topics if each.type_name in (ODOMETRY, IMU)]
        chosen = [each for each in body if each.name.strip("/") == topic.strip("/")]
        if topic and not chosen:
            others = ", ".join(sorted({each.name for each in body})) or "none"
            raise InputError(f"{bag.name} has no Odometry or Imu on {topic}; it has {others}")
        transforms = [each for each in bag.topics if each.type_name == TRANSFORMS]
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
        links = [self.feed.lead] if self.feed.lead in chain.links else [each for each in chain.links if not each.static]
        return any(link.stamps_ns[-1] < stamp_ns and link.rewinds <= self._rewinds for link in links)
