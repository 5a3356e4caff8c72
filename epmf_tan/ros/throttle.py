"""Warnings that cannot flood the log."""

import math
import time

from rclpy.node import Node

_QUIET_SECONDS = 10.0


class ThrottledLog:
    """Throttles by cause. rclpy's own throttle goes by call site, so one cause would hide all."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._quiet_until: dict[str, float] = {}

    def warning(self, cause: str, text: str, quiet_seconds: float = _QUIET_SECONDS) -> None:
        now = time.monotonic()
        if now >= self._quiet_until.get(cause, -math.inf):
            self._quiet_until[cause] = now + quiet_seconds
            self._logger.warning(text)

    def once(self, cause: str, text: str) -> None:
        self.warning(cause, text, math.inf)
