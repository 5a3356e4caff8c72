"""Units of length as map files spell them."""

import re

FOOT, US_FOOT = 0.3048, 1200 / 3937

_SPELLINGS = {
    r"(us|u s|united states) ?(survey)? ?(ft|foot|feet)|(ft|foot|feet) ?us|survey f": US_FOOT,
    r"(international |intl? )?(ft|foot|feet)\b": FOOT,
    r"(m|met(er|re)s?)\b": 1.0,
    r"(dm|decimet(er|re)s?)\b": 0.1,
    r"(cm|centimet(er|re)s?)\b": 0.01,
    r"(mm|millimet(er|re)s?)\b": 0.001,
    r"(km|kilomet(er|re)s?)\b": 1000.0,
    r"(fathoms?|fm|ftm)\b": 6 * FOOT,
}


def metres_per(unit: str) -> float | None:
    """The length of a unit such as 'US survey foot' or 'metres above sea level', if known."""
    words = re.sub(r"[^a-z]+", " ", unit.lower()).strip()
    return next((size for pattern, size in _SPELLINGS.items() if re.match(pattern, words)), None)
