"""ArduPilot's own .bin log, from version 3.4 on. pymavlink applies each field's scale."""

import contextlib
import io
import math
import mmap
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from epmf_tan.logs.autopilot.source import Source, require, without_spikes
from epmf_tan.mavlink.samples import (
    DOWNWARD,
    Airspeed,
    Attitude,
    Distance,
    Flow,
    Gnss,
    GroundVelocity,
    Pressure,
    Sample,
    gnss_sigma,
)

HEADER = b"\xa3\x95"
_HEADER_LENGTH = 3
_GOOD_RANGE = 4
_FIX_3D = 3
_MOST_MAPPED = 1 << 24
# Before 4.1 a second instance has a record name of its own.
_SECOND_INSTANCES = {"BAR2": "BARO", "ASP2": "ARSP", "GPS2": "GPS", "GPA2": "GPA"}
_ESTIMATORS = ("XKF1", "NKF1", "EKF1")
_WANTED = {"FMT", "PARM", "MSG", "ATT", "RFND", "BARO", "ARSP", "OF", "GPS", "GPA"}
_WANTED |= {*_ESTIMATORS, *_SECOND_INSTANCES}
_RANGE_LIMIT = re.compile(r"RNGFND(\d?)_MAX_CM")


class Dataflash(Source):
    preference = ("ATT", *_ESTIMATORS, "RFND", "BARO", "ARSP", "OF", "GPS")

    def samples(self) -> Iterator[Sample]:
        self._accuracies: dict[int, float] = {}
        self._reaches: dict[int, float] = {}
        for samples in without_spikes(self._stamped_samples()):
            yield from samples

    def _stamped_samples(self) -> Iterator[tuple[int, list[Sample]]]:
        for record in self._records():
            # A record of a damaged or a very old format may lack any field.
            with contextlib.suppress(AttributeError, IndexError, TypeError, ValueError):
                if samples := list(self._samples_of(record)):
                    yield samples[0].stamp_ns, samples

    def _samples_of(self, record: Any) -> Iterator[Sample]:
        name = record.get_type()
        instance = _field(record, "I", "C", default=int(name in _SECOND_INSTANCES))
        name = _SECOND_INSTANCES.get(name, name)
        stamp, channel = 1000 * int(record.TimeUS), f"{name}[{instance}]"
        if name == "ATT":
            yield Sample(stamp, name, _attitude(record))
        elif name in _ESTIMATORS:
            yield Sample(stamp, channel, _attitude(record))
            yield Sample(stamp, channel, GroundVelocity(record.VN, record.VE))
        elif name == "RFND":
            yield from self._ranges(stamp, record)
        elif name == "BARO":
            yield Sample(stamp, channel, Pressure(record.Press), _is_healthy(record))
        elif name == "ARSP":
            yield Sample(stamp, channel, Airspeed(record.Airspeed), _is_healthy(record))
        elif name == "OF":
            flow = Flow(record.flowX - record.bodyX, record.flowY - record.bodyY)
            yield Sample(stamp, name, flow, record.Qual > 0)
        elif name == "GPS":
            yield from self._fix(stamp, channel, record, self._accuracies.get(instance, 0.0))
        elif name == "GPA":
            self._accuracies[instance] = record.HAcc
        elif name == "PARM" and (limit := _RANGE_LIMIT.fullmatch(record.Name)):
            self._reaches[int(limit[1] or 1) - 1] = record.Value / 100
        elif name == "MSG":
            self.is_submarine |= record.Message.startswith("ArduSub")

    def _ranges(self, stamp: int, record: Any) -> Iterator[Sample]:
        """Before 4.0 one record holds two sensors, and at first no status or orientation."""
        suffixes = {record.Instance: ""} if hasattr(record, "Instance") else {0: "1", 1: "2"}
        for instance, suffix in suffixes.items():
            status = getattr(record, f"Stat{suffix}", None)
            distance = Distance(
                getattr(record, f"Dist{suffix}"),
                getattr(record, f"Orient{suffix}", DOWNWARD),
                longest=self._reaches.get(instance, 0.0) if status is None else 0.0,
            )
            is_good = status in (None, _GOOD_RANGE) and getattr(record, "Quality", -1) != 0
            if status or distance.metres or not suffix:
                yield Sample(stamp, f"RFND[{instance}]", distance, is_good)

    def _fix(self, stamp: int, channel: str, record: Any, accuracy: float) -> Iterator[Sample]:
        has_fix = record.Status >= _FIX_3D
        fix = Gnss(record.Lat, record.Lng, record.Alt, gnss_sigma(accuracy, record.HDop))
        yield Sample(stamp, channel, fix, has_fix)
        course = math.radians(record.GCrs)
        velocity = GroundVelocity(record.Spd * math.cos(course), record.Spd * math.sin(course))
        yield Sample(stamp, channel, velocity, has_fix)

    def _records(self) -> Iterator[Any]:
        """The wanted records. With no checksum, only a header right behind vouches for one."""
        counts: Counter[str] = Counter()
        with self._unindexed_reader() as reader:
            data, size = reader.data_map, reader.data_len
            start = sound_end = unreadable = released = 0
            while 0 <= (start := data.find(HEADER, start)) <= size - _HEADER_LENGTH:
                layout = reader.formats.get(data[start + 2])
                end = start + layout.len if layout and layout.len >= _HEADER_LENGTH else size + 1
                if end > size or not HEADER.startswith(data[end : end + 2]):
                    start += 1
                    continue
                counts[layout.name] += 1
                if layout.name in _WANTED and (record := _decoded(reader, start, end)):
                    yield record
                unreadable += start - sound_end
                start = sound_end = end
                if end - released > _MOST_MAPPED and hasattr(mmap, "MADV_DONTNEED"):
                    data.madvise(mmap.MADV_DONTNEED)
                    released = end
                self.share_done = end / size
        self._note_damage(unreadable + size - sound_end, size - sound_end)
        self.contents = dict(counts)

    def _unindexed_reader(self) -> Any:
        """pymavlink's index takes as much memory as the file, and ends at the first damage."""
        base = require("pymavlink.DFReader", self.path).DFReader_binary
        nothing = dict.fromkeys(("init_arrays", "init_arrays_fast", "init_clock"), _do_nothing)
        return contextlib.closing(type("Unindexed", (base,), nothing)(str(self.path)))


def _do_nothing(*_: Any, **__: Any) -> None:
    pass


def _decoded(reader: Any, start: int, end: int) -> Any:
    # The reader is shown this one record, or on a fault it would search on by itself.
    size, reader.offset, reader.data_len = reader.data_len, start, end
    with contextlib.redirect_stdout(io.StringIO()):
        record = reader.recv_msg()
    reader.data_len = size
    return record


def _field(record: Any, *names: str, default: int) -> int:
    return next((getattr(record, name) for name in names if name in record.fmt.colhash), default)


def _is_healthy(record: Any) -> bool:
    return bool(_field(record, "H", "Health", default=1))


def _attitude(record: Any) -> Attitude:
    return Attitude.from_angles(*map(math.radians, (record.Roll, record.Pitch, record.Yaw)))
