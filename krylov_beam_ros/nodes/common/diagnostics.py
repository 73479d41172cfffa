"""Tells the user what is wrong: on /diagnostics, and in a throttled log."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node

from ...formats.messages import header_fields
from ...printable import replace_controls
from .publishing import Outlet

_PERIOD_S = 1.0
_EVENT_LIFE_S = 10.0
_THROTTLE_S = 5.0


@dataclass
class _Problem:
    text: str
    error: bool
    until: float
    logged: bool = False


class Reporter:
    """Holds a node's present problems, one of each kind."""

    def __init__(self, node: Node, summary: Callable[[], tuple[str, Mapping[str, object]]]) -> None:
        self._node = node
        self._summary = summary
        self._outlet = Outlet(node, DiagnosticArray, "/diagnostics")
        self._problems: dict[str, _Problem] = {}
        self._lasting: set[str] = set()
        self._logged_at: dict[str, float] = {}
        self._due = 0.0

    def event(self, kind: str, text: str, error: bool = False) -> None:
        """Report something that has happened. It stays in the diagnostics for ten seconds."""
        self._report(kind, text, error, time.monotonic() + _EVENT_LIFE_S)

    def condition(self, kind: str, text: str | None, error: bool = False, lasting: bool = False) -> None:
        """Report a state that holds until it is cleared with None or, unless it is ``lasting``, by ``clear``."""
        if lasting:
            self._lasting.add(kind)
        if text is not None:
            self._report(kind, text, error, math.inf)
        elif self._problems.pop(kind, None):
            self.refresh()

    def clear(self) -> None:
        """Withdraw the conditions that held while the node was listening. Events expire by themselves."""
        for kind, problem in list(self._problems.items()):
            if problem.until == math.inf and kind not in self._lasting:
                self.condition(kind, None)

    def refresh(self) -> None:
        """Publish the diagnostics at the next tick."""
        self._due = 0.0

    def tick(self) -> None:
        """Log what the throttle held back, and publish the diagnostics if they are due."""
        now = time.monotonic()
        for kind, problem in list(self._problems.items()):
            self._log(kind, problem)
            if problem.until < now:
                del self._problems[kind]
        if now >= self._due:
            self._due = now + _PERIOD_S
            if self._outlet.needed:
                self._publish()

    def _report(self, kind: str, text: str, error: bool, until: float) -> None:
        text = replace_controls(text, " ")
        known = self._problems.get(kind)
        if known is None:
            self.refresh()
        unchanged = known is not None and known.logged and known.text == text and until == math.inf
        self._problems[kind] = _Problem(text, error, until, logged=unchanged)
        self._log(kind, self._problems[kind])

    def _log(self, kind: str, problem: _Problem) -> None:
        now = time.monotonic()
        if problem.logged or now < self._logged_at.get(kind, -math.inf) + _THROTTLE_S:
            return
        problem.logged, self._logged_at[kind] = True, now
        if problem.error:
            self._node.get_logger().error(problem.text)
        else:
            self._node.get_logger().warning(problem.text)

    def _publish(self) -> None:
        state, figures = self._summary()
        problems = sorted(self._problems.values(), key=lambda problem: not problem.error)
        level = DiagnosticStatus.OK
        if problems:
            level = DiagnosticStatus.ERROR if problems[0].error else DiagnosticStatus.WARN
        values = {**figures, **{f"problem.{kind}": problem.text for kind, problem in self._problems.items()}}
        status = {
            "level": level,
            "name": self._node.get_fully_qualified_name().lstrip("/"),
            "message": " | ".join(problem.text for problem in problems) or state,
            "hardware_id": str(figures.get("array", "")),
            "values": [{"key": key, "value": str(value)} for key, value in values.items()],
        }
        self._outlet.send({"header": header_fields(self._node.get_clock().now().nanoseconds, ""), "status": [status]})
