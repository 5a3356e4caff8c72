"""What a run leaves for people: its summary and its picture."""

from epmf_tan.cli.report.report import Report, check_picture_path

__all__ = ["Report", "check_picture_path"]
