"""The figures of a run, as `replay` prints them."""

from collections import Counter
from typing import Any

from epmf_tan.cli.report.unused_heights import HeightAudit
from epmf_tan.logs.outage import Outage
from epmf_tan.navigation.records import Estimate, Pair, Receiver, Record, Status
from epmf_tan.simulation.scoring import Score
from epmf_tan.terrain import TerrainMap


class Summary:
    def __init__(self, terrain: TerrainMap, outage: Outage | None = None) -> None:
        self._outage, self._heights = outage, HeightAudit(terrain)
        self._statuses: Counter[Status] = Counter()
        self._receivers: Counter[Receiver] = Counter()
        self._count = self._fixes = 0
        self._score, self._outage_score = Score(), Score()
        self._smoothed_statuses: Counter[Status] = Counter()
        self._smoothed_score = Score()
        self._last_with_gnss: Estimate | None = None

    def add(
        self, estimate: Estimate, truth: Pair | None, record: Record, receiver: Receiver
    ) -> None:
        first_cut = self._outage.first_row if self._outage else None
        if first_cut is None or self._count < first_cut:
            self._last_with_gnss = estimate
        elif truth:
            self._outage_score.add(self._reckoned_since_gnss(estimate), *truth)
        if truth:
            self._score.add(estimate, *truth)
        self._count += 1
        self._fixes += record.fix is not None
        self._statuses[estimate.status] += 1
        self._receivers[receiver] += 1
        self._heights.add(record, estimate)

    def add_smoothed(self, estimate: Estimate, truth: Pair | None) -> None:
        self._smoothed_statuses[estimate.status] += 1
        if truth:
            self._smoothed_score.add(estimate, *truth)

    def text(self, navigator_counts: Counter[str], recording_counts: Counter[str]) -> str:
        lines = [
            _line("Estimates written", self._count),
            _line("Status", _shares(self._smoothed_statuses or self._statuses)),
        ]
        if self._fixes:
            lines.append(_line("Receiver", f"{_shares(self._receivers)}, of {self._fixes} fixes"))
        if self._smoothed_score.count:
            lines += [self._smoothed_score.summary(), "Before smoothing"]
            lines += [f"  {each}" for each in self._score.summary().split("\n")]
        elif self._score.count:
            lines.append(self._score.summary())
        if self._outage:
            lines += self._outage_lines(self._outage)
        counts = navigator_counts + recording_counts
        events = [f"{n} {name}" for name, n in sorted(counts.items()) if "_received" not in name]
        lines.append(_line("Events", ", ".join(events) or "none"))
        return "\n".join([*lines, *self._heights.findings(counts)])

    def _reckoned_since_gnss(self, estimate: Estimate) -> Estimate:
        """Dead reckoning would have had the fixes too."""
        last = self._last_with_gnss
        if last is None:
            return estimate
        (x, y), (x_then, y_then) = estimate.dead_reckoning, last.dead_reckoning
        return estimate._replace(dead_reckoning=(last.x + x - x_then, last.y + y - y_then))

    def _outage_lines(self, outage: Outage) -> list[str]:
        source = "the truth, given as" if outage.feeds_truth else "the recording's"
        given = f"{source} {outage.fixes_given} fixes until {outage.seconds:g} s"
        if not outage.fixes_given:
            given = f"none: the recording has no fix and no truth in its first {outage.seconds:g} s"
        lines, score = [_line("GNSS", given)], self._outage_score
        if outage.first_row is None:
            return [*lines, _line("Outage", "none: the recording ends before it")]
        if not score.count:
            return [*lines, _line("Outage", "not scored: it has no truth")]
        return [
            *lines,
            "In the outage alone",
            *(f"  {each}" for each in score.summary().split("\n")),
        ]


def _line(label: str, value: object) -> str:
    return f"{label:25}{value}"


def _shares(counts: Counter[Any]) -> str:
    total = counts.total()
    return ", ".join(f"{name!s} {100 * n / total:.1f} %" for name, n in counts.most_common())
