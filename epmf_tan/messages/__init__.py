"""From ROS messages to estimates, for live topics and bags alike. Imports no ROS package.

Messages pass three stages: `conversion` checks them, `ordering` merges them by stamp, and
`assembly` makes the navigator's records. Results so depend on stamps, not on delivery.
"""

from epmf_tan.messages.pipeline import Output, Pipeline
from epmf_tan.messages.topics import InputTopic, input_topics

__all__ = ["InputTopic", "Output", "Pipeline", "input_topics"]
