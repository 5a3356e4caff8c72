"""The `tan_node` executable."""

import argparse
import sys

from epmf_tan.ros.process import StopSignal, run_process


def main() -> int:
    return run_process("tan_node", _run)


def _run(stop: StopSignal) -> int:
    from epmf_tan.ros.session import own_arguments, ros_session

    own_arguments(argparse.ArgumentParser("tan_node", description="Navigate by the terrain."))

    from epmf_tan.ros.navigator_node import NavigatorNode

    with ros_session(stop) as executor:
        return NavigatorNode(executor, stop).run()


if __name__ == "__main__":
    sys.exit(main())
