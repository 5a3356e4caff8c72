"""Stops a log whose top rows leave a unit in doubt, and says how to settle it."""

import itertools
import math
import statistics
from collections.abc import Mapping, Sequence

from epmf_tan.logs.csv.columns import Column, column_flag
from epmf_tan.logs.csv.values import Values
from epmf_tan.messages.readings import SECOND
from epmf_tan.terrain.frame import WGS84

_EPOCH_NS = 10**9 * SECOND
_DAY = 86_400.0
# Taken as seconds, a count of milliseconds makes a vehicle cross a continent. All in metres.
_LONGEST_STEP, _LONGEST_JOURNEY = 2500.0, 500_000.0
# No map is wide enough for steps like this one.
_IMPOSSIBLE_STEP = 100_000.0
_USUAL_STEP = 0.1


def doubt_about_units(
    columns: Mapping[str, Column], rows: Sequence[Values], notices: list[str]
) -> str | None:
    """A doubt that is too slight to stop for goes to the notices."""
    return _mixed_units(columns) or _time(columns["t"], rows, notices) or _angle(columns, rows)


def _mixed_units(columns: Mapping[str, Column]) -> str | None:
    """Feet beside a length with no unit are as likely to mean feet as metres."""
    for kin, usual in ((("altitude", "range", "depth", "height"), "m"), (("vx", "vy"), "mps")):
        present = {name: columns[name] for name in kin if name in columns}
        other = next((each for each in present.values() if each.factor not in (None, 1)), None)
        for name, each in present.items():
            if other and each.factor is None:
                flag = column_flag(name, each.title, usual)
                return f"{other.title!r} has a unit and {each.title!r} none: give it, as in {flag}"
    return None


def _time(column: Column, rows: Sequence[Values], notices: list[str]) -> str | None:
    steps = [
        b.stamp_ns - a.stamp_ns for a, b in itertools.pairwise(rows) if b.stamp_ns > a.stamp_ns
    ]
    if column.factor is not None or not steps:
        return None
    step = statistics.median(steps) / SECOND
    # A count of microseconds since boot passes for a date in seconds after 17 minutes.
    is_date = rows[0].stamp_ns >= _EPOCH_NS and step < 1000
    if step < 2 or is_date:
        return None
    speeds = [speed for row in rows if (speed := _speed(row.numbers)) is not None]
    speed, duration = statistics.fmean(speeds or [0.0]), step * len(steps)
    if (true_travel := _true_travel(rows)) and speed:
        is_plausible = is_possible = speed * duration < 100 * true_travel
    else:
        is_sparse = step > (60 if column.is_guess else 900) or speed * step > _LONGEST_STEP
        is_long = duration > _DAY or speed * duration > _LONGEST_JOURNEY
        is_count = not any(each % SECOND for each in steps)
        is_plausible = not (is_sparse or (is_long and is_count))
        # A column that is named just `t` is in seconds by definition.
        is_possible = not column.is_guess and speed * step < _IMPOSSIBLE_STEP
    if is_plausible:
        return None
    units = {"ms": 1e-3, "us": 1e-6, "ns": 1e-9}
    likeliest = min(units, key=lambda unit: abs(math.log(step * units[unit] / _USUAL_STEP)))
    growth = f"{column.title!r} grows by {step:g} a row"
    advice = f"give its unit (s, ms, us or ns), as in {column_flag('t', column.title, likeliest)}"
    if is_possible:
        notices.append(f"{growth}, and is taken as seconds: if it is not, {advice}")
        return None
    return f"{growth}, which is hardly seconds: {advice}"


def _speed(numbers: Mapping[str, float]) -> float | None:
    if "vx" in numbers and "vy" in numbers:
        return math.hypot(numbers["vx"], numbers["vy"])
    return numbers.get("speed", numbers.get("airspeed"))


def _true_travel(rows: Sequence[Values]) -> float:
    def track(*names: str) -> list[list[float]]:
        known = [row.numbers for row in rows if names[0] in row.numbers and names[1] in row.numbers]
        return [[numbers[name] for name in names] for numbers in known]

    if places := [place for place in track("true_lon", "true_lat") if any(place)]:
        longitudes, latitudes = zip(*places, strict=True)
        length = float(WGS84.line_length(longitudes, latitudes))
        return length if math.isfinite(length) else 0.0
    return sum(math.dist(*pair) for pair in itertools.pairwise(track("true_x", "true_y")))


def _angle(columns: Mapping[str, Column], rows: Sequence[Values]) -> str | None:
    for name in ("heading", "course"):
        if name not in columns or columns[name].factor is not None:
            continue
        title, angles = columns[name].title, [abs(row.numbers.get(name, 0.0)) for row in rows]
        if max(angles) > 720:
            flag = column_flag(name, title, "cdeg")
            return f"{title!r} reaches {max(angles):g}: give its unit, as in {flag}"
        if max(angles) < 6.3 and any(angle % 1 for angle in angles):
            flags = " or ".join(column_flag(name, title, unit) for unit in ("rad", "deg"))
            return f"{title!r} stays within 2π, so it may be in radians: give {flags}"
    return None
