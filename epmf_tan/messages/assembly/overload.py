"""Records that wait for the navigator. Under overload they merge, and keep all their motion."""

from collections import deque

from epmf_tan.messages.assembly.assembler import Assembled
from epmf_tan.messages.readings import Tally


def thin(pending: deque[Assembled], tally: Tally) -> None:
    """Merge the older half in pairs."""
    older = [pending.popleft() for _ in range(len(pending) // 4 * 2)]
    kept = []
    for first, second in zip(older[::2], older[1::2], strict=True):
        merged = _merged(first, second)
        kept += [merged] if merged else [first, second]
        if merged:
            text = "overloaded: merging estimates and shedding ranges, but no motion"
            tally.note("overload_merged", text)
            shed = first.record.height is not None or first.record.beams is not None
            tally.counts["overload_shed"] += shed
    pending.extendleft(reversed(kept))


def _merged(first: Assembled, second: Assembled) -> Assembled | None:
    if second.restart:
        return second
    early, late = first.record.velocity, second.record.velocity
    # The first record of a run fixes the time of the start, and coasting is no velocity.
    if not first.seconds or (early is None) != (late is None):
        return None
    seconds = first.seconds + second.seconds
    if early is not None and late is not None:
        late = (
            (early[0] * first.seconds + late[0] * second.seconds) / seconds,
            (early[1] * first.seconds + late[1] * second.seconds) / seconds,
        )
    return second._replace(record=second.record._replace(velocity=late), seconds=seconds)
