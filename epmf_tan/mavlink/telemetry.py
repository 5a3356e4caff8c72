"""One autopilot's MAVLink messages as samples."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from epmf_tan.mavlink.clocks import BootClock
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

ARDUPILOT, PX4 = "ArduPilot", "PX4"
_FIRMWARES = {3: ARDUPILOT, 12: PX4}
_NO_AUTOPILOT = 8
# Values of MAV_TYPE. An antenna tracker runs ArduPilot too.
_NO_VEHICLES = (5, 6, 18, 26)
_ROTORCRAFT = (2, 3, 4, 13, 14, 15, 29, 35, 43)
SUBMARINE = 12
_PITOT_BIT = 16
_INVALID_SIGNAL = 1
# 3D, DGPS, two kinds of RTK. 7 is a typed-in position, and PX4's 8 an extrapolated one.
_TRUE_FIXES = range(3, 7)
_MILLISECOND, _MICROSECOND = 1_000_000, 1000

MESSAGES = (
    *("HEARTBEAT", "SYS_STATUS", "ATTITUDE", "ATTITUDE_QUATERNION", "DISTANCE_SENSOR"),
    *("RANGEFINDER", "SCALED_PRESSURE", "HIGHRES_IMU", "ALTITUDE", "VFR_HUD", "GPS_RAW_INT"),
    *("OPTICAL_FLOW", "OPTICAL_FLOW_RAD", "LOCAL_POSITION_NED", "GLOBAL_POSITION_INT"),
)


class Autopilot(NamedTuple):
    system: int
    component: int
    firmware: str = "an unknown autopilot"
    vehicle_type: int = 0

    def __str__(self) -> str:
        return f"{self.firmware}, system {self.system}"

    def sent(self, message: Any) -> bool:
        return (message.get_srcSystem(), message.get_srcComponent()) == self[:2]


def autopilot_in(message: Any) -> Autopilot | None:
    """The sender, if this is the heartbeat of a vehicle's autopilot."""
    if message.get_type() != "HEARTBEAT":
        return None
    if message.autopilot == _NO_AUTOPILOT or message.type in _NO_VEHICLES:
        return None
    sender = Autopilot(message.get_srcSystem(), message.get_srcComponent())
    firmware = _FIRMWARES.get(message.autopilot, sender.firmware)
    return sender._replace(firmware=firmware, vehicle_type=message.type)


class Telemetry:
    """Stamps are on `clock`, which the attitude drives; what comes before it runs, waits."""

    def __init__(self, autopilot: Autopilot) -> None:
        self.clock = BootClock()
        self._firmware = autopilot.firmware
        # With no sound pitot, VFR_HUD holds a guess made of the ground speed.
        self._has_pitot = autopilot.vehicle_type not in _ROTORCRAFT
        self._has_distance_sensor = False
        self._fix_time_us = 0
        self._arrival_s = 0.0
        self._early: dict[str, Any] = {}
        self._readers: dict[str, Callable[[Any], Iterator[Sample]]] = {
            name: getattr(self, f"_{name.lower()}") for name in MESSAGES[2:]
        }

    def samples(self, message: Any, arrival_s: float) -> Iterator[Sample]:
        name, self._arrival_s = message.get_type(), arrival_s
        if name == "SYS_STATUS" and message.onboard_control_sensors_present:
            sound = message.onboard_control_sensors_present & message.onboard_control_sensors_health
            self._has_pitot = bool(sound & _PITOT_BIT)
        elif name in self._readers and (self.clock.is_running or name.startswith("ATTITUDE")):
            yield from self._readers[name](message)
            while self._early:
                name, message = self._early.popitem()
                yield from self._readers[name](message)
        elif name in self._readers:
            self._early[name] = message

    def _stamp(self, boot_ns: int = 0) -> int:
        return self.clock.stamp(boot_ns, self._arrival_s)

    def _attitude(self, message: Any) -> Iterator[Sample]:
        stamp = self.clock.tick(message.time_boot_ms * _MILLISECOND, self._arrival_s)
        attitude = Attitude.from_angles(message.roll, message.pitch, message.yaw)
        yield Sample(stamp, "ATTITUDE", attitude)

    def _attitude_quaternion(self, message: Any) -> Iterator[Sample]:
        stamp = self.clock.tick(message.time_boot_ms * _MILLISECOND, self._arrival_s)
        attitude = Attitude((message.q2, message.q3, message.q4, message.q1))
        yield Sample(stamp, "ATTITUDE_QUATERNION", attitude)

    def _distance_sensor(self, message: Any) -> Iterator[Sample]:
        self._has_distance_sensor |= message.orientation == DOWNWARD
        # The field's own limit is the sensor's too, whatever the sensor claims.
        limits = message.min_distance / 100, (message.max_distance or 0xFFFF) / 100
        yield Sample(
            self._stamp(message.time_boot_ms * _MILLISECOND),
            f"DISTANCE_SENSOR[{message.id}]",
            Distance(message.current_distance / 100, message.orientation, *limits),
            message.signal_quality != _INVALID_SIGNAL,
        )

    def _rangefinder(self, message: Any) -> Iterator[Sample]:
        # It repeats the downward DISTANCE_SENSOR, without the limits that show a reading invalid.
        if not self._has_distance_sensor:
            yield Sample(self._stamp(), "RANGEFINDER", Distance(message.distance))

    def _scaled_pressure(self, message: Any) -> Iterator[Sample]:
        stamp = self._stamp(message.time_boot_ms * _MILLISECOND)
        yield Sample(stamp, "SCALED_PRESSURE", Pressure(100 * message.press_abs))

    def _highres_imu(self, message: Any) -> Iterator[Sample]:
        stamp = self._stamp(message.time_usec * _MICROSECOND)
        # Its pressure has come in both hectopascals and pascals; its altitude has one unit.
        pressure = Pressure.at(message.pressure_alt)
        yield Sample(stamp, "HIGHRES_IMU", pressure, message.abs_pressure > 0)

    def _altitude(self, message: Any) -> Iterator[Sample]:
        stamp = self._stamp(message.time_usec * _MICROSECOND)
        yield Sample(stamp, "ALTITUDE", Pressure.at(message.altitude_monotonic))

    def _vfr_hud(self, message: Any) -> Iterator[Sample]:
        yield Sample(self._stamp(), "VFR_HUD.alt", Pressure.at(message.alt))
        yield Sample(self._stamp(), "VFR_HUD.airspeed", Airspeed(message.airspeed), self._has_pitot)

    def _gps_raw_int(self, message: Any) -> Iterator[Sample]:
        has_fix = message.fix_type in _TRUE_FIXES
        # ArduPilot repeats its last fix at the stream's rate.
        if has_fix and 0 < message.time_usec == self._fix_time_us:
            return
        self._fix_time_us = message.time_usec
        sigma = gnss_sigma(message.h_acc / 1000, message.eph / 100)
        fix = Gnss(message.lat / 1e7, message.lon / 1e7, message.alt / 1000, sigma)
        stamp = self._stamp(message.time_usec * _MICROSECOND if has_fix else 0)
        yield Sample(stamp, "GPS_RAW_INT", fix, has_fix)

    def _optical_flow(self, message: Any) -> Iterator[Sample]:
        # ArduPilot puts rad/s where the standard has m/s, so no other sender's can be read alike.
        if self._firmware == ARDUPILOT:
            flow = Flow(message.flow_comp_m_x, message.flow_comp_m_y)
            yield Sample(self._stamp(), "OPTICAL_FLOW", flow, message.quality > 0)

    def _optical_flow_rad(self, message: Any) -> Iterator[Sample]:
        seconds = message.integration_time_us / 1e6 or math.nan
        flow = Flow(
            (message.integrated_x - message.integrated_xgyro) / seconds,
            (message.integrated_y - message.integrated_ygyro) / seconds,
        )
        stamp = self._stamp(message.time_usec * _MICROSECOND)
        yield Sample(stamp, "OPTICAL_FLOW_RAD", flow, message.quality > 0)

    def _local_position_ned(self, message: Any) -> Iterator[Sample]:
        stamp = self._stamp(message.time_boot_ms * _MILLISECOND)
        yield Sample(stamp, "LOCAL_POSITION_NED", GroundVelocity(message.vx, message.vy))

    def _global_position_int(self, message: Any) -> Iterator[Sample]:
        stamp = self._stamp(message.time_boot_ms * _MILLISECOND)
        velocity = GroundVelocity(message.vx / 100, message.vy / 100)
        yield Sample(stamp, "GLOBAL_POSITION_INT", velocity, bool(message.lat or message.lon))
