"""The figures of a run, as `replay` prints them."""

from collections import Counter
from typing import Any

from epmf_tan.cli.report.unused_heights import HeightAudit
from epmf_tan.logs.outage import Outage
from epmf_tan.navigation.records import Estimate, Pair, Receiver, Record, Status
from epmf_tan.simulation.scoring import Score
from epmf_tan.terrain import TerrainMap


class _Tally:
    """Of one track: the filter's, or the smoother's."""

    def __init__(self, outage: Outage | None) -> None:
        self.statuses: Counter[Status] = Counter()
        self.score, self.outage_score = Score(), Score()
        self.count, self._outage = 0, outage
        self._last_with_gnss: Estimate | None = None

    def add(self, estimate: Estimate, truth: Pair | None) -> None:
        first_cut = self._outage.first_row if self._outage else None
        if first_cut is None or self.count < first_cut:
            self._last_with_gnss = estimate
        elif truth:
            self.outage_score.add(self._reckoned_since_gnss(estimate), *truth)
        if truth:
            self.score.add(estimate, *truth)
        self.count += 1
        self.statuses[estimate.status] += 1

    def _reckoned_since_gnss(self, estimate: Estimate) -> Estimate:
        """Dead reckoning would have had the fixes too."""
        last = self._last_with_gnss
        if last is None:
            return estimate
        (x, y), (x_then, y_then) = estimate.dead_reckoning, last.dead_reckoning
        return estimate._replace(dead_reckoning=(last.x + x - x_then, last.y + y - y_then))


class Summary:
    def __init__(self, terrain: TerrainMap, outage: Outage | None = None) -> None:
        self._outage, self._heights = outage, HeightAudit(terrain)
        self._filtered, self._smoothed = _Tally(outage), _Tally(outage)
        self._receivers: Counter[Receiver] = Counter()
        self._fixes = 0

    def add(
        self, estimate: Estimate, truth: Pair | None, record: Record, receiver: Receiver
    ) -> None:
        self._filtered.add(estimate, truth)
        self._fixes += record.fix is not None
        self._receivers[receiver] += 1
        self._heights.add(record, estimate)

    def add_smoothed(self, estimate: Estimate, truth: Pair | None) -> None:
        self._smoothed.add(estimate, truth)

    def text(self, navigator_counts: Counter[str], recording_counts: Counter[str]) -> str:
        written = self._smoothed if self._smoothed.count else self._filtered
        lines = [
            _line("Estimates written", written.count),
            _line("Status", _shares(written.statuses)),
        ]
        if self._fixes:
            lines.append(_line("Receiver", f"{_shares(self._receivers)}, of {self._fixes} fixes"))
        if written.score.count:
            lines.append(written.score.summary())
        if self._outage:
            lines += self._outage_lines(self._outage, written.outage_score)
        if self._smoothed.score.count:
            lines += _section("Before smoothing", self._filtered.score)
        counts = navigator_counts + recording_counts
        events = [f"{n} {name}" for name, n in sorted(counts.items()) if "_received" not in name]
        lines.append(_line("Events", ", ".join(events) or "none"))
        return "\n".join([*lines, *self._heights.findings(counts)])

    def _outage_lines(self, outage: Outage, score: Score) -> list[str]:
        source = "the truth, given as" if outage.feeds_truth else "the recording's"
        given = f"{source} {outage.fixes_given} fixes until {outage.seconds:g} s"
        if not outage.fixes_given:
            given = f"none: the recording has no fix and no truth in its first {outage.seconds:g} s"
        lines = [_line("GNSS", given)]
        if outage.first_row is None:
            return [*lines, _line("Outage", "none: the recording ends before it")]
        if not score.count:
            return [*lines, _line("Outage", "not scored: it has no truth")]
        return lines + _section("In the outage alone", score)


def _section(title: str, score: Score) -> list[str]:
    return [title, *(f"  {each}" for each in score.summary().split("\n"))]


def _line(label: str, value: object) -> str:
    return f"{label:25}{value}"


def _shares(counts: Counter[Any]) -> str:
    total = counts.total()
    return ", ".join(f"{name!s} {100 * n / total:.1f} %" for name, n in counts.most_common())
