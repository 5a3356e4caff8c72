"""The `tan_simulator` executable."""

import argparse
import sys
from pathlib import Path

from epmf_tan.ros.process import StopSignal, run_process


def main() -> int:
    return run_process("tan_simulator", _run)


def _run(stop: StopSignal) -> int:
    from epmf_tan.ros.session import own_arguments, ros_session

    parser = argparse.ArgumentParser("tan_simulator", description="Fly a scenario and score it.")
    parser.add_argument(
        "--track", type=Path, metavar="FILE", help="save each pose and its truth as a JSON line"
    )
    arguments = own_arguments(parser)

    from epmf_tan.ros.scorecard import Scorecard
    from epmf_tan.ros.simulator_node import SimulatorNode

    with ros_session(stop) as executor, Scorecard(arguments.track) as scorecard:
        SimulatorNode(executor, stop, scorecard).run()
        print(scorecard.summary(), flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
