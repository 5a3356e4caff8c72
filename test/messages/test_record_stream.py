"""Records, starts and restarts with no navigator."""

from epmf_tan.messages import Assembled, RecordStream, Restart, Start
from epmf_tan.settings import Settings
from test.messages import rig


def test_a_recording_gives_its_start_its_records_and_its_restart():
    items = [rig.initial_pose(3, 4), *rig.flight([100, 101, 102]), *rig.flight([0, 1, 2])]
    stream, events = RecordStream(Settings()), []
    for arrival, item in enumerate(items):
        stream.push(*item, arrival / 100)
        events += stream.poll(arrival / 100)
    events += stream.flush()
    assert list(map(type, events)) == [Start, *[Assembled] * 3, Restart, *[Assembled] * 3]
    assert events[0] == (3, 4, 100, 0, 100)
    played = rig.Rig().send(*items).settle()
    assert [event.record for event in events if isinstance(event, Assembled)] == played.records
