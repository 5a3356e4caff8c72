"""Real ROS messages, and a pipeline whose records can be looked at."""

import math
from types import SimpleNamespace

import pytest

from epmf_tan.messages import Pipeline
from epmf_tan.navigation.records import Estimate, Status
from epmf_tan.settings import load_settings
from epmf_tan.terrain import Datum, MapFrame

geometry = pytest.importorskip("geometry_msgs.msg", reason="needs the ROS 2 message classes")
navigation = pytest.importorskip("nav_msgs.msg", reason="needs the ROS 2 message classes")
sensors = pytest.importorskip("sensor_msgs.msg", reason="needs the ROS 2 message classes")

EPOCH = 1_700_000_000


def nanoseconds(t):
    return EPOCH * 10**9 + round(t * 1e9)


def stamped(message, t, frame=""):
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(nanoseconds(t), 10**9)
    message.header.frame_id = frame
    return message


def put(field, values):
    for name, value in zip("xyzw", values, strict=False):
        setattr(field, name, float(value))


def yawed(degrees):
    return 0, 0, math.sin(math.radians(degrees) / 2), math.cos(math.radians(degrees) / 2)


def odometry(t, twist=(10, 0, 0), position=(0, 0, 500), orientation=(0, 0, 0, 1), frames=("", "")):
    message = stamped(navigation.Odometry(child_frame_id=frames[1]), t, frames[0])
    put(message.twist.twist.linear, twist)
    put(message.pose.pose.position, position)
    put(message.pose.pose.orientation, orientation)
    return "odometry", message


def distance(t, metres=100.0, low=0.5, high=1000.0):
    return "range", stamped(sensors.Range(range=metres, min_range=low, max_range=high), t)


def scan(t, ranges, angle=0.0):
    return "range", stamped(sensors.LaserScan(ranges=ranges, angle_min=angle, range_max=1e3), t)


def twist(t, velocity, frame="", with_covariance=False):
    message = geometry.TwistWithCovarianceStamped() if with_covariance else geometry.TwistStamped()
    put((message.twist.twist if with_covariance else message.twist).linear, velocity)
    return "twist", stamped(message, t, frame)


def imu(t, orientation):
    message = stamped(sensors.Imu(), t)
    put(message.orientation, orientation)
    return "imu", message


def pressure(t, pascals):
    return "pressure", stamped(sensors.FluidPressure(fluid_pressure=pascals), t)


def point(t, z):
    message = stamped(geometry.PointStamped(), t)
    message.point.z = float(z)
    return "point", message


def fix(t, latitude=45.0, longitude=6.0, altitude=500.0, variance=4.0, status=0):
    message = sensors.NavSatFix(latitude=latitude, longitude=longitude, altitude=altitude)
    message.status.status = status
    message.position_covariance[0] = message.position_covariance[4] = variance
    return "fix", stamped(message, t)


def initial_pose(x, y, variance=100.0, frame="map"):
    message = geometry.PoseWithCovarianceStamped()
    message.header.frame_id = frame
    put(message.pose.pose.position, (x, y))
    message.pose.covariance[0] = message.pose.covariance[7] = variance
    return "initialpose", message


def time_of(item):
    stamp = item[1].header.stamp
    return stamp.sec - EPOCH + stamp.nanosec / 1e9


def flight(times):
    """Pairs of odometry and range that differ from one stamp to the next."""
    return [
        item
        for t in times
        for item in (odometry(t, (10 + t % 3, t % 2, 0)), distance(t, 100.0 + round(t) % 7))
    ]


class Reckoner:
    """Takes the navigator's place: keeps the records, and sums their motion as it would."""

    def __init__(self, settings):
        self.settings = settings
        self.terrain = SimpleNamespace(frame=MapFrame(Datum(45.0, 6.0)))
        self.records = []
        self.resets = -1
        self.reset()

    def reset(self):
        self.resets += 1
        self.place, self._velocity, self._stamp = (0.0, 0.0), (0.0, 0.0), None

    def start_at(self, x, y, *_):
        self.place = x, y

    def step(self, record):
        seconds = (record.stamp_ns - (self._stamp or record.stamp_ns)) / 1e9
        assert seconds >= 0
        self._stamp, self._velocity = record.stamp_ns, record.velocity or self._velocity
        assert math.hypot(*self._velocity) <= self.settings.motion.max_speed
        self.place = tuple(p + v * seconds for p, v in zip(self.place, self._velocity, strict=True))
        self.records.append(record)
        return Estimate(record.stamp_ns, *self.place, 1.0, 0.0, 1.0, Status.TRACKING)


class Rig:
    """Polls as the node does: after each message, and at each deadline."""

    def __init__(self, navigator=None, others=(), **inputs):
        changes = {f"input.{name}": value for name, value in inputs.items()} | dict(others)
        self.navigator = navigator or Reckoner(load_settings(None, changes))
        self.pipeline = Pipeline(self.navigator)
        self.now = 0.0
        self.outputs, self.delays = [], []

    @property
    def records(self):
        return self.navigator.records

    @property
    def times(self):
        return [round((out.estimate.stamp_ns - nanoseconds(0)) / 1e9, 6) for out in self.outputs]

    @property
    def drops(self):
        counts = self.pipeline.counts.items()
        return {cause: n for cause, n in counts if n and not cause.endswith("_received")}

    def wait_until(self, time):
        while (deadline := self.pipeline.next_deadline()) is not None and deadline <= time:
            self.now = max(self.now, deadline)
            self._poll()
            assert self.pipeline.next_deadline() != deadline, "the node would spin"
        self.now = max(self.now, time)
        return self

    def send(self, *items, gap=1e-4):
        """Far faster than real time."""
        for item in items:
            self.deliver(item, self.now + gap)
        return self

    def deliver(self, item, arrival):
        self.wait_until(arrival)
        self.pipeline.push(*item, self.now)
        self._poll()

    def play(self, items, latency=lambda item: 0.0):
        """In real time."""
        for arrival, _, item in sorted(
            (time_of(item) + latency(item), index, item) for index, item in enumerate(items)
        ):
            self.deliver(item, arrival)
        return self

    def settle(self):
        return self.wait_until(self.now + 60)

    def _poll(self):
        for output in self.pipeline.poll(self.now):
            self.outputs.append(output)
            self.delays.append(self.now - output.arrival_s)


def only_record(*items, **inputs):
    (record,) = Rig(**inputs).send(*items).settle().records
    return record
