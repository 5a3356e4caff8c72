"""Each output is right in the frame that it names, whatever the inputs lack."""

import math

import numpy as np
import pytest
from pytest import approx

pytest.importorskip("rclpy", reason="rclpy is not installed")

from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation

from epmf_tan.navigation import Navigator, open_terrain
from epmf_tan.ros.common.topics import LATCHED
from test.messages import rig as make
from test.messages.rig import quaternion, yawed
from test.ros.flights import messages_of, numbers, places, rotation_of, samples_of, vector_of

FRAMES = ("odom", "base_link")


@pytest.fixture
def tf_message():
    return pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed").TFMessage


@pytest.fixture(params=["poses", "tf"])
def links(request, rig):
    """What /tf says, in the one of the two runs that needs tf2_msgs."""
    return (
        rig.listen(request.getfixturevalue("tf_message"), "tf") if request.param == "tf" else None
    )


def transforms_of(rig, links):
    rig.until(lambda: len(links) == len(rig.poses))
    found = [each.transforms[0].transform for each in links]
    return [(vector_of(each.translation), rotation_of(each.rotation)) for each in found]


def yaw_of(pose):
    return rotation_of(pose.pose.pose.orientation).as_euler("ZYX", degrees=True)[0]


def test_a_gap_of_the_altitude_and_the_imu_holds_the_last_correction(rig, links):
    rig.configure("rw", {"input.altitude_type": "point", "input.attitude_type": "imu"})
    sent = []
    for k in range(30):
        sent.append(make.odometry(k / 10, (0, 0, 0), (5, 7, k), yawed(2 * k), FRAMES))
        if not 10 <= k < 22:
            sent += [make.point(k / 10, 1000 + k), make.imu(k / 10, yawed(90 + 2 * k))]
    poses = rig.play(sent)
    assert [pose.pose.pose.position.z for pose in poses] == approx(1000 + np.arange(30))
    # The IMU's last reading stands for 0.3 s, in which the vehicle turns by 6°.
    assert list(map(yaw_of, poses)) == approx(90 + 2 * np.arange(30), abs=6.01)
    assert {fix.position_covariance[8] > 1e6 for fix in rig.fixes} == {False, True}
    for translation, rotation in transforms_of(rig, links) if links is not None else ():
        assert translation[2] == approx(1000)
        assert rotation.as_rotvec(degrees=True) == approx([0, 0, 90], abs=6.01)


def test_with_no_attitude_the_pose_has_the_odometrys_yaw(rig, links):
    rig.configure("rw", {"input.attitude_type": "none"})
    poses = rig.play([make.odometry(t, orientation=yawed(70), frames=FRAMES) for t in range(3)])
    assert yaw_of(poses[-1]) == approx(70, abs=0.01)
    if links is not None:
        assert transforms_of(rig, links)[-1][1].magnitude() < 1e-3


def test_ned_odometry_gets_outputs_that_fit_its_own_frames(rig, links):
    odometries = rig.listen(Odometry, "tan/odom")
    rig.configure("rw", {"input.axes": "ned"})
    attitude, place, twist = quaternion(20, 10, 30), (1500, -700, -900), (10, 2, 1)
    frames = ("odom_ned", "base_link_frd")
    poses = rig.play([make.odometry(t, twist, place, attitude, frames) for t in range(3)])
    rig.until(lambda: len(odometries) == 3)
    north, east, down = Rotation.from_quat(attitude).apply(twist)
    assert places(poses)[2] - places(poses)[1] == approx([east, north], abs=1e-3)
    assert rotation_of(poses[-1].pose.pose.orientation).apply([0, 0, 1])[2] > 0.9
    told = odometries[-1]
    body = rotation_of(told.pose.pose.orientation)
    assert told.child_frame_id == "base_link_frd"
    assert vector_of(told.twist.twist.linear) == approx(twist, abs=1e-3)
    assert body.apply(twist) == approx([east, north, -down], abs=1e-3)
    if links is not None:
        translation, rotation = transforms_of(rig, links)[-1]
        assert links[-1].transforms[0].child_frame_id == "odom_ned"
        assert translation + rotation.apply(place) == approx(vector_of(told.pose.pose.position))
        assert (rotation * Rotation.from_quat(attitude) * body.inv()).magnitude() < 1e-9


def test_the_heading_found_and_the_velocitys_variance_go_out(rig, links):
    odometries = rig.listen(Odometry, "tan/odom")
    askew = {"simulation.period": 2, "simulation.steps": 60, "simulation.odometry_heading": 5}
    settings = rig.configure("air", askew | {"motion.heading_sigma": 8})
    samples = samples_of(settings)
    pose = rig.play(messages_of(samples))[-1]
    rig.until(lambda: len(odometries) == len(samples))
    with open_terrain(settings) as terrain:
        navigator = Navigator(settings, terrain)
        estimate = [navigator.step(sample.record()) for sample in samples][-1]
        cosine, sine = terrain.frame.east_north_to_frame(estimate.x, estimate.y)
    turn, variance = navigator.heading_correction
    yaw = math.degrees(turn + math.atan2(sine, cosine))
    assert abs(yaw) == approx(5, abs=2)
    assert (yaw_of(pose), pose.pose.covariance[35]) == approx((yaw, variance))
    assert odometries[-1].pose == pose.pose
    xx, xy, yy = navigator.velocity_covariance
    into_map = Rotation.from_euler("z", yaw, degrees=True).as_matrix()[:2, :2]
    told = into_map @ odometries[-1].twist.covariance.reshape(6, 6)[:2, :2] @ into_map.T
    assert told.ravel() == approx([xx, xy, xy, yy], abs=1e-5)
    if links is not None:
        assert transforms_of(rig, links)[-1][1].as_rotvec(degrees=True) == approx([0, 0, yaw])


def test_a_mounting_from_tf_static_holds_from_the_first_range(rig, tf_message):
    def run(values):
        samples = samples_of(rig.configure("rw", {"simulation.steps": 8} | values))
        return list(map(numbers, rig.play(messages_of(samples))))

    straight = run({})
    as_set = run({"input.range_position": [3, 0, -1], "input.range_rotation": [0, 89, 0]})
    link = make.transform("base_link", "altimeter", (3, 0, -1), (0, 89, 0))
    publisher = rig.node.create_publisher(tf_message, "tf_static", LATCHED)
    publisher.publish(tf_message(transforms=[link]))
    assert np.array(run({})) == approx(np.array(as_set), rel=1e-9)
    assert as_set != straight
