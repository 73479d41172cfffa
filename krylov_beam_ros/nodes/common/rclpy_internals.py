"""Every use of rclpy below its public API. A new ROS release that breaks one of them needs a change only here."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription


def take_messages(subscription: Any, most: int) -> Iterator[tuple[Any, Any]]:
    """Up to ``most`` messages that wait in the middleware, each with its message info, without the executor."""
    with subscription.handle:
        for _ in range(most):
            if (taken := subscription.handle.take_message(subscription.msg_type, subscription.raw)) is None:
                return
            yield taken


def subscription_counter(publisher: Any) -> Callable[[], int]:
    """``get_subscription_count`` at a third of the cost. It must not be called once the publisher is destroyed."""
    return publisher.handle.get_subscription_count


def with_message_info(callback: Callable[[Any, Any], None]) -> Any:
    """A subscription's callback that also gets the message info. On Humble, which has none, that is empty."""
    if hasattr(Subscription, "CallbackType"):
        return lambda message, info: callback(message, info)
    return lambda message: callback(message, {})


def replace_service_callback(node: Node, service_type: Any, callback: Callable[[Any, Any], Any]) -> None:
    """Answer a service that rclpy has created for the node."""
    for service in node.services:
        if service.srv_type is service_type:
            service.callback = callback


def refuse_on_error(node: Node, service_type: Any) -> None:
    """Have a service that rclpy has created for the node answer ``success=False`` where rcl raises an error."""

    def guarded(callback: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        try:
            return callback(request, response)
        except rclpy_implementation.RCLError as error:
            node.get_logger().warning(f"refused: {error}")
            return response

    for service in node.services:
        if service.srv_type is service_type:
            service.callback = partial(guarded, service.callback)


class Waiter:
    """Waits for one entity alone. A turn of rclpy's executor costs more than a hop of beams."""

    def __init__(self, node: Node) -> None:
        self._wait_set = rclpy_implementation.WaitSet(1, 1, 0, 0, 0, 0, node.context.handle)

    def wait(self, entity: Any, timeout_s: float) -> None:
        """Return when a subscription has a message or a guard condition is triggered, or after the timeout."""
        wait_set, handle = self._wait_set, entity.handle
        with handle:
            wait_set.clear_entities()
            (wait_set.add_subscription if isinstance(entity, Subscription) else wait_set.add_guard_condition)(handle)
            wait_set.wait(round(1e9 * max(timeout_s, 0.0)))


class Poller:
    """Stands in for the executor between blocks of audio, on the executor's thread."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._nodes = nodes
        self._sizes = 0, 0
        self._wait_set: Any = None

    def run_timers(self) -> None:
        """Call the timers that are due."""
        for timer in [each for node in self._nodes for each in node.timers]:
            if timer.is_ready():
                with timer.handle:
                    timer.handle.call_timer()
                timer.callback()

    def has_input(self) -> bool:
        """Whether a message or a request waits for the executor."""
        subscriptions = [each.handle for node in self._nodes for each in node.subscriptions]
        services = [each.handle for node in self._nodes for each in node.services]
        if (sizes := (len(subscriptions), len(services))) != self._sizes:
            context = self._nodes[0].context.handle
            self._sizes, self._wait_set = sizes, rclpy_implementation.WaitSet(sizes[0], 0, 0, 0, sizes[1], 0, context)
        wait_set = self._wait_set
        wait_set.clear_entities()
        for handle in subscriptions:
            wait_set.add_subscription(handle)
        for handle in services:
            wait_set.add_service(handle)
        wait_set.wait(0)
        return bool(wait_set.get_ready_entities("subscription") or wait_set.get_ready_entities("service"))
