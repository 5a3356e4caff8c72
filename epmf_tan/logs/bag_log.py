"""A bag as rows: one for each pose that the node would publish. Receive times are its clock."""

import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from epmf_tan.errors import LogError
from epmf_tan.logs.bag import Bag
from epmf_tan.logs.bag_topics import match_topics
from epmf_tan.logs.cells import seconds_text
from epmf_tan.logs.recording import Recording, Row
from epmf_tan.logs.truth import TruthMatcher
from epmf_tan.messages import Pipeline
from epmf_tan.messages.readings import SECOND, Start
from epmf_tan.navigation.records import Estimate, Record, Status
from epmf_tan.settings import Settings


class _Tap:
    """Takes the navigator's place at the end of a pipeline, and keeps what it is given."""

    terrain = SimpleNamespace(frame=SimpleNamespace(georeferenced=True))

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._start: Start | None = None
        self._restart = False

    def start_at(self, *start: float) -> None:
        self._start = Start(*start)

    def reset(self) -> None:
        self._restart = True

    def step(self, record: Record) -> Estimate:
        self.row = Row("", record, None, self._start, self._restart)
        self._start, self._restart = None, False
        return Estimate(record.stamp_ns, 0, 0, 0, 0, 0, Status.WAITING)


class BagLog(Recording):
    def __init__(self, path: Path, settings: Settings) -> None:
        super().__init__()
        self._bag = Bag(path)
        try:
            self._topics = match_topics(self._bag, settings)
        except BaseException:
            self.close()
            raise
        self.has_starts = "initialpose" in self._topics
        self.has_fixes = settings.input.follow_fix
        self._tap: Any = _Tap(settings)
        self._messages_read = 0

    def close(self) -> None:
        self._bag.close()

    def share_done(self) -> float:
        topics = self._bag.topics
        return self._messages_read / sum(topics[name].messages for name in {*self._topics.values()})

    def read(self) -> Iterator[Row]:
        pipeline, is_empty = Pipeline(self._tap), True
        for row in self._paired(pipeline, TruthMatcher()):
            is_empty = False
            yield row
        self.counts.update(pipeline.counts)
        for cause, text in pipeline.take_warnings():
            self.notices.append(f"{text} ({_times(pipeline.counts, cause)})")
        for topic in self._bag.undecodable:
            times = _times(self._bag.undecodable, topic)
            self.notices.append(f"a message on {topic} could not be decoded ({times})")
        if is_empty:
            raise LogError(f"{self._bag.path} gave no estimate: {'; '.join(self.notices)}")

    def _paired(self, pipeline: Pipeline, matcher: TruthMatcher) -> Iterator[Row]:
        def pair(outputs: Iterator[Any]) -> Iterator[Row]:
            for output in outputs:
                stamp = output.estimate.stamp_ns
                yield from matcher.add_row(stamp, self._tap.row._replace(time=seconds_text(stamp)))

        roles: dict[str, list[str]] = {}
        for role, topic in self._topics.items():
            roles.setdefault(topic, []).append(role)
        now_s, first_ns = 0.0, None
        for topic, received_ns, message in self._bag.messages(roles):
            self._messages_read += 1
            first_ns = received_ns if first_ns is None else first_ns
            arrival_s = (received_ns - first_ns) / SECOND
            # Waits end only between receive times, so messages of one instant arrive together.
            yield from pair(pipeline.poll(arrival_s if arrival_s > now_s else -math.inf))
            now_s = max(now_s, arrival_s)
            for role in roles[topic]:
                if role == "truth":
                    yield from matcher.add_message(message)
                else:
                    pipeline.push(role, message, now_s)
        yield from pair(pipeline.flush())
        yield from matcher.flush()


def _times(counts: Counter[str], cause: str) -> str:
    return "once" if counts[cause] == 1 else f"{counts[cause]} times"
