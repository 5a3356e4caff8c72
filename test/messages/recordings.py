"""The recorded faults of odometry and clocks, and what is right for each."""

import math
import shutil

from epmf_tan.resources import demo_map

START = {"map.path": str(demo_map()), "start.latitude": 36.2, "start.longitude": -84.36}
# The config, the speed, the turn in degrees a second, and what the log must say.
FAULTS = {
    "odometry_twist_zero": ("air", 30, 0.3, "pose and twist disagree"),
    "dvl_no_lock_zero_velocity": ("underwater", 2, 0.03, "gives no velocity"),
    "range_clock_37s_ahead": ("air", 30, 0.3, "clock of range is 37.0 s ahead of that of odometry"),
}


def unpacked(test_data, name, folder):
    shutil.unpack_archive(test_data / "faults" / f"{name}.zip", folder)
    return folder / "bag"


def sigmas_off(name, estimates):
    """The worst error in standard deviations. An estimate is a stamp, x, y and the covariance."""
    _, speed, turn, _ = FAULTS[name]
    rate, first, worst = math.radians(turn), math.radians(40), 0.0
    for stamp_ns, x, y, xx, xy, yy in (each[:6] for each in estimates):
        yaw = first + rate * (stamp_ns - estimates[0][0]) / 1e9
        dx = x - speed / rate * (math.sin(yaw) - math.sin(first))
        dy = y + speed / rate * (math.cos(yaw) - math.cos(first))
        worst = max(worst, (dx * dx * yy - 2 * dx * dy * xy + dy * dy * xx) / (xx * yy - xy * xy))
    return math.sqrt(worst)
