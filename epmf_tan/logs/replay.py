"""Runs a navigator through a CSV log or a bag."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from epmf_tan.errors import LogError
from epmf_tan.logs.bag import Bag, is_bag
from epmf_tan.logs.bag_topics import match_topics
from epmf_tan.logs.cells import seconds_text
from epmf_tan.logs.csv_log import CsvLog
from epmf_tan.logs.truth import TruthMatcher
from epmf_tan.messages import Output, Pipeline
from epmf_tan.messages.readings import SECOND
from epmf_tan.navigation import Navigator
from epmf_tan.navigation.records import Estimate, Pair
from epmf_tan.settings import Settings

Result = tuple[str, Estimate, Pair | None]
"""The time as text, the estimate, and the truth in the map frame."""


class CsvReplay:
    """One result for each row."""

    may_give_start = False

    def __init__(self, path: Path, settings: Settings) -> None:
        self._log = CsvLog(path, settings)
        self.notices = self._log.notices
        self.share_done = self._log.share_done
        self.close = self._log.close

    def run(self, navigator: Navigator) -> Iterator[Result]:
        step = navigator.step
        for time, record, truth in self._log.rows(navigator.terrain.frame):
            yield time, step(record), truth


class BagReplay:
    """One result for each pose that the node would publish. Receive times are its clock."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self._bag = Bag(path)
        self.close = self._bag.close
        try:
            self._topics = match_topics(self._bag, settings)
        except LogError:
            self.close()
            raise
        self.notices: list[str] = []
        self.may_give_start = "initialpose" in self._topics or settings.input.follow_fix
        self._read = 0

    def share_done(self) -> float:
        return self._read / sum(
            self._bag.topics[name].messages for name in {*self._topics.values()}
        )

    def run(self, navigator: Navigator) -> Iterator[Result]:
        pipeline = Pipeline(navigator)
        count = 0
        for estimate, truth in self._paired(pipeline, TruthMatcher(navigator.terrain.frame)):
            count += 1
            yield seconds_text(estimate.stamp_ns), estimate, truth
        for cause, text in pipeline.take_warnings():
            self.notices.append(f"{text} ({_times(pipeline.counts, cause)})")
        for topic in self._bag.undecodable:
            times = _times(self._bag.undecodable, topic)
            self.notices.append(f"a message on {topic} could not be decoded ({times})")
        if not count:
            raise LogError(f"{self._bag.path} gave no estimate: {'; '.join(self.notices)}")

    def _paired(
        self, pipeline: Pipeline, matcher: TruthMatcher
    ) -> Iterator[tuple[Estimate, Pair | None]]:
        def pair(outputs: Iterator[Output]) -> Iterator[tuple[Estimate, Pair | None]]:
            for output in outputs:
                yield from matcher.add_estimate(output.estimate)

        roles: dict[str, list[str]] = {}
        for role, topic in self._topics.items():
            roles.setdefault(topic, []).append(role)
        now_s, first_ns = 0.0, None
        for topic, received_ns, message in self._bag.messages(roles):
            self._read += 1
            first_ns = received_ns if first_ns is None else first_ns
            arrival_s = (received_ns - first_ns) / SECOND
            # Waits end only between receive times, so messages of one instant arrive together.
            yield from pair(pipeline.poll(arrival_s if arrival_s > now_s else -math.inf))
            now_s = max(now_s, arrival_s)
            for role in roles[topic]:
                if role == "truth":
                    yield from matcher.add_truth(message)
                else:
                    pipeline.push(role, message, now_s)
        yield from pair(pipeline.flush())
        yield from matcher.flush()


def open_replay(path: Path, settings: Settings) -> CsvReplay | BagReplay:
    """Checks that the log has the columns or topics that the settings need."""
    return BagReplay(path, settings) if is_bag(path) else CsvReplay(path, settings)


def _times(counts: Counter[str], cause: str) -> str:
    return "once" if counts[cause] == 1 else f"{counts[cause]} times"
