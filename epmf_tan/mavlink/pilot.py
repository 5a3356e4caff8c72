"""What the pilot is told by STATUSTEXT."""

import math

from epmf_tan.mavlink.outgoing import ERROR, INFO, WARNING

_LEAST_PAUSE_SECONDS = 1.0

_NEWS = {
    "status": {
        "waiting": (INFO, "waiting for a start"),
        "searching": (WARNING, "searching, no position"),
        "tracking": (INFO, "tracking"),
        "coasting": (WARNING, "coasting, no position"),
        "lost": (ERROR, "lost, no position"),
        "silent": (ERROR, "navigator silent, no position"),
    },
    "receiver": {
        "good": (INFO, "GNSS good"),
        "suspect": (ERROR, "GNSS suspect, terrain disagrees"),
        "absent": (WARNING, "GNSS absent"),
        "echo": (ERROR, "GNSS echoes our position, ignored"),
    },
    "answer": {
        "taken": (INFO, "position accepted"),
        "failed": (WARNING, "position refused (GNSS still in use?)"),
        "rejected": (ERROR, "position refused, check firmware"),
    },
}


class PilotNews:
    """One text a second at most, each with its subject's latest state, so flicker cannot flood."""

    def __init__(self) -> None:
        self._told: dict[str, str] = {}
        self._told_s = -math.inf

    def forget(self) -> None:
        """What was said may not have been heard."""
        self._told.clear()

    def next_text(self, states: dict[str, str], now_s: float) -> tuple[int, str] | None:
        """The gravest news, with its severity."""
        news = [
            (*_NEWS[subject][state], subject)
            for subject, state in states.items()
            if state in _NEWS[subject] and state != self._told.get(subject)
        ]
        if not news or now_s < self._told_s + _LEAST_PAUSE_SECONDS:
            return None
        severity, text, subject = min(news, key=lambda item: item[0])
        self._told[subject], self._told_s = states[subject], now_s
        return severity, f"TAN: {text}"
