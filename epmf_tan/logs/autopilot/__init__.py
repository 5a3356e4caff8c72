"""The logs of PX4 (.ulg), of ArduPilot (.bin) and of ground stations (.tlog)."""

from epmf_tan.logs.autopilot.log import AutopilotLog, is_autopilot_log

__all__ = ["AutopilotLog", "is_autopilot_log"]
