"""Finds MAVLink 1 and 2 frames in a stream of bytes, for pymavlink to decode.

pymavlink's own scanner believes a corrupt length, and so loses the sound frames behind it.
"""

import importlib
import re
from collections import Counter
from collections.abc import Collection, Iterator
from functools import cache
from typing import Any

from epmf_tan.errors import TanError

_V2 = 0xFD
_MARKER = re.compile(rb"[\xfd\xfe]")
_SHORTEST_FRAME = 8


@cache
def dialect() -> Any:
    """ArduPilot's messages, among which are all the common ones that PX4 uses."""
    try:
        return importlib.import_module("pymavlink.dialects.v20.ardupilotmega")
    except ImportError as error:
        raise TanError("MAVLink needs pymavlink: pip install pymavlink pyserial") from error


class Frames:
    """Decodes the messages with the `wanted` names. Each frame follows `prefix` other bytes."""

    def __init__(self, wanted: Collection[str], prefix: int = 0) -> None:
        self.corrupt_bytes = 0
        self.seen: Counter[int] = Counter()
        """Frames by message ID, wanted or not."""
        known = dialect().mavlink_map
        self._wanted = {number for number, kind in known.items() if kind.msgname in wanted}
        self._decode = dialect().MAVLink(None).decode
        self._prefix = prefix
        self._buffer = bytearray()

    def feed(self, data: bytes, is_last: bool = False) -> Iterator[tuple[bytes, Any]]:
        """Each wanted message that these bytes complete, with its prefix. Take all of them."""
        buffer, prefix = self._buffer, self._prefix
        buffer += data
        used, search_from = 0, prefix
        while marker := _MARKER.search(buffer, search_from):
            start = search_from = marker.start()
            number, end = _header(buffer, start)
            if end > len(buffer) and not is_last:
                break
            # A frame right behind vouches for an unwanted one, which spares decoding it.
            message = None
            if number in self._wanted or not _MARKER.match(buffer, end + prefix):
                message = self._checked(start, end, number)
                if message is None:
                    search_from += 1
                    continue
            self.corrupt_bytes += start - prefix - used
            self.seen[number] += 1
            used, search_from = end, end + prefix
            if number in self._wanted:
                yield bytes(buffer[start - prefix : start]), message
        else:
            search_from = max(len(buffer), search_from)
        spent = len(buffer) if is_last else search_from - prefix
        self.corrupt_bytes += spent - used
        del buffer[:spent]

    def _checked(self, start: int, end: int, number: int) -> Any:
        # The checksum of a message that is newer than the dialect cannot be tested.
        if number not in dialect().mavlink_map and end != len(self._buffer):
            return None
        try:
            return self._decode(self._buffer[start:end])
        except dialect().MAVError:
            return None


def _header(buffer: bytearray, start: int) -> tuple[int, int]:
    """A frame's message ID, and where it ends."""
    if len(buffer) < start + _SHORTEST_FRAME:
        return -1, start + _SHORTEST_FRAME
    length = buffer[start + 1]
    if buffer[start] != _V2:
        return buffer[start + 5], start + 8 + length
    signature = 13 * (buffer[start + 2] & 1)
    return int.from_bytes(buffer[start + 7 : start + 10], "little"), start + 12 + length + signature
