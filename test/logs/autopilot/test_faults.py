"""Autopilot logs that are cut, damaged, huge, or shared with other systems."""

import random

import pytest

pytest.importorskip("pymavlink")
pytest.importorskip("pyulog")

from epmf_tan.errors import LogError
from epmf_tan.logs.autopilot import ulog
from epmf_tan.logs.opening import open_recording
from epmf_tan.settings import Settings
from test.logs.autopilot import writers as w


@pytest.mark.parametrize("name", w.SOUND)
def test_a_cut_copy_gives_its_sound_part_and_says_so(read, name):
    data = w.SOUND[name]()
    whole, said = read(data, name)
    assert "cut short" not in said and "damaged" not in said
    rows, said = read(data[: len(data) * 2 // 3 + 1], name)
    assert "cut short" in said and "damaged" not in said
    assert 36 <= len(rows) <= 41
    assert rows[:-1] == whole[: len(rows) - 1]


@pytest.mark.parametrize("name", w.SOUND)
def test_what_lies_behind_damage_is_read_too_and_the_damage_is_named(read, name):
    data = bytearray(w.SOUND[name]())
    data[len(data) // 2 : len(data) // 2 + 200] = bytes(200)
    rows, said = read(data, name)
    assert "damaged" in said
    assert len(rows) >= 56
    assert rows[-1].time == "55.9"


@pytest.mark.parametrize("name", w.SOUND)
def test_any_damage_gives_rows_or_one_line_and_prints_nothing(read, name, capfd):
    sound, generator, readable = w.SOUND[name](times=w.MICROSECONDS[:20]), random.Random(1), 0
    for trial in range(30):
        data = bytearray(sound[: generator.randrange(600)] if trial < 8 else sound)
        for _ in range(12 if trial >= 8 else 0):
            data[generator.randrange(len(data))] = generator.randrange(256)
        try:
            rows, _ = read(data, name)
        except LogError as error:
            assert "\n" not in str(error)
        else:
            readable += 1
            assert [row.time for row in rows if not 45 < float(row.time) < 57] == []
    assert readable >= 5
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", w.SOUND)
@pytest.mark.parametrize("data", [b"", b"t,vx,vy\n0,1,2\n", bytes(5000)], ids=len)
def test_a_file_that_only_has_the_name_is_refused(read, name, data):
    with pytest.raises(LogError, match=name):
        read(data, name)


def test_a_text_log_is_sent_back_to_its_bin(read):
    with pytest.raises(LogError, match=r"give the \.bin"):
        read(b"FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\n", "flight.log")


def test_a_tlog_keeps_to_one_autopilot(read):
    def others(time):
        station = w.tlog_entry(time, w.heartbeat(autopilot=8, vehicle=6), system=255)
        gimbal = w.tlog_entry(time, w.distance(time, 9), component=154)
        return station + gimbal + w.tlog(times=[time]) + w.tlog(times=[time + 7 * 10**6], system=2)

    data = b"".join(map(others, w.MICROSECONDS))
    rows, said = read(data)
    assert rows == read(w.tlog())[0]
    assert "mavlink.system=2" in said
    assert read(data, mavlink__system=2)[0][0].time == "57"
    with pytest.raises(LogError, match="system 3"):
        read(data, mavlink__system=3)


def test_time_goes_on_through_a_reboot(read):
    rebooted = b"".join(
        w.tlog_entry(time + 10**7, w.TELEMETRY[name](time - 49 * 10**6))
        for time in w.MICROSECONDS
        for name in w.PLANE.split()
    )
    rows, said = read(w.tlog() + rebooted)
    assert "rebooted" in said
    assert [float(row.time) for row in rows[59:62]] == pytest.approx([55.9, 60, 60.1])


def test_a_ulog_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.ulg").open("wb") as file:
        file.write(w.SOUND["flight.ulg"]())
        file.truncate(ulog.LARGEST_FILE + 1)
    with pytest.raises(LogError, match="over the 2 GB"):
        open_recording(tmp_path / "huge.ulg", Settings())
