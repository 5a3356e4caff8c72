"""The `tan_node` executable."""

import argparse
import sys

from epmf_tan.ros.common.start_and_stop import StopSignal, run_process


def main() -> int:
    return run_process("tan_node", _run)


def _run(stop: StopSignal) -> int:
    from epmf_tan.ros.common.rclpy_context import own_arguments, rclpy_context

    own_arguments(argparse.ArgumentParser("tan_node", description="Navigate by the terrain."))

    from epmf_tan.ros.navigator.node import NavigatorNode

    with rclpy_context(stop) as executor:
        return NavigatorNode(executor, stop).run()


if __name__ == "__main__":
    sys.exit(main())
