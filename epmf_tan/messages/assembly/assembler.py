"""Readings in order of their stamps to the navigator's records. Never looks at a clock."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from epmf_tan.messages.assembly.continuity import Continuity, Step, turned_pair
from epmf_tan.messages.assembly.history import History
from epmf_tan.messages.assembly.owed_motion import OwedMotion
from epmf_tan.messages.ordering.merger import Batch
from epmf_tan.messages.ordering.topic_queue import NEVER, Entry
from epmf_tan.messages.readings import SECOND, Pose, Reading, Tally
from epmf_tan.messages.rotations import LEVEL, Quaternion, Vector, blend, rotate, yaw_of
from epmf_tan.messages.topics import roles_of
from epmf_tan.navigation.records import Fix, Pair, Record
from epmf_tan.settings import Settings
from epmf_tan.terrain.frame import WGS84

_HERE = (0.0, 0.0)


class Assembled(NamedTuple):
    """A record, and what the outputs need beside its estimate."""

    record: Record
    stamp_ns: int
    """The messages' own stamp. The record's leaves out any setting of their clock."""
    seconds: float
    """Since the record before."""
    orientation: Quaternion | None
    odom_pose: Pose | None
    odom_frame: str
    body_frame: str
    arrival_s: float
    restart: bool = False


class Assembler:
    def __init__(self, settings: Settings, tally: Tally) -> None:
        self._input = settings.input
        self._roles = roles_of(settings)
        self._tally = tally
        stale_ns = round(settings.input.stale_after * SECOND)
        self._aiding_delay_ns = round(settings.input.aiding_delay * SECOND)
        self._altitudes = History(_mix_numbers, stale_ns, trends=True)
        self._attitudes = History(blend, stale_ns)
        self._poses = History(_mix_poses, stale_ns)
        self._fixes: History[Fix] = History(lambda first, _, __: first, stale_ns)
        self._continuity = Continuity(settings)
        self.owed_motion = OwedMotion(settings.motion.max_speed)
        self._least_steepness = math.cos(math.radians(settings.input.max_tilt))
        self._velocity: Pair | None = None
        self._odom_frame = self._body_frame = ""
        self._stamp = self._used_altitude = self._used_fix = NEVER

    def assemble(self, batch: Batch) -> Iterator[Assembled]:
        """One record for each distinct stamp. The lead's velocity holds for all of them."""
        for entry in batch.aids:
            self._absorb(entry.reading)
        lead, velocity = batch.lead, None
        if lead is not None:
            step = self._absorb(lead.reading)
            if self._roles.motion:
                velocity = self._velocity = self._world_velocity(lead.reading, step)
        for entry in batch.ranges:
            yield self._record(entry, velocity)
        if lead is not None and lead.reading.stamp_ns != self._stamp:
            yield self._record(lead, velocity)

    def _absorb(self, reading: Reading) -> Step | None:
        stamp, altitude, attitude, step = reading.stamp_ns, reading.altitude, reading.attitude, None
        if reading.pose is not None:
            step = self._continuity.step(reading, reading.pose)
            if step.jumped:
                self._tally.note("odometry_jump", "the odometry's pose jumped: ignoring the step")
                self._poses.clear()
            self._poses.add(stamp, reading.pose)
            altitude = None if altitude is None else step.z
            attitude = attitude and step.orientation
            self._odom_frame, self._body_frame = reading.odom_frame, reading.body_frame
        self._body_frame = self._body_frame or reading.body_frame
        if altitude is not None:
            self._altitudes.add(stamp, altitude + self._input.altitude_offset)
        if attitude is not None:
            self._attitudes.add(stamp, attitude)
        if reading.fix is not None:
            self._fixes.add(stamp, reading.fix)
        return step

    def _world_velocity(self, reading: Reading, step: Step | None) -> Pair | None:
        twist = reading.twist
        attitude = self._attitudes.at(reading.stamp_ns)
        if step is not None and not self._roles.attitude:
            attitude = step.orientation
        if step is not None and self._input.motion_type == "odometry_pose":
            if step.velocity is None and (twist is None or not any(twist.velocity)):
                return self._velocity or _HERE
            if step.velocity is not None and self._roles.attitude != "imu":
                return step.velocity
            if step.velocity is not None and attitude is not None:
                return turned_pair(step.velocity, yaw_of(attitude) - yaw_of(step.orientation))
        elif twist is not None and not twist.in_body:
            return twist.velocity[:2]
        if twist is None or attitude is None:
            self._tally.note("no_attitude", "no current attitude: cannot use the motion or range")
            return None
        return (rotate(attitude, twist.velocity) if twist.in_body else twist.velocity)[:2]

    def _record(self, entry: Entry, velocity: Pair | None) -> Assembled:
        stamp = entry.reading.stamp_ns
        seconds = 0.0 if self._stamp == NEVER else (stamp - self._stamp) / SECOND
        self._stamp = stamp
        fix = self._new_fix(stamp) if self._roles.fix else None
        if velocity is None:
            self.owed_motion.coast(seconds)
        else:
            velocity = self.owed_motion.move(velocity, seconds)
        if fix is not None:
            self.owed_motion.forgive()
        altitude = self._altitudes.at(stamp, self._aiding_delay_ns)
        attitude = self._attitudes.at(stamp)
        height, offset = None, _HERE
        # Heights would correct the very error that the owed motion is going to make up for.
        if not self._roles.motion or (velocity is not None and self.owed_motion.settled):
            if entry.reading.beam is not None:
                height, offset = self._where_beam_lands(entry.reading.beam, altitude, attitude)
            elif not self._roles.range:
                height, offset = self._new_ground_height(stamp)
        record = Record(stamp, velocity, height, altitude, offset, fix)
        pose, frames = self._poses.at(stamp), (self._odom_frame, self._body_frame)
        return Assembled(record, stamp, seconds, attitude, pose, *frames, entry.arrival_s)

    def _where_beam_lands(
        self, beam: Vector, altitude: float | None, attitude: Quaternion | None
    ) -> tuple[float | None, Pair]:
        if altitude is None:
            self._tally.note("no_altitude", "no current altitude: cannot use the range")
            return None, _HERE
        if attitude is None and self._roles.attitude:
            self._tally.note("no_attitude", "no current attitude: cannot use the motion or range")
            return None, _HERE
        east, north, up = rotate(attitude or LEVEL, beam)
        if -up < self._least_steepness * math.hypot(east, north, up):
            self._tally.note(
                "range_tilted",
                "range dropped: its beam is past input.max_tilt (check input.range_rotation)",
            )
            return None, _HERE
        forward, left, above = self._input.range_position
        if forward or left or above:
            sensor = rotate(attitude or LEVEL, (forward, left, above))
            east, north, up = east + sensor[0], north + sensor[1], up + sensor[2]
        return altitude + up, (east + 0.0, north + 0.0)

    def _new_ground_height(self, stamp: int) -> tuple[float | None, Pair]:
        """Each altitude counts once, at the place where it was measured."""
        latest = self._altitudes.latest(stamp)
        if latest is None or latest[0] == self._used_altitude:
            return None, _HERE
        self._used_altitude = latest[0]
        east, north = self._travel_since(latest[0])
        return latest[1], (0.0 - east, 0.0 - north)

    def _new_fix(self, stamp: int) -> Fix | None:
        """Each fix counts once, moved on to the record's stamp."""
        latest = self._fixes.latest(stamp)
        if latest is None or latest[0] == self._used_fix:
            return None
        self._used_fix, fix = latest
        east, north = self._travel_since(self._used_fix)
        if not (east or north):
            return fix
        azimuth, distance = math.degrees(math.atan2(east, north)), math.hypot(east, north)
        longitude, latitude, _ = WGS84.fwd(fix.longitude, fix.latitude, azimuth, distance)
        return fix._replace(latitude=latitude, longitude=longitude)

    def _travel_since(self, stamp: int) -> Pair:
        east, north = self._velocity or _HERE
        seconds = (self._stamp - stamp) / SECOND
        return east * seconds, north * seconds


def _mix_numbers(first: float, second: float, share: float) -> float:
    return first + share * (second - first)


def _mix_poses(first: Pose, second: Pose, share: float) -> Pose:
    x, y, z = (a + share * (b - a) for a, b in zip(first.position, second.position, strict=True))
    return Pose((x, y, z), blend(first.orientation, second.orientation, share))
