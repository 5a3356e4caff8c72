"""From the bytes of a subscription to a message."""

import importlib.util
from contextlib import suppress
from typing import Any

from rclpy.serialization import deserialize_message

from epmf_tan.logs.bags.bag import typestore

# rclpy builds each part of a nested message several times over, and rosbags takes a fifth as long.
# These come at high rates, and are the same in every distribution.
_NESTED = ("Odometry", "Imu", "TwistStamped", "TwistWithCovarianceStamped")


class Decoder:
    def __init__(self, message_type: str, kind: Any) -> None:
        self.kind = kind
        self._name = message_type
        is_worth_it = self.kind.__name__ in _NESTED and importlib.util.find_spec("rosbags")
        self._store = typestore("jazzy") if is_worth_it else None

    def decode(self, data: bytes) -> Any:
        """rclpy has the last word on bytes that rosbags cannot read, and raises if it agrees."""
        if self._store:
            with suppress(Exception):
                return self._store.deserialize_cdr(data, self._name)
        return deserialize_message(data, self.kind)
