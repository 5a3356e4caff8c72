"""Writes a simulated run as a rosbag2 recording."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from epmf_tan.errors import LogError
from epmf_tan.logs.bags.bag import absolute, require_rosbags, typestore
from epmf_tan.logs.output import whole_or_nothing
from epmf_tan.messages.simulated import fill_odometry, fill_range, fill_truth
from epmf_tan.settings import Settings
from epmf_tan.simulation import Sample

_RANGE, _ODOMETRY = "sensor_msgs/msg/Range", "nav_msgs/msg/Odometry"
# rosbags opens SQLite files by an address in which it does not escape these.
_URI_LETTERS = frozenset("?#%")


def write_bag(path: Path, samples: Iterable[Sample], settings: Settings) -> None:
    """A bare .mcap or .db3 file, or by any other name a folder with SQLite storage."""
    require_rosbags()
    from rosbags.rosbag2 import StoragePlugin, Writer

    is_bare = path.suffix in (".db3", ".mcap")
    if path.exists() and not is_bare:
        raise LogError(f"{path} exists: remove it, or give the bag another name")
    if path.suffix != ".mcap" and _URI_LETTERS & set(str(path.resolve())):
        raise LogError(f"cannot write SQLite to a path with ?, # or %: end {path} in .mcap")
    plugin = StoragePlugin.MCAP if path.suffix == ".mcap" else StoragePlugin.SQLITE3
    with whole_or_nothing(path) as scratch:
        folder = scratch.with_name("bag") if is_bare else scratch
        # Version 9 writes QoS in a form that distributions before Jazzy cannot read.
        with Writer(folder, version=8, storage_plugin=plugin) as writer:
            _write_samples(writer, samples, settings)
        if is_bare:
            os.replace(folder / f"bag{path.suffix}", scratch)


def _write_samples(writer: Any, samples: Iterable[Sample], settings: Settings) -> None:
    store, names = typestore("jazzy"), settings.input
    topics = [(names.odometry_topic, _ODOMETRY), (names.truth_topic, _ODOMETRY)]
    topics += [(names.range_topic, _RANGE)] * (settings.simulation.clearance > 0)
    if len({absolute(topic) for topic, _ in topics}) < len(topics):
        raise LogError("the odometry, the range and the truth each need a topic of their own")
    connections = {
        topic: writer.add_connection(absolute(topic), kind, typestore=store)
        for topic, kind in topics
    }
    odometry, truth, distance = (blank_message(kind) for kind in (_ODOMETRY, _ODOMETRY, _RANGE))
    for sample in samples:
        stamp, place = sample.stamp_ns, (sample.true_x, sample.true_y, sample.altitude)
        messages = {
            names.truth_topic: fill_truth(truth, stamp, settings.node.map_frame, *place),
            names.odometry_topic: fill_odometry(odometry, stamp, sample.altitude, sample.velocity),
        }
        if sample.range is not None:
            messages[names.range_topic] = fill_range(distance, stamp, sample.range)
        for topic, message in messages.items():
            data = store.serialize_cdr(message, message.__msgtype__)
            writer.write(connections[topic], stamp, data)


def blank_message(message_type: str, distribution: str = "jazzy") -> Any:
    """A rosbags message of zeros, since its classes have no defaults."""
    store = typestore(distribution)

    def blank(kind: Any, detail: Any) -> Any:
        if kind.name == "NAME":
            return blank_message(detail, distribution)
        if kind.name == "BASE":
            return "" if detail[0] == "string" else 0
        (_, (element, _)), length = detail
        return np.zeros(length if kind.name == "ARRAY" else 0, element)

    fields = store.fielddefs[message_type][1]
    return store.types[message_type](**{name: blank(*field) for name, field in fields})
