"""The `tan_mavlink` executable."""

import argparse
import sys

from epmf_tan.ros.common.start_and_stop import StopSignal, run_process


def main() -> int:
    return run_process("tan_mavlink", _run)


def _run(stop: StopSignal) -> int:
    from epmf_tan.ros.common.rclpy_context import own_arguments, rclpy_context
    from epmf_tan.ros.mavlink.node import MavlinkNode

    summary = "Join tan_node to ArduPilot or PX4 on the link that mavlink.url names."
    own_arguments(argparse.ArgumentParser("tan_mavlink", description=summary))
    with rclpy_context(stop) as executor:
        MavlinkNode(executor, stop).run()
    return 0


if __name__ == "__main__":
    sys.exit(main())
