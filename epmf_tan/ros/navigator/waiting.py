"""Sleeps until the node has something to do.

rclpy's executor rebuilds its wait set in Python for each callback, at several times the cost of
all that the node does with a message. So the node waits by itself and takes its own inputs, and
calls on the executor only for the rest: services, /clock and QoS events.
"""

from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription


class TakenByHand(ReentrantCallbackGroup):  # type: ignore[misc]
    """The executor leaves this group's subscriptions alone, but still reports their QoS events."""

    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, Subscription)


class Waiter:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._sizes = (0, 0)
        self._wait_set: Any = None

    def wait(self, seconds: float) -> bool:
        """Until a message or a request comes. Returns whether one is for the executor."""
        subscriptions, services = list(self._node.subscriptions), list(self._node.services)
        if self._sizes != (len(subscriptions), len(services)):
            self.close()
            self._sizes = len(subscriptions), len(services)
            self._wait_set = rclpy_implementation.WaitSet(
                len(subscriptions), 0, 0, 0, len(services), 0, self._node.context.handle
            )
        wait_set = self._wait_set
        wait_set.clear_entities()
        for service in services:
            wait_set.add_service(service.handle)
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        wait_set.wait(max(round(seconds * 1e9), 0))
        return bool(wait_set.get_ready_entities("service")) or any(
            wait_set.is_ready("subscription", index)
            for index, subscription in enumerate(subscriptions)
            if not isinstance(subscription.callback_group, TakenByHand)
        )

    def close(self) -> None:
        if self._wait_set is not None:
            self._wait_set.destroy_when_not_in_use()
        self._sizes, self._wait_set = (0, 0), None
