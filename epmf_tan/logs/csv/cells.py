"""Numbers and times as people write them. A cell that is neither raises ValueError."""

import math
import re
from collections.abc import Iterable
from datetime import datetime, timezone
from decimal import Decimal

from epmf_tan.messages.readings import SECOND

_NO_READING = {"", "-", "na", "n/a", "#n/a", "<na>", "null", "none"}
_PLAIN = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
# The full-width forms that East Asian keyboards type.
_PLAIN |= {ord(letter) + 0xFEE0: letter for letter in "0123456789+-.,"}
_ISO = re.compile(
    r"(\d{4})[-/](\d\d?)[-/](\d\d?)[T ]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?"
    r" ?(?:Z|UTC|([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d):([0-6]\d)(?:[.,](\d+))?Z?")
_DAY = 86_400
_MOST_SECONDS = 10**10
# The years 2001 to 2099, by which a count of milliseconds or less is known as one.
_EPOCH_SECONDS = (10**9, 41 * 10**8)


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that these cells use, or None if they do not tell."""
    doubtful = set()
    for cell in cells:
        marks = re.findall(r"[.,]", cell)
        if not marks or not re.fullmatch(r"[-+−]?[\d.,]+(e[-+]?\d+)?", cell.strip(), re.IGNORECASE):
            continue
        if not _is_grouped(cell.strip(), marks[-1]):
            return str(marks[-1])
        doubtful.add(marks[-1])
    if doubtful == {"."}:
        return "."
    return "," if doubtful == {","} and delimiter == ";" else None


def _is_grouped(text: str, separator: str) -> bool:
    return bool(re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{separator}]\d{{3}})+", text))


class Cells:
    """Reads the cells of one file, which has one decimal mark and one unit of time."""

    def __init__(self, mark: str | None, time_unit: float | None = None) -> None:
        """`time_unit` is in seconds. Where it is 1 or unknown, the first time may show another."""
        self._mark = mark
        self._time_unit = None if time_unit in (None, 1) else Decimal(repr(time_unit))
        self._last_time_of_day = Decimal(0)

    def number(self, cell: str) -> float | None:
        """None for no reading, which includes NaN and infinity."""
        try:
            value = float(cell if self._mark == "." else self._plain(cell))
        except ValueError:
            if cell.strip().lower() in _NO_READING:
                return None
            plain = self._plain(cell)
            try:
                value = float(plain)
            except ValueError:
                raise ValueError("is no number") from None
        return value if math.isfinite(value) else None

    def time(self, cell: str) -> tuple[int, str]:
        """Nanoseconds, and the seconds as text with every digit that the cell had."""
        whole, _, part = cell.partition(self._mark or ".")
        simple = cell.isascii() and whole.isdigit() and (part.isdigit() or not part)
        if simple and self._mark and self._time_unit == 1 and max(len(whole) - 1, len(part)) < 10:
            digits, whole = part.rstrip("0"), whole.lstrip("0") or "0"
            return int(whole + part.ljust(9, "0")), f"{whole}.{digits}" if digits else whole
        seconds = self._seconds(cell.strip())
        text = f"{seconds:f}"
        return round(seconds * SECOND), text.rstrip("0").rstrip(".") if "." in text else text

    def _seconds(self, text: str) -> Decimal:
        if match := _ISO.fullmatch(text):
            return _iso_seconds(match)
        if match := _CLOCK.fullmatch(text):
            return self._time_of_day(match)
        try:
            value = Decimal(self._plain(text))
        except ArithmeticError:
            value = Decimal("nan")
        if not value.is_finite() or not -40 < value.adjusted() < 20:
            raise ValueError("is no time: write seconds, or a date as 2024-03-31T12:00:00Z")
        if self._time_unit is None:
            low, high = _EPOCH_SECONDS
            fitting = (power for power in (3, 6, 9) if low <= value.scaleb(-power) < high)
            self._time_unit = Decimal(1).scaleb(-next(fitting, 0))
        seconds = value * self._time_unit
        if abs(seconds) >= _MOST_SECONDS:
            raise ValueError("is too large for a time: give its unit, as in --column t=TITLE:us")
        return seconds

    def _time_of_day(self, match: re.Match[str]) -> Decimal:
        """Seconds since the first midnight."""
        hours, minutes, whole, part = match.groups()
        seconds = 3600 * int(hours) + 60 * int(minutes) + Decimal(f"{whole}.{part or 0}")
        seconds += _DAY * max(round((self._last_time_of_day - seconds) / _DAY), 0)
        self._last_time_of_day = seconds
        return seconds

    def _plain(self, cell: str) -> str:
        """The number with a decimal point, and with no marks between thousands."""
        text = cell.translate(_PLAIN).strip()
        if self._mark is None and ("," in text or "." in text):
            self._mark = decimal_mark([text], "")
            if self._mark is None and _is_grouped(text, ","):
                raise ValueError("may hold decimals or thousands: save with decimal points")
        mark, other = (",", ".") if self._mark == "," else (".", ",")
        whole, found, part = text.partition(mark)
        if not whole.lstrip("+-").isdigit() and _is_grouped(whole, f"{other} '"):
            # Alone, 1.234 among decimal commas may as well be a slip of the hand.
            if not found and other in whole:
                raise ValueError(f"may hold decimals or thousands, as other cells use {mark!r}")
            whole = re.sub(f"[{other} ']", "", whole)
        elif other in text and re.fullmatch(r"[-+\d.,eE]+", text):
            raise ValueError(f"does not fit the decimal mark {mark!r} of the other cells")
        return f"{whole}.{part}" if found else whole


def _iso_seconds(match: re.Match[str]) -> Decimal:
    year, month, day, hour, minute, second = (int(field or 0) for field in match.groups()[:6])
    try:
        moment = datetime(year, month, day, hour, minute, tzinfo=timezone.utc)
    except ValueError as error:
        raise ValueError(f"is no date: {error}") from None
    part, sign, zone_hours, zone_minutes = match.groups()[6:]
    zone = int(f"{sign}1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0)) if sign else 0
    return int(moment.timestamp()) + second - zone + Decimal(f"0.{part or 0}")
