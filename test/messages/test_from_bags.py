"""Mountings, beams and faults, as they come from recordings."""

from contextlib import closing

import numpy as np
import pytest
from pytest import approx

pytest.importorskip("rosbags", reason="bags need rosbags")

from rosbags import rosbag1, rosbag2

from epmf_tan.errors import LogError
from epmf_tan.logs.bags.bag import typestore
from epmf_tan.logs.opening import open_recording
from epmf_tan.logs.replay import navigate
from epmf_tan.navigation import Navigator, Status
from epmf_tan.settings import load_settings
from test.messages import rig
from test.messages.recordings import FAULTS, START, sigmas_off, unpacked
from test.messages.rig import distance, framed, odometry

POINTS = [[0.0, 0, -100], [30, -20, -90]]


def as_stored(value, kind, store):
    """Any message as rosbags' class, with zeros in the fields that only its distribution has."""

    def field(value, node, detail):
        if node.name == "NAME":
            return as_stored(value, detail, store)
        if node.name == "BASE":
            return value
        element, inner = detail[0]
        if element.name == "BASE":
            return np.asarray(value, inner[0])
        return [as_stored(each, inner, store) for each in value]

    fields = store.fielddefs[kind][1]
    return store.types[kind](**{name: field(getattr(value, name, 0), *it) for name, it in fields})


def record(path, items):
    """(topic, type, message) in this order, as a ROS 1 bag if the name says so."""
    is_ros1 = path.suffix == ".bag"
    store, connections = typestore("noetic" if is_ros1 else "humble"), {}
    serialize = store.serialize_ros1 if is_ros1 else store.serialize_cdr
    with rosbag1.Writer(path) if is_ros1 else rosbag2.Writer(path, version=8) as writer:
        for index, (topic, kind, (_, message)) in enumerate(items, 1):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            data = serialize(as_stored(message, kind, store), kind)
            writer.write(connections[topic], index * 10**6, data)
    return path


def records_of(path, **inputs):
    settings = load_settings(None, {f"input.{name}": value for name, value in inputs.items()})
    with closing(open_recording(path, settings)) as recording:
        return [row.record for row in recording.read()]


ODOMETRY = "/odom", "nav_msgs/msg/Odometry", odometry(0, frames=("odom", "base_link"))


@pytest.fixture(params=["ros2", "ros1.bag"])
def path(request, tmp_path):
    return tmp_path / request.param


@pytest.mark.parametrize("topic", ["/tf_static", "/uav/tf_static"])
def test_static_frames_count_though_they_were_recorded_last(path, topic):
    frames = rig.static_frames(("base_link", "lidar", (1, 2, -3), (0, 90, 0)))
    ranges = "/range", "sensor_msgs/msg/Range", framed("lidar", distance(0))
    record(path, [ODOMETRY, ranges, (topic, "tf2_msgs/msg/TFMessage", frames)])
    (only,) = records_of(path)
    assert (only.height, only.height_offset) == (397, (1, 2))


def test_a_cloud_gives_its_beams(path):
    record(path, [ODOMETRY, ("/range", "sensor_msgs/msg/PointCloud2", rig.cloud(0, POINTS))])
    (only,) = records_of(path, range_type="point_cloud", range_rotation=(0, 0, 0))
    assert only.beams.tolist() == POINTS
    with pytest.raises(LogError, match="range_type=point_cloud"):
        records_of(path)


def test_a_dvl_needs_no_package(path):
    record(path, [ODOMETRY, ("/dvl", "marine_acoustic_msgs/msg/Dvl", rig.dvl(0))])
    (only,) = records_of(path, range_type="dvl", motion_type="dvl")
    assert only.velocity == approx((2, -1))
    assert only.beams == approx(40 * rig.JANUS * (1, -1, -1))


def test_several_range_topics_make_one_ping(path):
    ranges = [(f"/{n}", "sensor_msgs/msg/Range", distance(0, 90.0 + len(n))) for n in ("a", "bb")]
    record(path, [ODOMETRY, *ranges])
    assert records_of(path, range_topics=["a", "bb"])[0].beams[:, 2].tolist() == [-91, -92]
    with pytest.raises(LogError, match=r"no Range on /c \(see input.range_topics\)"):
        records_of(path, range_topics=["a", "c"])


@pytest.mark.parametrize("name", FAULTS)
def test_a_recorded_fault_is_named_and_the_estimate_stays_honest(name, test_data, tmp_path):
    config, _, _, words = FAULTS[name]
    navigator = Navigator(load_settings(config, START))
    with closing(open_recording(unpacked(test_data, name, tmp_path), navigator.settings)) as log:
        estimates = [navigate(navigator, row) for row in log.read()]
    assert words in " ".join(log.notices)
    assert sigmas_off(name, estimates) < 4
    assert (estimates[-1].status is Status.TRACKING) == ("clock" not in name)
