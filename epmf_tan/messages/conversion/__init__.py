"""The first stage: each message by itself becomes a checked reading, in ENU axes."""

from epmf_tan.messages.conversion.converter import Converter, Invalid, has_position, stamp_of

__all__ = ["Converter", "Invalid", "has_position", "stamp_of"]
