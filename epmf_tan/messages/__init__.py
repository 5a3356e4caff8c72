"""From ROS messages to estimates, for live topics and bags alike. Imports no ROS package.

Messages pass three stages: `conversion` checks them, `ordering` merges them by stamp, and
`assembly` makes the navigator's records. Results so depend on stamps, not on delivery.
`RecordStream` joins the three, and `Pipeline` puts a navigator behind it.
"""

from epmf_tan.messages.assembly.assembler import Assembled
from epmf_tan.messages.pipeline import Output, Pipeline
from epmf_tan.messages.readings import Start
from epmf_tan.messages.record_stream import Event, RecordStream, Restart
from epmf_tan.messages.topics import STATIC_FRAMES, InputTopic, input_topics, topic_setting

__all__ = [
    "STATIC_FRAMES",
    "Assembled",
    "Event",
    "InputTopic",
    "Output",
    "Pipeline",
    "RecordStream",
    "Restart",
    "Start",
    "input_topics",
    "topic_setting",
]
