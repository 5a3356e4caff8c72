"""The latched topics: the status, the receiver's state and the count of jumps."""

from typing import Any, Generic, TypeVar

from rclpy.node import Node
from std_msgs.msg import String, UInt32

from epmf_tan.navigation import Navigator, Status
from epmf_tan.navigation.records import Receiver
from epmf_tan.ros.common import topics
from epmf_tan.ros.common.throttled_log import ThrottledLog

Value = TypeVar("Value")


class _Latch(Generic[Value]):
    def __init__(self, node: Node, kind: Any, topic: str, value: Value) -> None:
        self.publisher = node.create_publisher(kind, topic, topics.LATCHED)
        self.value = value
        self._kind = kind
        self._is_sent = False

    def set(self, value: Value) -> bool:
        """Publish the value if it is news, and return whether it was."""
        if self._is_sent and value == self.value:
            return False
        self.value, self._is_sent = value, True
        self.publisher.publish(self._kind(data=value if isinstance(value, int) else str(value)))
        return True


class States:
    """What the node last said. Silence changes it, though the navigator hears nothing of that."""

    def __init__(self, node: Node, navigator: Navigator, log: ThrottledLog) -> None:
        self._navigator = navigator
        self._log = log
        self._status = _Latch(node, String, topics.STATUS, Status.WAITING)
        self._receiver = _Latch(node, String, topics.RECEIVER, Receiver.ABSENT)
        self._jumps = _Latch(node, UInt32, "tan/jumps", 0)
        self.publishers = [each.publisher for each in (self._status, self._receiver, self._jumps)]
        self.reason = ""
        """Why the status is not `tracking`."""

    @property
    def status(self) -> Status:
        return self._status.value

    @property
    def receiver(self) -> Receiver:
        return self._receiver.value

    @property
    def jumps(self) -> int:
        return self._jumps.value

    def begin(self) -> None:
        """Say how things stand before the first estimate of a run."""
        self.follow(Status.SEARCHING if self._navigator.has_start else Status.WAITING)

    def follow(self, status: Status) -> None:
        """Say what the navigator now holds."""
        navigator = self._navigator
        self.reason = navigator.reason
        self._jumps.set(int(navigator.jumps))
        if self._receiver.set(navigator.receiver) and self.receiver is Receiver.SUSPECT:
            self._log.warning("suspect", "the GNSS receiver is suspect: not following its fixes")
        if self._status.set(status) and status is Status.LOST:
            self._log.warning(
                "lost", f"lost: {self.reason or 'the heights contradict the estimate'}"
            )

    def fall_silent(self, reason: str) -> None:
        """No estimates are coming, so nothing is fresh enough to trust."""
        if self.status in (Status.TRACKING, Status.SEARCHING):
            self.reason = reason
            self._status.set(Status.COASTING)
        if self.receiver is Receiver.GOOD:
            self._receiver.set(Receiver.ABSENT)
