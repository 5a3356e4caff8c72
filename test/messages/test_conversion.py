import math

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

from epmf_tan.errors import SettingsError
from epmf_tan.messages import input_topics
from epmf_tan.navigation.records import Record
from epmf_tan.settings import load_settings
from test.messages import rig
from test.messages.rig import Rig, distance, odometry, only_record, quaternion, yawed


def test_default_topics_are_odom_range_and_initialpose():
    assert input_topics(load_settings()) == [
        ("odometry", "odom", "nav_msgs/msg/Odometry"),
        ("range", "range", "sensor_msgs/msg/Range"),
        ("initialpose", "initialpose", "geometry_msgs/msg/PoseWithCovarianceStamped"),
    ]


@pytest.mark.parametrize(
    ("changes", "roles"),
    [
        ({"range_type": "none"}, "odometry"),
        ({"altitude_type": "fix", "follow_fix": True}, "odometry range fix"),
        (
            {"motion_type": "twist", "altitude_type": "point", "attitude_type": "imu"},
            "twist range point imu",
        ),
        (
            {
                "motion_type": "twist",
                "twist_frame": "world",
                "range_type": "none",
                "altitude_type": "air_pressure",
            },
            "twist pressure",
        ),
    ],
)
def test_only_the_topics_in_use_are_listed_and_each_once(changes, roles):
    settings = load_settings(None, {f"input.{name}": value for name, value in changes.items()})
    assert [topic.role for topic in input_topics(settings)] == [*roles.split(), "initialpose"]


def test_one_topic_cannot_carry_two_types():
    with pytest.raises(SettingsError, match="are both odom"):
        input_topics(load_settings(None, {"input.range_topic": "odom"}))


@pytest.mark.parametrize("yaw", [0, 37, 90, -151])
def test_a_level_vehicle_gives_exactly_altitude_minus_range(yaw):
    pose = {"position": (3, 4, 812.3456789), "orientation": yawed(yaw)}
    record = only_record(odometry(0, **pose), distance(0, 123.25))
    assert (record.height, record.height_offset) == (812.3456789 - 123.25, (0.0, 0.0))


def test_unknown_covariances_frames_and_limits_just_work():
    role, message = odometry(0, (1.1, 2.2, 0))
    message.pose.covariance[:] = message.twist.covariance[:] = -1
    record = only_record((role, message), distance(0, low=0.0, high=0.0))
    assert record == Record(rig.nanoseconds(0), (1.1, 2.2), 400.0, 500.0)


@pytest.mark.parametrize(
    ("frames", "inputs", "expected"),
    [
        (("odom", "base_link"), {}, (0, 10)),
        (("", ""), {}, (0, 10)),
        (("odom", "odom"), {}, (10, 0)),
        (("odom", "base_link"), {"twist_frame": "world"}, (10, 0)),
    ],
)
def test_yaw_90_with_a_forward_body_twist_goes_north(frames, inputs, expected):
    message = odometry(0, orientation=yawed(90), frames=frames)
    assert only_record(message, **inputs).velocity == approx(expected, abs=1e-12)


@pytest.mark.parametrize("with_covariance", [False, True])
@pytest.mark.parametrize(
    ("frame", "chosen", "expected"),
    [
        ("base_link", "auto", (0, 10)),
        ("uav1/odom", "auto", (10, 0)),
        ("base_link", "world", (10, 0)),
        ("map", "body", (0, 10)),
    ],
)
def test_a_stamped_twist_is_turned_by_the_imu(frame, chosen, expected, with_covariance):
    record = only_record(
        rig.twist(0, (10, 0, 0), frame, with_covariance),
        rig.imu(0, yawed(90)),
        motion_type="twist_with_covariance" if with_covariance else "twist",
        attitude_type="imu",
        twist_frame=chosen,
    )
    assert record.velocity == approx(expected, abs=1e-12)


def test_ned_odometry_equals_the_same_flight_in_enu():
    # Heading 30° east of north, nose 10° up, right wing 20° down.
    ned = odometry(0, (10, 2, 1), (7, 5, -500), quaternion(20, 10, 30))
    enu = odometry(0, (10, -2, -1), (5, 7, 500), quaternion(20, -10, 60))
    got, wanted = only_record(ned, distance(0), axes="ned"), only_record(enu, distance(0))
    assert got.velocity == approx(wanted.velocity)
    assert (got.height, *got.height_offset) == approx((wanted.height, *wanted.height_offset))


def test_a_ned_world_twist_swaps_north_and_east():
    record = only_record(odometry(0, (3, 4, 0)), axes="ned", twist_frame="world")
    assert record.velocity == (4, 3)


def test_a_ned_imu_at_zero_yaw_faces_north():
    record = only_record(odometry(0), rig.imu(0, yawed(0)), attitude_type="imu", imu_axes="ned")
    assert record.velocity == approx((0, 10), abs=1e-12)


def test_a_tilted_beam_is_placed_where_it_lands():
    # Facing north with the left wing up, the belly looks west.
    record = only_record(odometry(0, orientation=quaternion(30, 0, 90)), distance(0))
    assert record.height == approx(500 - 100 * math.cos(math.radians(30)))
    assert record.height_offset == approx((-50, 0), abs=1e-9)


def test_the_mounting_moves_and_turns_the_beam():
    attitude, mounting, place = (5, -8, 140), (10, 70, 25), (2.0, -1.0, -0.5)
    record = only_record(
        odometry(0, orientation=quaternion(*attitude)),
        distance(0),
        range_rotation=mounting,
        range_position=place,
    )
    beam = Rotation.from_quat(quaternion(*mounting)).apply((100, 0, 0))
    east, north, up = Rotation.from_quat(quaternion(*attitude)).apply(beam + place)
    assert (*record.height_offset, record.height) == approx((east, north, 500 + up))


@pytest.mark.parametrize(("pitch", "roll"), [(0, 0), (-90, 0), (90, 180), (90, 65)])
def test_a_beam_that_does_not_look_down_gives_no_height(pitch, roll):
    run = Rig(range_rotation=(0, pitch, 0))
    run.send(odometry(0, orientation=quaternion(roll)), distance(0))
    assert run.records[0].height is None
    assert run.drops == {"range_tilted": 1}


def test_a_one_beam_scan_is_a_range_at_its_angle():
    assert only_record(odometry(0), rig.scan(0, [80.0]), range_type="laser_scan").height == 420
    slanted = only_record(odometry(0), rig.scan(0, [80.0], math.pi / 6), range_type="laser_scan")
    assert slanted.height_offset == approx((0, 40), abs=1e-4)


@pytest.mark.parametrize("ranges", [[], [80.0, 81.0], [math.inf]])
def test_a_scan_with_no_reading_or_no_angles_is_dropped(ranges):
    assert Rig(range_type="laser_scan").send(rig.scan(0, ranges)).drops == {"range_invalid": 1}


@pytest.mark.parametrize(
    ("message", "inputs", "altitude"),
    [
        # The standard atmosphere has 89,874.6 Pa at 1000 m.
        (rig.pressure(0, 89_874.6), {"altitude_type": "air_pressure"}, 1000),
        (
            rig.pressure(0, 99_000.0),
            {"altitude_type": "air_pressure", "surface_pressure": 99_000},
            0,
        ),
        (rig.pressure(0, 1_106_506.6), {"altitude_type": "water_pressure"}, -100),
        (
            rig.pressure(0, 98_066.5),
            {"altitude_type": "water_pressure", "surface_pressure": 0, "water_density": 1000},
            -10,
        ),
        (
            rig.fix(0, altitude=548.0, variance=1e4),
            {"altitude_type": "fix", "altitude_offset": -48},
            500,
        ),
        (rig.point(0, 321), {"altitude_type": "point"}, 321),
        (rig.point(0, 30), {"altitude_type": "point", "point_axes": "ned"}, -30),
    ],
)
def test_each_altitude_source_gives_its_altitude(message, inputs, altitude):
    record = only_record(odometry(0), distance(0), message, **inputs)
    assert (record.altitude, record.height) == approx((altitude, altitude - 100), abs=0.02)
    assert record.fix is None


@pytest.mark.parametrize(
    ("message", "inputs", "cause"),
    [
        (rig.pressure(0, 1013.25), {"altitude_type": "air_pressure"}, "pressure_invalid"),
        (rig.pressure(0, -5.0), {"altitude_type": "air_pressure"}, "pressure_invalid"),
        (rig.pressure(0, math.nan), {"altitude_type": "water_pressure"}, "pressure_invalid"),
        (rig.point(0, math.inf), {"altitude_type": "point"}, "point_invalid"),
        (rig.fix(0, altitude=math.nan), {"altitude_type": "fix"}, "fix_not_good"),
        (rig.fix(0, status=-1), {"altitude_type": "fix"}, "fix_not_good"),
        (rig.imu(0, (0, 0, 0, 0)), {"attitude_type": "imu"}, "imu_invalid"),
        (rig.twist(0, (math.nan, 0, 0)), {"motion_type": "twist"}, "twist_invalid"),
    ],
)
def test_an_impossible_reading_is_dropped_with_its_cause(message, inputs, cause):
    run = Rig(**inputs).send(message).settle()
    assert (run.drops, run.outputs) == ({cause: 1}, [])
    assert [name for name, _ in run.pipeline.take_warnings()] == [cause]
    assert run.pipeline.take_warnings() == []


def test_an_imu_that_says_it_has_no_orientation_is_not_believed():
    role, message = rig.imu(0, yawed(0))
    message.orientation_covariance[0] = -1
    assert Rig(attitude_type="imu").send((role, message)).drops == {"imu_invalid": 1}


def test_on_the_ground_the_altitude_is_the_height():
    record = only_record(odometry(0), range_type="none")
    assert (record.height, record.altitude, record.height_offset) == (500, 500, (0, 0))


def test_the_turn_model_takes_only_the_altitude_from_odometry():
    record = only_record(
        odometry(0, (math.nan, 1e9, 0)), distance(0), others={"motion.model": "turn"}
    )
    assert record == Record(rig.nanoseconds(0), None, 400.0, 500.0)


@pytest.mark.parametrize(
    "bad",
    [
        {"status": -1},
        {"variance": 400.0},
        {"variance": math.nan},
        {"variance": -4.0},
        {"latitude": math.nan},
        {"latitude": 0.0, "longitude": 0.0},
    ],
)
def test_a_poor_fix_is_not_followed(bad):
    assert only_record(odometry(0), rig.fix(0, **bad), follow_fix=True).fix is None


@pytest.mark.parametrize(("variance", "used"), [(4.0, 4.0), (0.0, 225.0)])
def test_a_good_fix_is_followed(variance, used):
    record = only_record(odometry(0), rig.fix(0, variance=variance), follow_fix=True)
    assert record.fix == (45, 6, used, 0, used)


def test_mavros_s_unknown_covariance_is_unknown_too():
    role, message = rig.fix(0, variance=0.0)
    message.position_covariance[0] = -1.0
    assert only_record(odometry(0), (role, message), follow_fix=True).fix == (45, 6, 225, 0, 225)


@pytest.mark.parametrize(("metres", "height"), [(40.1, None), (130, None), (0.3, None), (40, 460)])
def test_the_settings_limit_a_range_whose_own_limits_are_made_up(metres, height):
    reading = distance(0, float(np.float32(metres)), low=0.0, high=1000.0)
    assert only_record(odometry(0), reading, min_range=0.5, max_range=40.1).height == height


def test_a_negative_stamp_is_blamed_on_its_clock():
    run = Rig(follow_fix=True).send(rig.fix(-rig.EPOCH - 774_967_296))
    ((cause, text),) = run.pipeline.take_warnings()
    assert cause == "fix_wrong_clock"
    assert "-774967296.0 s, so its clock is not ROS time" in text


@pytest.mark.parametrize(
    ("item", "field", "inputs", "cause"),
    [
        (distance(0), "variance", {}, "range_invalid"),
        (rig.pressure(0, 9e4), "variance", {"altitude_type": "air_pressure"}, "pressure_invalid"),
        (rig.fix(0), "position_covariance", {"altitude_type": "fix"}, "fix_not_good"),
        (rig.imu(0, yawed(0)), "orientation_covariance", {"attitude_type": "imu"}, "imu_invalid"),
    ],
)
def test_a_huge_variance_is_no_reading(item, field, inputs, cause):
    if not hasattr(item[1], field):
        pytest.skip("this distribution's message has no variance")
    setattr(item[1], field, 1e9 if field == "variance" else 1e9 * np.eye(3).ravel())
    assert Rig(**inputs).send(item).drops == {cause: 1}


@pytest.mark.parametrize(
    ("frames", "axes", "advice"),
    [
        (("odom_ned", "base_link"), "enu", "'odom_ned', but is read as ENU: set input.axes to ned"),
        (("odom", "uav/base_link_frd"), "enu", "set input.axes to ned"),
        (("local_enu", ""), "ned", "set input.axes to enu"),
        (("odom_ned", "base_link_frd"), "ned", None),
        (("aligned", "base_link"), "enu", None),
    ],
)
def test_a_frame_whose_name_contradicts_the_axes_is_a_fault(frames, axes, advice):
    faults = Rig(axes=axes).send(odometry(0, frames=frames)).settle().pipeline.faults
    assert advice in faults["odometry_axes"] if advice else not faults
