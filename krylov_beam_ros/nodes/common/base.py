"""What the nodes share: parameters made from specs, diagnostics, and a ``main`` that exits cleanly."""

from __future__ import annotations

import contextlib
import signal
import sys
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
from .arguments import read_overrides, split_arguments
from .diagnostics import Reporter
from .rclpy_internals import replace_service_callback

DEFAULT_ARRAY = "respeaker_usb_v2"
DEFAULT_FRAME = "mic_array"
_TICK_S = 0.1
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

    def __init__(self, name: str, specs: Iterable[Spec]) -> None:
        super().__init__(name)
        _CREATED_NODES.add(self)
        self.specs = {spec.name: spec for spec in specs}
        self.values: dict[str, Any] = {spec.name: spec.default for spec in self.specs.values()}
        self.finished = False
        """Set it to end the process."""
        self.reporter = Reporter(self, self.summary)
        self._start_problems: dict[str, str] = {}
        self._read_start_values(name)
        for spec in self.specs.values():
            self._declare(spec)
        # A steady clock keeps the diagnostics going while simulated time stands still.
        self.steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(_TICK_S, self.tick, clock=self.steady_clock)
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
            self.apply(values, changed | {name for name in new if name in ("array", "input")})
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

    def _read_start_values(self, executable: str) -> None:
        """Take the values given at start-up. A bad one ends our launch, or else is reported and left at its default."""
        overrides = read_overrides(
            split_arguments(sys.argv)[1], self.get_fully_qualified_name(), executable, self.specs
        )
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
            self.reporter.condition(f"parameter.{name}", f"{problem} (the default of {name} is used)", error=True)
        for number, problem in enumerate(overrides.problems):
            self.reporter.condition(f"start_up.{number}", problem)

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


def run_node(make_node: Callable[[], ProductNode]) -> int:
    """Run a node until it finishes or is told to stop, and return the exit status."""
    node = None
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
            node = make_node()
        supervision.report_up()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not (stopping or node.finished):
            executor.spin_once()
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
        if node is not None:
            node.destroy_node()
        else:
            for half_made in list(_CREATED_NODES):  # the shutdown would call a destroy_node that expects a whole node
                Node.destroy_node(half_made)
        rclpy.try_shutdown()
    return 0
