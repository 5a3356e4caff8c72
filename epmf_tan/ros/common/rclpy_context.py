"""An rclpy context and executor that end cleanly, on every distribution."""

import argparse
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from epmf_tan.errors import SettingsError
from epmf_tan.ros.common.start_and_stop import StopSignal


def own_arguments(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Parse what lies outside `--ros-args`, so that a stray `-p` is not silently ignored."""
    parser.epilog = "Settings: --ros-args [--params-file FILE] [-p NAME:=VALUE]..."
    try:
        words = remove_ros_args(sys.argv)[1:]
    except RuntimeError as error:
        raise SettingsError(_first_cause(error)) from error
    arguments, unknown = parser.parse_known_args(words)
    if unknown:
        raise SettingsError(f"unexpected {unknown[0]}. {parser.epilog}")
    return arguments


@contextmanager
def rclpy_context(stop: StopSignal) -> Iterator[SingleThreadedExecutor]:
    """Start ROS. On the way out destroy the executor's nodes, so that peers see them leave."""
    stop.wake = lambda: None
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise SettingsError(_first_cause(error)) from error
    executor = SingleThreadedExecutor()
    stop.wake = executor.wake
    try:
        yield executor
    finally:
        stop.wake = lambda: None
        for node in executor.get_nodes():
            node.destroy_node()
        executor.shutdown(timeout_sec=0)
        rclpy.try_shutdown()


def _first_cause(error: Exception) -> str:
    """rcl's message without its chain of source locations."""
    cause = re.sub(r", at \S+:\d+", "", " ".join(str(error).split()))
    mixed = "Sequence should be of same type" in cause
    return cause + (" (write every number of the list with a decimal point)" if mixed else "")
