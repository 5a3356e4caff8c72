"""The first stage: each message by itself becomes a checked reading.

It works on rclpy's and rosbags' classes alike, by their field names.
"""

from epmf_tan.messages.conversion.converter import Converter
from epmf_tan.messages.conversion.fields import Invalid, stamp_of
from epmf_tan.messages.conversion.position import has_position

__all__ = ["Converter", "Invalid", "has_position", "stamp_of"]
