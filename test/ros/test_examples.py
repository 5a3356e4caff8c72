"""The example configs, on the running node."""

import math

import pytest

pytest.importorskip("rclpy", reason="rclpy is not installed")

from sensor_msgs.msg import NavSatFix

from epmf_tan.resources import demo_map, share_folder
from epmf_tan.ros.navigator.outputs import fill_header
from epmf_tan.settings import load_settings, specs
from test.ros.flights import SECOND, cruise


def example(name):
    """What the example changes."""
    settings = load_settings(share_folder() / "config" / "examples" / f"{name}.yaml")
    return {
        n: settings.value(n) for n, spec in specs().items() if settings.value(n) != spec.default
    }


def test_the_mavros_example_starts_from_gnss_and_carries_on_without_it(rig):
    rig.configure("air", example("mavros") | {"map.path": str(demo_map())})
    assert rig.statuses == ["waiting"]
    fix = NavSatFix(latitude=36.25, longitude=-84.3)
    fix.status.status = 0
    fix.position_covariance[[0, 4, 8]] = 4.0
    fill_header(fix.header, SECOND, "base_link")
    rig.send("fix", fix)
    rig.diagnostics(lambda values: "fix_received" in values)
    sent = cruise(10, (100, 0), yaw=math.pi / 2)
    for _, odometry in sent:
        odometry.header.frame_id = "map"
    assert rig.play(sent)[-1].header.frame_id == "terrain"
    assert rig.fixes[0].latitude == pytest.approx(36.25, abs=1e-6)
    assert rig.fixes[-1].latitude == pytest.approx(36.25 + 1000 / 110_964, abs=1e-5)


def test_the_robot_localization_example_leaves_the_transform_to_the_ekf(rig):
    rig.configure("ground", example("robot_localization"))
    assert rig.statuses == ["waiting"]
    assert rig.node.count_publishers(rig.node.resolve_topic_name("tf")) == 0
