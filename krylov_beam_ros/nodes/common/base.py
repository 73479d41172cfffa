"""What the nodes share: parameters made from specs, diagnostics, and a ``main`` that exits cleanly."""

from __future__ import annotations

import contextlib
import signal
import sys
import time
import weakref
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import rclpy
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rcl_interfaces.srv import SetParameters
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from ... import supervision
from ...dependencies import KNOWN, missing
from ...dsp.settings import SPECS, Spec, unknown_name
from ...errors import InputError
from ...executables import STOP_SIGNALS, interruptible
from ...formats.parameters import NODE_PARAMETERS
from .arguments import Overrides, read_overrides, split_arguments
from .diagnostics import Reporter
from .discovery import DISCOVERY_S
from .qos import QosOverride
from .rclpy_internals import Poller, replace_service_callback

DEFAULT_ARRAY = "respeaker_usb_v2"
DEFAULT_FRAME = "mic_array"
TURN_S = 0.06
"""Audio gives way this often to parameter calls, steering and diagnostics. Less answers sooner, and costs more."""
_EXECUTOR_PERIOD_S = 1.0
"""While audio flows, the executor runs at least this often, for the events of the middleware."""
_TICK_S = 0.1
_PAUSED_CLOCK_S = 20.0
"""A silent publisher of /clock is reported after so long. Sooner would report a player that waits for subscribers."""
_TYPES = {
    bool: Parameter.Type.BOOL,
    int: Parameter.Type.INTEGER,
    float: Parameter.Type.DOUBLE,
    str: Parameter.Type.STRING,
    tuple: Parameter.Type.DOUBLE_ARRAY,
}
_SIM_TIME = Spec("use_sim_time", bool, False, "")
_CREATED_NODES: weakref.WeakSet[Node] = weakref.WeakSet()


class ProductNode(Node):
    """A node whose parameters are ``specs``. ``values`` holds them, checked and in their own types."""

    _qos_overrides: Mapping[str, QosOverride] = {}
    """By parameter name. rclpy creates its first publisher before they are read."""
    _process_parameters: Collection[Spec] = ()
    """Those of all the nodes in this process, if there are several."""

    def __init__(self, name: str, specs: Iterable[Spec]) -> None:
        super().__init__(name)
        _CREATED_NODES.add(self)
        self.specs = {spec.name: spec for spec in specs}
        self.values: dict[str, Any] = {spec.name: spec.default for spec in self.specs.values()}
        self.finished = False
        """Set it to end the process."""
        self._start_problems: dict[str, str] = {}
        overrides = read_overrides(split_arguments(sys.argv)[1], self.get_fully_qualified_name(), name, self.specs)
        self._read_qos_overrides(overrides.qos)
        self.reporter = Reporter(self, self._diagnosis)
        self._read_start_values(overrides)
        for spec in self.specs.values():
            self._declare(spec)
        # A steady clock keeps the diagnostics going while simulated time stands still.
        self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._tick_timer = self.create_timer(_TICK_S, self._on_timer, clock=self.steady_clock)
        self._without_clock_since: float | None = None
        # rclpy's service takes a request's parameters one at a time.
        replace_service_callback(self, SetParameters, self._on_set_parameters)

    def cannot_work(self, kind: str, cause: str) -> None:
        """Report a fault that leaves the node nothing to do. Under our launch files it ends the launch."""
        if supervision.is_supervised():
            raise InputError(cause)
        self.reporter.condition(kind, cause, error=True)

    def check(self, values: Mapping[str, Any]) -> None:
        """Raise ``InputError`` if the values contradict each other. Also called at start-up."""

    def apply(self, values: Mapping[str, Any], changed: Collection[str]) -> None:
        """Put new values to work while running, or raise ``InputError`` and change nothing."""

    def summary(self) -> tuple[str, Mapping[str, object]]:
        """The diagnostics' message while all is well, and their figures."""
        return "running", {}

    def tick(self) -> None:
        """Housekeeping, ten times a second."""
        self.reporter.tick()

    @property
    def is_streaming(self) -> bool:
        """Whether short blocks of audio keep coming, which ``run_node`` then leaves to ``follow_stream``."""
        return False

    def follow_stream(self) -> None:
        """Wait for the next block without the executor, for at most ``TURN_S``, and handle it."""

    def create_publisher(self, msg_type: Any, topic: str, qos_profile: Any, **options: Any) -> Any:
        """As rclpy's, with the user's QoS overrides."""
        qos = self._overridden("publisher", topic, qos_profile, options)
        return super().create_publisher(msg_type, topic, qos, **options)

    def create_subscription(self, msg_type: Any, topic: str, callback: Any, qos_profile: Any, **options: Any) -> Any:
        """As rclpy's, with the user's QoS overrides."""
        qos = self._overridden("subscription", topic, qos_profile, options)
        return super().create_subscription(msg_type, topic, callback, qos, **options)

    def _overridden(self, entity: str, topic: str, qos: Any, options: Mapping[str, Any]) -> Any:
        for name, override in self._qos_overrides.items():
            if override.entity != entity or self.resolve_topic_name(topic) not in self._meanings(override.topic):
                continue
            qos = override.applied_to(qos)
            if override.policy not in ("history", "depth") and (events := options.get("event_callbacks")):
                text = f"another node on {topic} has an incompatible QoS, and is not connected; check {name}"
                events.incompatible_qos = lambda _, text=text: self.reporter.event(f"qos.{topic}", text)
        return qos

    def _meanings(self, topic: str) -> tuple[str, str]:
        """A topic's full name before and after remapping."""
        return self.resolve_topic_name(topic, only_expand=True), self.resolve_topic_name(topic)

    def _read_qos_overrides(self, given: Mapping[str, Any]) -> None:
        overrides = {}
        for name, value in given.items():
            try:
                overrides[name] = QosOverride.read(name, value)
            except InputError as error:
                self._start_problems[name] = str(error)
            else:
                descriptor = ParameterDescriptor(read_only=True)
                self.declare_parameter(name, overrides[name].value, descriptor, ignore_override=True)
        self._qos_overrides = overrides

    def _on_timer(self) -> None:
        self._report_clock()
        self.tick()

    def _diagnosis(self) -> tuple[str, Mapping[str, object]]:
        return self.summary()

    def _put_to_work(self, values: Mapping[str, Any], changed: Collection[str]) -> None:
        self.apply(values, changed)

    def _set_tick_period(self, period_s: float | None) -> None:
        self._tick_timer.timer_period_ns = round(1e9 * (period_s or _TICK_S))
        self._tick_timer.reset()

    def _report_clock(self) -> None:
        clock, text = self.get_clock(), None
        if not clock.ros_time_is_active or clock.now().nanoseconds:
            self._without_clock_since = None
        else:
            self._without_clock_since = self._without_clock_since or time.monotonic()
            topic = self.resolve_topic_name("/clock")
            patience_s = _PAUSED_CLOCK_S if self.count_publishers(topic) else DISCOVERY_S
            if time.monotonic() > self._without_clock_since + patience_s:
                text = (
                    f"use_sim_time is true, but no time has come on {topic}; start or resume the simulation, "
                    "play the bag with --clock, or set use_sim_time to false"
                )
        self.reporter.condition("clock", text)

    def set_parameters(self, parameter_list: Sequence[Parameter]) -> list[SetParametersResult]:
        """Set as many as can be set, and those together that only fit together, such as two lists of one length.

        A file for ``ros2 param load`` may hold the parameters of our other nodes too, which are passed over.
        """
        results, left = {}, {}
        for index, item in enumerate(parameter_list):
            foreign = not self.has_parameter(item.name) and (item.name in SPECS or item.name in NODE_PARAMETERS)
            if foreign and len(parameter_list) > 1:
                results[index] = SetParametersResult(successful=True, reason="it is another node's, and is not used")
            elif item.name not in self.specs or self._is_bad_alone(item):
                results[index] = self.set_parameters_atomically([item])
            else:
                left[index] = item
        # All at once; else all but one, which may be the culprit; else each on its own.
        for omitted in (None, *left) if len(left) > 1 else ():
            together = {index: item for index, item in left.items() if index != omitted}
            with contextlib.suppress(InputError):
                self.change({item.name: item.value for item in together.values()})
                results |= {index: SetParametersResult(successful=True) for index in together}
                break
        return [
            results.get(index) or self.set_parameters_atomically([item]) for index, item in enumerate(parameter_list)
        ]

    def _is_bad_alone(self, item: Parameter) -> bool:
        try:
            return self._checked(item.name, item.value) != self.values[item.name] and not self.specs[item.name].live
        except InputError:
            return True

    def _on_set_parameters(self, request: Any, response: Any) -> Any:
        response.results = self.set_parameters([Parameter.from_parameter_msg(each) for each in request.parameters])
        return response

    def set_parameters_atomically(self, parameter_list: Sequence[Parameter]) -> SetParametersResult:
        """The parameter services come through here, where 343 can still become 343.0 before rclpy compares types."""
        others = [item for item in parameter_list if item.name not in self.specs and self.has_parameter(item.name)]
        try:
            self.change({item.name: item.value for item in parameter_list if item not in others}, others)
        except InputError as error:
            self.reporter.event("refused_parameter", f"refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def change(self, given: Mapping[str, Any], others: Sequence[Parameter] = ()) -> None:
        """Check, apply and announce new values, or raise ``InputError`` and change nothing."""
        new = {name: self._checked(name, value) for name, value in given.items()}
        changed = {name for name, value in new.items() if value != self.values[name]}
        for name in changed:
            if not self.specs[name].live:
                raise InputError(f"{name} cannot change while the node runs; restart it with the new value")
        values = self.values | new
        self.check(values)
        if others and not (result := super().set_parameters_atomically(list(others))).successful:
            raise InputError(result.reason)
        if new:
            # A file's name may be given again once the file has been corrected.
            self._put_to_work(values, changed | {name for name in new if name in ("array", "input")})
        self.values = values
        if changed:
            super().set_parameters_atomically([_parameter(self.specs[name], new[name]) for name in changed])
        for name in new:
            if self._start_problems.pop(name, None):
                self.reporter.condition(f"parameter.{name}", None)

    def _checked(self, name: str, value: Any) -> Any:
        if name not in self.specs:
            raise InputError(unknown_name(name, self.specs))
        spec = self.specs[name]
        # An empty list has no type in ROS, so some clients send it as no value.
        return spec.check(() if value is None and spec.kind is tuple else value)

    def _read_start_values(self, overrides: Overrides) -> None:
        """Take the values given at start-up. A bad one ends our launch, or else is reported and left at its default."""
        good = {}
        for name, value in overrides.values.items():
            try:
                if name == _SIM_TIME.name:
                    super().set_parameters_atomically([_parameter(_SIM_TIME, _SIM_TIME.check(value))])
                else:
                    good[name] = self._checked(name, value)
            except InputError as error:
                self._start_problems[name] = str(error)
        if self._conflict(self.values | good) is None:
            self.values |= good
        else:
            for name in sorted(good, key=list(self.specs).index):
                if conflict := self._conflict(self.values | {name: good[name]}):
                    self._start_problems[name] = conflict
                else:
                    self.values[name] = good[name]
        if self._start_problems and supervision.is_supervised():
            raise InputError(". ".join(self._start_problems.values()))
        for name, problem in self._start_problems.items():
            text = f"{problem} (the default of {name} is used)"
            self.reporter.condition(f"parameter.{name}", text, error=True, lasting=True)
        for number, problem in enumerate(overrides.problems):
            self.reporter.condition(f"start_up.{number}", problem, lasting=True)
        of_process = {spec.name for spec in self._process_parameters}
        if unused := [name for name in overrides.unused if name not in of_process]:
            self.get_logger().info(f"ignoring {', '.join(unused)}: this node has no such parameter")

    def _conflict(self, values: Mapping[str, Any]) -> str | None:
        try:
            self.check(values)
        except InputError as error:
            return str(error)
        return None

    def _declare(self, spec: Spec) -> None:
        value = self.values[spec.name]
        if spec.kind is tuple:  # rclpy would take an empty default for a list of bytes
            self.declare_parameter(spec.name, _TYPES[tuple], _descriptor(spec), ignore_override=True)
            super().set_parameters_atomically([_parameter(spec, value)])
        else:
            self.declare_parameter(spec.name, value, _descriptor(spec), ignore_override=True)


def _parameter(spec: Spec, value: Any) -> Parameter:
    return Parameter(spec.name, _TYPES[spec.kind], list(value) if spec.kind is tuple else value)


def _descriptor(spec: Spec) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(description=spec.description, read_only=not spec.live)
    if spec.choices:
        descriptor.additional_constraints = f"One of {', '.join(spec.choices)}."
    elif spec.low is None or spec.high is None:
        return descriptor
    elif spec.kind is int:
        descriptor.integer_range = [IntegerRange(from_value=int(spec.low), to_value=int(spec.high), step=1)]
    elif spec.kind is float:
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(spec.low), to_value=float(spec.high))]
    else:
        descriptor.additional_constraints = f"At most {spec.max_items} values from {spec.low:g} to {spec.high:g}."
    return descriptor


def _spin(nodes: Sequence[ProductNode], is_done: Callable[[], bool]) -> None:
    """While the first node streams, the process wakes once for each block, and does all else in between."""
    executor, poller, first = SingleThreadedExecutor(), Poller(nodes), nodes[0]
    for node in nodes:
        executor.add_node(node)
    while not is_done():
        executor.spin_once()
        executor_due = time.monotonic() + _EXECUTOR_PERIOD_S
        while first.is_streaming and time.monotonic() < executor_due and not (is_done() or poller.has_input()):
            turn_ends = time.monotonic() + TURN_S
            first.follow_stream()
            while time.monotonic() < turn_ends and first.is_streaming:
                first.follow_stream()
            poller.run_timers()


def run_node(make_node: Callable[[], ProductNode], *make_others: Callable[[Any], ProductNode]) -> int:
    """Run a node until it finishes or is told to stop, and return the exit status.

    ``make_others`` are given that node, and make further ones for the same process.
    """
    nodes: list[ProductNode] = []
    stopping = False

    def stop(*_: object) -> None:
        nonlocal stopping
        stopping = True

    for number in STOP_SIGNALS:
        signal.signal(number, stop)
    try:
        try:
            # rclpy's own handlers would shut the context down under a running callback.
            rclpy.init(args=split_arguments(sys.argv)[0], signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            return supervision.refuse(f"ROS did not start; check --ros-args and the ROS_ variables: {error}")
        with interruptible():  # it may be a long compile
            if stopping:
                return 0
            supervision.wait_for_predecessor()
            nodes.append(make_node())
            for make in make_others:
                nodes.append(make(nodes[0]))
        supervision.report_up()
        _spin(nodes, lambda: stopping or nodes[0].finished)
    except KeyboardInterrupt:
        pass
    except InputError as error:
        return supervision.refuse(str(error))
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in KNOWN:
            raise
        return supervision.refuse(missing(error.name or "", "it"))
    finally:
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        has_started = len(nodes) > len(make_others)
        for half_made in () if has_started else set(_CREATED_NODES) - set(nodes):
            try:
                half_made.destroy_node()  # It may already hold a device.
            except AttributeError:
                Node.destroy_node(half_made)
        for node in reversed(nodes):
            node.destroy_node()
        rclpy.try_shutdown()
    return 0
