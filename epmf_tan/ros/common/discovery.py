"""Knowing when a navigator will hear the very first message."""

import time
from collections.abc import Callable

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.node import Node

from epmf_tan.ros.common import topics

_RETRY_SECONDS = 0.5


def navigator_name(node: Node) -> str | None:
    """The full name of the node that publishes the pose, once the graph knows it."""
    for endpoint in node.get_publishers_info_by_topic(node.resolve_topic_name(topics.POSE)):
        if not endpoint.node_name.endswith("_UNKNOWN_"):
            return f"{endpoint.node_namespace.rstrip('/')}/{endpoint.node_name}"
    return None


def await_navigator(node: Node, spin: Callable[[], None]) -> None:
    """Call `spin` until an active navigator has matched all of the node's present endpoints.

    Our side of a match says nothing of the other side, and a best-effort sample sent in between
    is lost. But endpoints are announced in order, so an answer to a client that is made now
    proves that the navigator knows every publisher and subscription that was made before it.
    """
    while (name := navigator_name(node)) is None:
        spin()
    client = node.create_client(GetState, f"{name}/get_state")
    try:
        while True:
            answer, deadline = None, time.monotonic() + _RETRY_SECONDS
            if client.service_is_ready():
                answer = client.call_async(GetState.Request())
            spin()
            while answer is not None and not answer.done() and time.monotonic() < deadline:
                spin()
            state = answer.result() if answer is not None and answer.done() else None
            if state and state.current_state.id == State.PRIMARY_STATE_ACTIVE:
                return
    finally:
        node.destroy_client(client)
