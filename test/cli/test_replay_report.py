import math

import numpy as np
import pytest

from epmf_tan.cli.report import Report
from epmf_tan.cli.report.figure import draw
from epmf_tan.navigation import Estimate, Fix, Receiver, Record, Status, open_terrain
from epmf_tan.settings import load_settings


@pytest.fixture
def report():
    with open_terrain(load_settings("rw")) as terrain:
        yield Report(terrain)


def estimate(index, status=Status.TRACKING, error=0.0):
    return Estimate(index * 10**8, 37_000.0 + error, 56_000.0, 9.0, 0.0, 9.0, status)


def test_a_long_run_keeps_few_points_and_among_them_the_worst(report):
    for index in range(50_000):
        status = Status.LOST if index == 777 else Status.TRACKING
        report.add(estimate(index, status, 90.0 * (index == 31_415)), (37_000.0, 56_000.0))
    kept = [point.estimate.stamp_ns // 10**8 for point in report.kept.filtered.points]
    assert 2000 <= len(kept) <= 4002
    assert kept == sorted(kept)
    assert {0, 777, 31_415, 49_999} <= set(kept)
    assert report.kept.filtered.statuses[Status.LOST] == 1


@pytest.mark.parametrize("statuses", [[], [Status.WAITING] * 3, [Status.TRACKING], list(Status)])
def test_a_run_with_little_to_show_still_draws(report, statuses, tmp_path):
    for index, status in enumerate(statuses):
        report.add(estimate(index, status), None)
    report.save(tmp_path / "report.png", "a $5 run ^_$")
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")


def test_the_fixes_the_swath_and_a_smoothed_track_are_drawn_where_they_lay():
    with open_terrain(load_settings("rw")) as terrain:
        report, truth = Report(terrain), (37_000.0, 56_000.0)
        fix = Fix(*terrain.frame.to_geographic(37_300.0, 56_000.0), 1, 0, 1)
        record = Record(0, fix=fix, beams=[[100, 0, -50], [math.nan] * 3])
        for index, receiver in enumerate([Receiver.GOOD, Receiver.SUSPECT]):
            report.add(estimate(index), truth, record, receiver, math.pi / 2)
            report.add_smoothed(estimate(index, error=5.0), truth)
        chart, *panels = draw(terrain, report.kept, "").axes
    ends = [line.get_xydata()[-1] for line in chart.lines if len(line.get_xydata())]
    for place in [(37_300, 56_000), (37_000, 56_100), (37_005, 56_000)]:
        assert np.isclose(ends, place, rtol=0, atol=0.1).all(axis=1).any()
    legend = [text.get_text() for text in panels[-2].get_legend().get_texts()]
    assert (panels[-2].get_title("left"), legend) == ("Receiver", ["good 50 %", "suspect 50 %"])
