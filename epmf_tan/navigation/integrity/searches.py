"""Where to look after the estimate is lost, and again when that fails."""

import numpy as np

from epmf_tan.estimation.marginal.cells import Box
from epmf_tan.navigation.integrity.fallback import Fallback
from epmf_tan.navigation.model.motion import Leg, Motion
from epmf_tan.navigation.model.prior import Prior, placed, with_gaussians
from epmf_tan.settings.navigation import SearchSettings

_SEARCH_SIGMAS = 4.0
# A search allows for a wind or current of this share of the speed, which may be why it is needed.
_UNSEEN_WIND = 0.1


class Searches:
    """Those for one loss: each is twice as wide as the one that failed before it."""

    def __init__(
        self, settings: SearchSettings, motion: Motion, blank: Prior, last: Fallback, mapped: Box
    ) -> None:
        self._corners = np.reshape(mapped, (2, 2))
        self._settings, self._motion, self._blank = settings, motion, blank
        # After a failed search the fallback holds that search's width, which must not pile up.
        self._spread = last.covariance[:2, :2]
        self._failures = 0
        self.tried = False
        """Whether the present search has had a reading, and so counts as failed if it ends."""
        self.awaits_mending = False
        """Whether the odometry had jumped or frozen before the loss."""

    def mended(self, leg: Leg, was_frozen: bool) -> bool:
        """Whether the odometry may be sound again, so that a search fed on its fault must go."""
        if not (self.awaits_mending and (leg.jolt or (was_frozen and not leg.frozen))):
            return False
        self._failures, self.tried, self.awaits_mending = 0, False, False
        return True

    def next(self, last: Fallback, speed: float) -> tuple[Prior, Fallback]:
        """Around the last trusted estimate, of a vehicle that may move unseen at this speed."""
        self._failures, self.tried = self._failures + self.tried, False
        widening, speed = 2.0 ** min(self._failures, 10), max(last.speed, speed)
        sigma = min(max(self._settings.sigma * widening, last.adrift), self._settings.max_sigma)
        centre = placed(Prior(last.mean, last.covariance), tuple(last.mean[:2]), self._spread)
        # Half is on that estimate, in case the alarm is false, and half far around it.
        near, far = (self._spread + (share * sigma) ** 2 * np.eye(2) for share in (0.05, 1.0))
        prior = with_gaussians(centre, [near, far], _SEARCH_SIGMAS)
        self._forget_errors(prior, min(widening, 8), speed)
        fallback = Fallback(prior.mean, prior.covariance, speed=speed)
        fallback.adrift = last.adrift
        # Nothing is to be found beyond the map's far edge, and the fallback covers that chance.
        edge = np.abs(self._corners - last.mean[:2]).max(axis=0)
        reach = np.maximum(edge, _SEARCH_SIGMAS * np.sqrt(np.diag(near)))
        width, height = np.minimum(prior.half_sides, reach).tolist()
        return prior._replace(half_sides=(width, height)), fallback

    def _forget_errors(self, prior: Prior, widening: float, speed: float) -> None:
        """What a wrong track has learnt about the sensors is wrong too."""
        (mean, covariance), index, blank = prior[:2], self._motion.index, self._blank
        learnt = mean.copy()
        if "vx" in index:
            covariance[2:, 2:] += blank.covariance[2:, 2:]
        else:
            mean[2:], covariance[2:, 2:] = blank.mean[2:], blank.covariance[2:, 2:]
        if bias := index.get("bias"):
            mean[bias] = learnt[bias]
            covariance[bias, bias] = blank.covariance[bias, bias] * widening**2
        for name in ("current_x", "current_y"):
            if state := index.get(name):
                covariance[state, state] += (_UNSEEN_WIND * speed) ** 2
