"""How close `auto` is to the exact Bayes filter, for which many particles stand in."""

import argparse

from epmf_tan.cli.options import add_run_flags, add_setting_flags, settings_from
from epmf_tan.cli.progress import with_progress
from epmf_tan.simulation.monte_carlo import Figures, compare, distance_share


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", choices=("rw", "ct"))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--particles", type=int, default=400_000)
    add_run_flags(parser)
    add_setting_flags(parser)
    arguments = parser.parse_args()
    filters = {"auto": {}, "pf": {"filter.method": "pf", "filter.particles": arguments.particles}}
    series = compare(settings_from(arguments.scenario, arguments), filters, arguments.runs)
    runs = list(with_progress(series, "exactness", lambda done: done / arguments.runs))
    auto, exact = ([run[name] for run in runs] for name in filters)
    print(f"Distance: {100 * distance_share(auto, exact):.2f} % of the particle filter's RMS error")
    print(
        f"ANEES: {Figures.of(auto).anees:.3f}; the particle filter's {Figures.of(exact).anees:.3f}"
    )


if __name__ == "__main__":
    main()
