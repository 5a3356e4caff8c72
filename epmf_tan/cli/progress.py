"""Progress of a long run, on standard error."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS = 2.0
_TERMINAL_SECONDS = 0.2
# A file gets lines in place of a bar, and each stays for good.
_FILE_SECONDS = 10.0


def with_progress(
    items: Iterable[Item], label: str, share_done: Callable[[int], float]
) -> Iterator[Item]:
    """The items, with a bar once they take long. `share_done` is given the count so far."""
    on_terminal = sys.stderr.isatty()
    next_s = time.monotonic() + _QUIET_SECONDS
    bar = None
    try:
        for count, item in enumerate(items, 1):
            yield item
            if time.monotonic() < next_s:
                continue
            next_s = time.monotonic() + (_TERMINAL_SECONDS if on_terminal else _FILE_SECONDS)
            done = min(share_done(count), 1.0)
            if not on_terminal:
                print(f"{label}: {100 * done:.0f} %", file=sys.stderr, flush=True)
                continue
            if bar is None:
                from tqdm import tqdm

                layout = "{l_bar}{bar}| {remaining} left"
                bar = tqdm(desc=label, total=1.0, initial=done, leave=False, bar_format=layout)
            bar.update(done - bar.n)
    finally:
        if bar is not None:
            bar.close()


@contextmanager
def telling(notices: list[str]) -> Iterator[None]:
    """Prints the notices there are, and at a good end those that have come since."""

    def tell(first: int) -> int:
        for notice in notices[first:]:
            print(f"epmf-tan: {notice}", file=sys.stderr)
        return len(notices)

    told = tell(0)
    yield
    tell(told)
