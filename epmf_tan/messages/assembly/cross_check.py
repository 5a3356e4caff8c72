"""Compares the way that an odometry's pose has gone with the way that its twist adds up to.

Where they disagree the twist is the likelier fault: it is left at zero, frozen, in another unit
or along other axes. But many drivers fill in only the twist, so a pose that stands never wins.
"""

from collections.abc import Sequence

from epmf_tan.messages.readings import Tally

_CAUSE = "odometry_contradiction"
# They disagree when they part by this share of the way, and by this many times input.max_jump.
_SHARE = 0.25
_JUMPS = 5.0
_STANDING_SHARE = 0.2
_SHORTEST_S, _LONGEST_S = 1.0, 120.0


class CrossCheck:
    """Vectors are complex numbers along the odometry's own x and y."""

    def __init__(self, max_jump: float, tally: Tally) -> None:
        self.follows_pose = False
        self.pose_is_sound = False
        """The pose has been seen to move as the twist does."""
        self._max_jump = max_jump
        self._tally = tally
        self._last_twist = 0j
        self.restart()

    def restart(self) -> None:
        """Begin a new stretch to compare."""
        self._by_pose = 0j
        self._by_twists = [0j, 0j]
        self._path = self._seconds = self._frozen_s = 0.0
        self._first_twist = self._last_twist

    def add(self, by_pose: complex, twists: Sequence[complex], seconds: float) -> complex:
        """Take a step's velocities; returns what was missed if the other source now takes over.

        The two twists are turned by the pose's orientation and by the attitude. Either may agree.
        """
        self._last_twist = twists[0]
        # A twist may hold at either end of its step.
        slack = abs(twists[0] - self._first_twist) * seconds if self._path else 0.0
        self._by_pose += by_pose * seconds
        self._by_twists = [a + b * seconds for a, b in zip(self._by_twists, twists, strict=True)]
        self._path += abs(twists[0]) * seconds
        self._seconds += seconds
        self._frozen_s = self._frozen_s + seconds if twists[0] and not by_pose else 0.0
        if self._path and self._seconds < _SHORTEST_S:
            return 0j
        apart = min(abs(self._by_pose - way) for way in self._by_twists) - slack
        travel = max(self._path, abs(self._by_pose))
        least = self._max_jump * (_JUMPS if self._path else 1.0)
        missed = 0j
        if apart > max(least, _SHARE * travel):
            missed = self._disagree()
        elif self._path and (_SHARE * travel > least or self._seconds > _LONGEST_S):
            self._agree(moved=_SHARE * travel > least)
        else:
            return 0j
        self.restart()
        return missed

    def _agree(self, moved: bool) -> None:
        self.follows_pose = False
        self.pose_is_sound |= moved and abs(self._by_pose) > _STANDING_SHARE * self._path
        self._tally.clear_fault(_CAUSE)

    def _disagree(self) -> complex:
        followed_pose = self.follows_pose
        self.follows_pose = (
            abs(self._by_pose) > _STANDING_SHARE * self._path
            and self._frozen_s < _STANDING_SHARE * self._seconds
        )
        if self.follows_pose or followed_pose or self.pose_is_sound:
            pose, twist = self._by_pose / self._seconds, self._by_twists[0] / self._seconds
            self._tally.note_fault(
                _CAUSE,
                f"the odometry's pose and twist disagree: the pose moves at ({pose.real:.1f}, "
                f"{pose.imag:.1f}) m/s, the twist at ({twist.real:.1f}, {twist.imag:.1f}); using "
                f"the {'pose' if self.follows_pose else 'twist'} (input.motion_type can choose)",
            )
        self.pose_is_sound = False
        return (self.follows_pose - followed_pose) * (self._by_pose - self._by_twists[0])
