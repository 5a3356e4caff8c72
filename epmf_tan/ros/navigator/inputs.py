"""The sensor subscriptions, emptied together so that delivery order does not matter."""

import importlib
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message

from epmf_tan.messages import Pipeline, input_topics
from epmf_tan.ros.common import topics
from epmf_tan.ros.common.throttled_log import ThrottledLog
from epmf_tan.settings import Settings


class Inputs:
    """Pushes every message into the pipeline, and calls `on_message` when one has woken us."""

    def __init__(
        self,
        node: Node,
        settings: Settings,
        pipeline: Pipeline,
        log: ThrottledLog,
        on_message: Callable[[], None],
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._node = node
        self._settings = settings
        self._pipeline = pipeline
        self._log = log
        self._on_message = on_message
        self._topics = input_topics(settings)
        self._subscriptions: dict[str, Any] = {}

    def open(self) -> None:
        options = self._settings.node
        for role, topic, message_type in self._topics:
            # A start is sent once, so it must not be lost.
            reliability = "reliable" if role == "initialpose" else options.input_reliability
            # Raw, since a message that the executor failed to convert would end its subscription.
            self._subscriptions[role] = self._node.create_subscription(
                message_class(message_type),
                topic,
                partial(self._on_data, role),
                topics.queued(reliability, options.queue_depth),
                raw=True,
            )

    def close(self) -> None:
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.popitem()[1])

    def topic_names(self) -> dict[str, str]:
        """Each role's topic after remapping."""
        return {role: each.topic_name for role, each in self._subscriptions.items()}

    def drain(self) -> None:
        """Take all that waits. The executor would spend a whole wait set on each message."""
        depth = self._settings.node.queue_depth
        for role, subscription in self._subscriptions.items():
            waiting: list[bytes] = []
            with subscription.handle:
                while len(waiting) < depth and (
                    taken := subscription.handle.take_message(subscription.msg_type, True)
                ):
                    waiting.append(taken[0])
            if len(waiting) >= max(depth - 1, 1):
                self.counts[f"{role}_queue_full"] += 1
                self._log.warning("queue full", f"overloaded: the {role} queue was full")
            for data in waiting:
                self._push(role, data)

    def _on_data(self, role: str, data: bytes) -> None:
        self._push(role, data)
        self._on_message()

    def _push(self, role: str, data: bytes) -> None:
        try:
            message = deserialize_message(data, self._subscriptions[role].msg_type)
        except (RuntimeError, ValueError, AssertionError) as error:
            self.counts[f"{role}_unreadable"] += 1
            self._log.warning(f"{role} unreadable", f"dropped an unreadable {role}: {error}")
        else:
            self._pipeline.push(role, message, time.monotonic())


def message_class(message_type: str) -> Any:
    """The class of a type name such as sensor_msgs/msg/Range."""
    package, _, name = message_type.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)
