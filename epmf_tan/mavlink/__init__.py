"""From an autopilot to the navigator's input messages, and back. Imports no ROS package.

`frames` finds MAVLink messages in bytes, `telemetry` makes `samples` of them, and `inputs` makes
of those what `epmf_tan.messages` takes. A live `link` and a .tlog file share all three steps;
the autopilots' own logs join at the samples.
"""
