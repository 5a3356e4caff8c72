"""The `tan_simulator` executable."""

import argparse
import sys
from pathlib import Path

from epmf_tan.ros.common.start_and_stop import StopSignal, run_process


def main() -> int:
    return run_process("tan_simulator", _run)


def _run(stop: StopSignal) -> int:
    from epmf_tan.ros.common.rclpy_context import own_arguments, rclpy_context

    parser = argparse.ArgumentParser("tan_simulator", description="Fly a scenario and score it.")
    parser.add_argument(
        "--track", type=Path, metavar="FILE", help="save each pose and its truth as a JSON line"
    )
    arguments = own_arguments(parser)

    from epmf_tan.ros.simulator.node import SimulatorNode
    from epmf_tan.ros.simulator.scorecard import Scorecard

    with rclpy_context(stop) as executor, Scorecard(arguments.track) as scorecard:
        SimulatorNode(executor, stop, scorecard).run()
        print(scorecard.summary(), flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
