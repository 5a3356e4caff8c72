"""The node that joins the navigator to an autopilot."""
