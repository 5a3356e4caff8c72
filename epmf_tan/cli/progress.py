"""Progress of a long run, on standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS = 2.0
_TERMINAL_SECONDS = 0.2
# In a log file each refresh stays for good.
_FILE_SECONDS = 10.0


def with_progress(
    items: Iterable[Item], label: str, share_done: Callable[[int], float]
) -> Iterator[Item]:
    """The items, with a bar once they take long. `share_done` is given the count so far."""
    period_s = _TERMINAL_SECONDS if sys.stderr.isatty() else _FILE_SECONDS
    next_s = time.monotonic() + _QUIET_SECONDS
    bar = None
    try:
        for count, item in enumerate(items, 1):
            yield item
            if time.monotonic() < next_s:
                continue
            next_s = time.monotonic() + period_s
            done = min(share_done(count), 1.0)
            if bar is None:
                from tqdm import tqdm

                layout = "{l_bar}{bar}| {remaining} left"
                bar = tqdm(desc=label, total=1.0, initial=done, leave=False, bar_format=layout)
            bar.update(done - bar.n)
    finally:
        if bar is not None:
            bar.close()
