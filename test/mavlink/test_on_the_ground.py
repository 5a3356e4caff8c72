"""A vehicle with GNSS and no motion to measure, through the link and the real navigator."""

from contextlib import closing

import pytest

pytest.importorskip("pymavlink")

from benchmarks.closed_loop import Loop, flight_settings


@pytest.mark.parametrize("flown", [0, 5])
def test_a_parked_aeroplane_starts_from_gnss_and_stays_with_it(flown):
    settings = flight_settings(changes={"status.tracking_sigma": 60})
    with closing(Loop(settings, "PX4", seed=2, length=4500)) as loop:
        autopilot, statuses = loop.autopilot, []
        while autopilot.seconds < flown:
            loop.step()
        aircraft = autopilot.aircraft
        aircraft.fly = lambda _: None
        aircraft.sense_airspeed = aircraft.sense_range = lambda: 0.2
        while autopilot.seconds < 55:
            loop.step()
            statuses.append((loop.link.status, loop.link.receiver))
    assert set(statuses[30:]) == {("tracking", "good")}
    assert all(each.error < 4 * each.sigma for each in autopilot.received[3:])
