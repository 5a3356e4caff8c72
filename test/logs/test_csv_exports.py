"""CSV logs as other tools export them."""

import math
from contextlib import closing

import numpy as np
import pytest

from epmf_tan.errors import TanError
from epmf_tan.logs.opening import open_recording
from epmf_tan.navigation import Fix
from epmf_tan.settings import load_settings

KNOT = 1852 / 3600


@pytest.fixture
def read(tmp_path):
    def read(text, *columns, config=None):
        (tmp_path / "log.csv").write_text(text)
        with closing(open_recording(tmp_path / "log.csv", load_settings(config), columns)) as log:
            read.notices, read.counts = log.notices, log.counts
            read.rows = list(log.read())
        return [row.record for row in read.rows]

    return read


def table(header, row, count=30):
    return header + "\n" + "".join(",".join(map(str, row(i))) + "\n" for i in range(count))


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("time_s,vx_mps,vy_mps,alt,range_m\n1.5,3,4,304.8,30.48", []),
        ("Time (ms),Ve [m s-1],Vn [m/s],Altitude (m MSL),Alt (m AGL)\n1500,3,4,304.8,30.48", []),
        ("TimeUS,VelE,VelN,AltFt,RadAlt (cm)\n1500000,3,4,1000,3048", []),
        ("time_boot_ms,vx (km/h),vy (km/h),altitude,Height AGL\n1500,10.8,14.4,304.8,30.48", []),
        (f"t,vx,vy,altitude,range\nms,kt,kt,ft,ft\n1500,{3 / KNOT},{4 / KNOT},1000,100", []),
        ("t,vx,vy,altitude,range\n# [min],,,[ft],[ft]\n0.025,3,4,1000,100", []),
        ("s,m/s,m/s,ft,ft\nt,vx,vy,altitude,range\n1.5,3,4,1000,100", []),
        ("millis,speed,heading (deg),yaw,alt,agl\n1500,5,36.86989765,0,304.8,30.48", []),
        ("t,speed,heading,cog_rad,altitude,range\n00:00:01.5,5,99,0.64350111,304.8,30.48", []),
        ("t,gs,track,tas,hdg,altitude,range\n1.5,9,9,5,36.86989765,304.8,30.48", []),
        ("t,vx,vy,depth,range\n1.5,3,4,-304.8,30.48", []),
        ("t,vx,vy,alt,altitude,range,speed (mach),range_max\n1.5,3,4,9,304.8,30.48,x,9", []),
        ("Z,vx,vy,Höhe (ft),Lot\n1500,3,4,1000,100", ["t=Z:ms", "altitude=höhe", "range=Lot:ft"]),
        ("t,vx,vy,altitude,range\n1.5,4,3,304.8,30.48", ["vx=vy", "vy=vx"]),
        ("t,vx,vy,height,range\n1.5,3,4,304.8,30.48", ["altitude=height"]),
        ("t,vx,vy,height,altitude,range\n1.5,3,4,7,304.8,30.48", ["height="]),
        ("t,vx,vy,v,psi,alt,agl\n1.5,0,0,5,36.86989765,304.8,30.48", ["speed=v", "heading=psi"]),
    ],
)  # fmt: skip
def test_usual_and_chosen_names_and_units_give_the_same_record(read, text, columns):
    (record,) = read(text + "\n", *columns)
    assert record.stamp_ns == 1_500_000_000
    assert (*record.velocity, record.altitude, record.height) == pytest.approx(
        (3, 4, 304.8, 274.32)
    )


def test_other_names_are_told_and_a_plain_latitude_is_only_the_truth(read):
    records = read("t,vx,vy,alt,range,lat,lon\n0,0,0,9,1,45,6\n1,0,0,9,1,0,0\n2,0,0,9,1,45N,6E\n")
    assert read.notices == ["reading 'alt' as altitude, 'lat' as true_lat, 'lon' as true_lon"]
    assert [row.truth and row.truth.geographic for row in read.rows] == [(45, 6), None, None]
    assert not any(record.fix for record in records)


def test_the_time_of_day_runs_on_past_midnight(read):
    read("time,vx,vy,height\n23:59:59.5,0,0,1\n00:00:00.5,0,0,1\n")
    assert [row.time for row in read.rows] == ["86399.5", "86400.5"]


@pytest.mark.parametrize(
    ("name", "first", "step", "speed", "count", "unit"),
    [
        ("timestamp", 52_000_000, 100_000, 30, 30, "us"),
        ("timestamp", 1_500_000_000, 20_000, 1, 30, "us"),
        ("time", 52_000, 100, 1, 30, "ms"),
        ("time", 52_000, 20, 30, 1000, "ms"),
        ("time", 0, 50, 1, 2000, "ms"),
        ("t", 52_000_000, 100_000, 30, 30, "us"),
    ],
)
def test_a_count_since_boot_stops_until_its_unit_is_given(
    read, name, first, step, speed, count, unit
):
    text = table(f"{name},vx,vy,height", lambda i: (first + i * step, speed, 0, 1), count)
    with pytest.raises(TanError, match=f"line 1: .*hardly seconds.*--column t={name}:{unit}$"):
        read(text)
    records = read(text, f"t={name}:{unit}")
    assert records[1].stamp_ns - records[0].stamp_ns == step * {"us": 10**3, "ms": 10**6}[unit]


def test_the_truth_tells_sparse_seconds_from_milliseconds(read):
    def log(metres):
        return table("t,vx,vy,height,true_x,true_y", lambda i: (20 * i, 200, 0, 1, metres * i, 0))

    assert read(log(4000))[1].stamp_ns == 20 * 10**9
    with pytest.raises(TanError, match="hardly seconds"):
        read(log(4))


@pytest.mark.parametrize(
    ("text", "columns", "advice"),
    [
        ("t,vx,vy,altitude_ft,range\n0,0,0,9,1", [], "--column range=range:m"),
        ("t,speed,heading,height\n0,1,1.57,9", [], "radians: give --column heading=heading:rad or"),
        ("t,speed,heading,height\n0,1,27000,9", [], "--column heading=heading:cdeg"),
        ("t,speed,yaw,height\n0,1,90,9", [], "--column heading=TITLE"),
        ("t,vx,vy,Baro Alt,gps_alt,range\n0,0,0,9,9,1", [], '--column "altitude=Baro Alt"'),
        ("t,vx,vy,depth,altitude\n0,0,0,9,1", [], "--column range=TITLE.*seabed"),
        ("t,vx,vy,height (m)\ns,,,ft\n0,0,0,9", [], "both m and ft"),
        ("t,vx,vy,height\ns,,,yd\n0,0,0,9", [], "unknown unit 'yd'"),
        ("t,vx,vy,height\n0,0,0,9", ["range=sonar"], "no column is titled 'sonar'"),
        ("t,vx,vy,height\n0,0,0,9", ["height=height:kt"], "its units are m,"),
        ("t,vx,vy,height\n0,0,0,9", ["sonar=height"], "--column takes NAME=TITLE"),
        ("t,vx,vy,altitude,beam1_east,beam1_up\n0,0,0,9,1,1", [], "no column beam1_north"),
    ],
)
def test_a_doubt_says_how_to_settle_it(read, text, columns, advice):
    with pytest.raises(TanError, match=advice):
        read(text + "\n", *columns)


def own_rows(seconds=4):
    """The altitude climbs by 10 m/s, and the range grows by 1 m/s."""
    rows = [(i / 10, f"{i},0,,") for i in range(10 * seconds + 1)]
    rows += [(i / 2, f",,{100 + 5 * i},") for i in range(2 * seconds + 1)]
    return rows + [(0.04 + i / 5, f",,,{50.04 + i / 5}") for i in range(5 * seconds)]


def as_text(rows):
    return "t,vx,vy,altitude,range\n" + "".join(f"{t:.2f},{cells}\n" for t, cells in rows)


@pytest.mark.parametrize("delay", [0, 0.25])
def test_sensors_on_their_own_rows_meet_at_the_times_of_the_ranges(read, delay):
    rows = sorted(own_rows(), key=lambda row: row[0] + delay * row[1].startswith(",,,"))
    records = read(as_text(rows))
    assert len(records) == len(rows)
    heights = [(each.stamp_ns / 1e9, each.height) for each in records if each.height]
    assert [height for _, height in heights] == pytest.approx([50 + 9 * t for t, _ in heights])
    assert len(heights) == 20
    assert [each.velocity[0] for each in records] == [
        -(-each.stamp_ns // 10**8) for each in records
    ]


def test_a_sensor_that_fell_silent_is_not_made_up(read):
    rows = [row for row in sorted(own_rows(10)) if row[1].startswith(",,,") or not 3 < row[0] < 7]
    silent = [each for each in read(as_text(rows)) if 3e9 < each.stamp_ns < 7e9]
    assert [each[1:4] for each in silent] == [(None, None, None)] * 20
    assert read.counts["no_altitude"] == 20


def test_a_heading_at_its_own_rate_turns_the_short_way(read):
    rows = [f"{i},,{350 + 20 * (i % 2) - 360 * (i % 2)},\n{i + 0.5},2,,7\n" for i in range(5)]
    assert read("t,speed,heading,height\n" + "".join(rows))[3].velocity == pytest.approx((0, 2))


def test_a_reading_lost_among_shared_rows_stays_lost(read):
    def row(i):
        return (i / 10, "", "", "", 5) if i == 9 else (i / 10, 1, 2, 30, 5)

    assert read(table("t,vx,vy,altitude,range", row))[9][1:4] == (None, None, None)


def test_fixes_and_beams_reach_the_record(read):
    beams = ",".join(f"beam{n}_{axis}" for n in (2, 10, 1) for axis in ("east", "north", "up"))
    first, second, third = read(
        f"t,vx,vy,altitude,fix_lat,fix_lon,fix_sigma,{beams}\n"
        "0,0,0,9,45,6,3,,,,4,5,-6,1,2,-3\n1,0,0,9,45,6,,,,,,,,,,\n2,0,0,9,0,0,3,,,,,,,1,2,-3\n"
    )
    assert (first.fix, second.fix, third.fix) == (
        Fix(45, 6, 9, 0, 9),
        Fix(45, 6, 225, 0, 225),
        None,
    )
    np.testing.assert_equal(first.beams, [[1, 2, -3], [math.nan] * 3, [4, 5, -6]])
    assert (second.beams, third.beams.tolist()) == (None, [[1, 2, -3]])


@pytest.mark.parametrize("padding", ["", "\0" * 5000])
def test_a_log_cut_anywhere_in_a_row_gives_the_rows_above(read, padding):
    text = table("t,vx,vy,altitude,range", lambda i: (f"{i}.0", '"1.0"', -2.0, 900.0, 775.25))
    whole, row_begins = read(text), text.index("29.0")
    for length in range(row_begins + 1, text.rindex("775.25") + 6):
        records = read(text[:length] + padding)
        assert records[:29] == whole[:29]
        assert not any(record.height for record in records[29:])
        assert len(records) == 30 or "line 31" in read.notices[0]


@pytest.mark.parametrize(
    ("name", "columns", "count"),
    [
        ("boot_microseconds", ["t=timestamp:us"], 10),
        ("sensors_on_own_rows", [], 15),
        ("time_labelled_ms", [], 5),
        ("units_row_feet", [], 5),
        ("usual_column_names", [], 5),
    ],
)
def test_exported_flights_give_one_first_second(read, test_data, name, columns, count):
    records = read((test_data / "faults" / f"csv_{name}__log.csv").read_text(), *columns)
    assert records[count].stamp_ns - records[0].stamp_ns == 10**9
    assert records[count].velocity == pytest.approx((22.880, 19.404), abs=0.002)
    assert next(each.height for each in records if each.height) == pytest.approx(524.309, abs=0.002)
