"""Where sensors sit and how they are turned: by the settings, or by /tf_static."""

import math

import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

from test.messages import rig
from test.messages.rig import Rig, distance, framed, odometry, only_record, quaternion

FRAMES = ("odom", "base_link")
POD = ("base_link", "pod", (2, 0, 0), (0, 0, 90))
LIDAR = ("pod", "lidar", (1, 0, -0.5), (0, 70, 0))
AS_SET = {"range_position": (2, 1, -0.5), "range_rotation": (0, 70, 90)}


def spot(*links, frame="lidar", frames=FRAMES, **inputs):
    body = odometry(0, orientation=quaternion(5, -8, 140), frames=frames)
    record = only_record(rig.static_frames(*links), body, framed(frame, distance(0)), **inputs)
    return *record.height_offset, record.height


def test_a_chain_of_static_frames_gives_the_mounting():
    assert spot(POD, LIDAR) == approx(spot(**AS_SET))
    assert spot(POD, LIDAR, frame="/lidar", frames=("/odom", "/base_link")) == spot(POD, LIDAR)


def test_the_body_may_be_on_another_branch():
    links = [
        ("mast", "base_link", (0, 0, -3), (0, 0, 90)),
        ("mast", "pod", (0, 2, -3), (0, 0, 180)),
    ]
    assert spot(*links, LIDAR) == approx(spot(**AS_SET))


def test_what_is_set_wins_and_the_rest_comes_from_the_frames():
    down = {"range_rotation": (0, 90, 0)}
    assert spot(POD, LIDAR, **down) == approx(spot(**AS_SET | down))
    assert spot(POD, LIDAR, range_position=(0, 0, 0), **down) == spot()


def test_the_body_frame_can_be_named():
    assert spot(POD, LIDAR, frames=("odom", "other"), body_frame="base_link") == spot(POD, LIDAR)


@pytest.mark.parametrize(
    ("links", "position"),
    [
        ([POD], (0, 0, 0)),
        ([("lidar", "pod"), ("pod", "lidar")], (0, 0, 0)),
        ([("base_link", "lidar", (math.nan, 0, 0)), POD], (0, 0, 0)),
        ([("base_link", "lidar", (1, 2, 3))], (1, 2, 3)),
    ],
    ids=["unlinked", "loop", "invalid", "not turned"],
)
def test_frames_that_give_no_direction_leave_the_beam_down_and_say_so(links, position):
    assert spot(*links) == approx(spot(range_position=position))
    run = Rig().send(rig.static_frames(*links), odometry(0), framed("lidar", distance(0)))
    assert run.drops["range_mounting_assumed"] == 1


def test_a_range_that_bears_the_bodys_name_looks_down():
    assert spot(POD, frame="base_link") == spot()


def test_a_mounting_can_change_and_outlasts_a_reset():
    def ping(t):
        return odometry(t), framed("lidar", distance(t))

    run = Rig().send(*ping(0), rig.static_frames(("base_link", "lidar", (0, 0, -7), (0, 90, 0))))
    run.send(*ping(1)).pipeline.reset()
    assert [record.height for record in run.send(*ping(0)).records] == [400, 393, 393]


def test_in_ned_the_frames_hang_on_a_body_whose_z_is_down():
    frames = rig.static_frames(("base_frd", "lidar", (1, 2, 3), (0, -90, 0)))
    body = odometry(0, position=(0, 0, -500), frames=("odom_ned", "base_frd"))
    record = only_record(frames, body, framed("lidar", distance(0)), axes="ned")
    assert (*record.height_offset, record.height) == approx((2, 1, 397))


@pytest.mark.parametrize("by_frames", [False, True])
@pytest.mark.parametrize("mounting", [(0, 0, 90), (180, 0, 0), (90, 20, -30)])
def test_an_imu_mounted_any_way_gives_the_bodys_attitude(mounting, by_frames):
    body = quaternion(5, -8, 140)
    of_imu = (Rotation.from_quat(body) * Rotation.from_quat(quaternion(*mounting))).as_quat()
    items = odometry(0), distance(0), framed("imu", rig.imu(0, of_imu))
    frames = rig.static_frames(
        ("base_link", "imu", (0, 0, 0), mounting if by_frames else (1, 2, 3))
    )
    inputs = {} if by_frames else {"imu_rotation": mounting}
    got = only_record(frames, *items, attitude_type="imu", **inputs)
    wanted = only_record(odometry(0, orientation=body), distance(0))
    assert (*got.velocity, *got.height_offset) == approx((*wanted.velocity, *wanted.height_offset))


def test_a_declination_to_the_east_turns_magnetic_north_clockwise():
    facing_north = rig.imu(0, rig.yawed(90))
    record = only_record(odometry(0), facing_north, attitude_type="imu", imu_declination=30)
    assert record.velocity == approx((5, 10 * math.cos(math.radians(30))))


def test_a_twist_in_a_sensors_frame_is_turned_onto_the_body():
    frames = rig.static_frames(("base_link", "log", (0, 0, 0), (180, 0, 90)))
    items = frames, rig.twist(0, (1, 2, 0), "log"), rig.imu(0, rig.yawed(0)), rig.point(0, 9)
    run = Rig(motion_type="twist", attitude_type="imu", altitude_type="point").send(*items).settle()
    assert run.records[0].velocity == approx((2, 1))
    assert run.outputs[0].body_frame == "base_link"
