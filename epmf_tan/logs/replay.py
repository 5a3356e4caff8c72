"""Runs a navigator through the rows of a recording."""

from epmf_tan.errors import StartError
from epmf_tan.logs.recording import Row
from epmf_tan.navigation import Estimate, Navigator


def navigate(navigator: Navigator, row: Row) -> Estimate:
    """The row's events and then its record. A start that is refused becomes a notice."""
    if row.start is not None:
        try:
            navigator.start_at(*row.start)
        except StartError as error:
            if not navigator.counts["initialpose_refused"]:
                navigator.notices.append(f"initialpose refused at t = {row.time}: {error}")
            navigator.counts["initialpose_refused"] += 1
    if row.restart:
        navigator.reset()
    return navigator.step(row.record)
