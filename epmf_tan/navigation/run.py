"""One run from one start. A record passes through the model, the measurements and integrity."""

import math
from collections import Counter

from epmf_tan.estimation import Evidence
from epmf_tan.navigation.gnss import Trackers
from epmf_tan.navigation.integrity.standstill import Standstill
from epmf_tan.navigation.integrity.watch import STANDSTILL
from epmf_tan.navigation.measurements.beams import Ping
from epmf_tan.navigation.measurements.fixes import Position
from epmf_tan.navigation.measurements.schedule import Freshness, Schedule, spacing_at
from epmf_tan.navigation.measurements.sounder import Sounder
from epmf_tan.navigation.measurements.stuck_range import StuckRange
from epmf_tan.navigation.model.forecast import LONGEST_LEG, Forecast
from epmf_tan.navigation.model.motion import Motion
from epmf_tan.navigation.model.odometer import Odometer
from epmf_tan.navigation.model.prior import Prior
from epmf_tan.navigation.records import Estimate, Pair, Record, Status
from epmf_tan.navigation.smoothing.journal import Journal
from epmf_tan.navigation.start import blank_prior
from epmf_tan.navigation.tracker import Tracker
from epmf_tan.settings import Settings
from epmf_tan.settings.navigation import MAX_START_SIGMA
from epmf_tan.terrain import TerrainMap

# Seconds between requests for the map ahead.
_READ_AHEAD_PERIOD = 5.0
_TRACKING = Status.TRACKING, ""


class Run:
    """The odometer gathers a leg of motion; the trackers move only when a leg ends."""

    def __init__(
        self,
        settings: Settings,
        motion: Motion,
        terrain: TerrainMap,
        odometer: Odometer,
        prior: Prior,
        counts: Counter[str],
    ) -> None:
        spacing = spacing_at(settings, terrain, prior.mean.item(0), prior.mean.item(1))
        if spacing > settings.height.spacing:
            settings = settings.updated({"height.spacing": spacing})
        self._settings, self._motion, self._terrain = settings, motion, terrain
        self._odometer, self._counts = odometer, counts
        self.trackers = Trackers(
            settings,
            lambda start: Tracker(settings, motion, terrain, odometer, start),
            prior,
            blank_prior(settings, motion),
            counts,
            terrain.cell_size,
        )
        self.sounder = Sounder(settings, motion, terrain.cell_size, counts)
        self.heights = Freshness(settings.status.coast_after)
        self._schedule = Schedule(settings, odometer, terrain.cell_size)
        self._stuck = StuckRange(settings, terrain)
        self._standstill = Standstill(
            settings, terrain, odometer, self.trackers.witness.noise.variance
        )
        self._has_odometry = settings.motion.model == "odometry"
        self._per_metre, self._per_second = (
            settings.motion.noise_per_metre,
            settings.motion.noise_per_second,
        )
        self._widest = settings.status.tracking_sigma**2
        self.longest_leg = LONGEST_LEG if self._has_odometry else 0.0
        self._reckoned, self._reckoned_place = prior.mean, complex(*prior.mean[:2])
        self._over_map, self._read_ahead_at = True, -math.inf
        self.innovation: float | None = None
        self.jumps = 0
        self.log_evidence = 0.0
        self.reason = ""
        self._forecast: Forecast | None = None
        self._journal: Journal | None = None
        self._aim_odometer()

    def keep_journal(self, journal: Journal | None) -> None:
        self.end_leg()
        self._journal = journal
        if journal:
            journal.note_start(self.trackers, self._odometer.began)

    def end_leg(self) -> None:
        odometer = self._odometer
        if odometer.seconds > 0.0:
            leg = odometer.take_leg()
            step = self._motion.over(leg)
            for tracker in self.trackers.all:
                tracker.move(step, leg)
            if self._has_odometry:
                self._reckoned_place += complex(leg.east, leg.north)
            else:
                self._reckoned = step.matrix.dot(self._reckoned) + step.shift
                self._reckoned_place = complex(*self._reckoned[:2])
            self._aim_odometer()
            if self._journal:
                self._journal.note_leg(self.trackers, leg, step)

    def _aim_odometer(self) -> None:
        place, self._forecast = self.trackers.output.belief.place, None
        cosine, sine = self._terrain.frame.east_north_to_frame(place.real, place.imag)
        # Where dead reckoning has left the Earth, the frame's scale would run away.
        self._odometer.to_frame = (cosine, sine) if cosine**2 + sine**2 < 4.0 else (1.0, 0.0)

    def forecast(self) -> Forecast:
        if self._forecast is None:
            output, odometer = self.trackers.output, self._odometer
            self._forecast = Forecast(
                self._motion, *self.trackers.moments(), self.sounder.row, odometer.began
            )
            self._verdict = self._judged(output)
        return self._forecast

    def changed(self, before: Pair) -> Forecast:
        """The output has been given news. It was here."""
        self._forecast = None
        forecast = self.forecast()
        if math.dist(before, forecast.origin) ** 2 > 9 * forecast.variance:
            self.jumps += 1
        return forecast

    def position(self) -> Pair:
        odometer = self._odometer
        return self.forecast().position(odometer.east, odometer.north, odometer.seconds)

    def search(self) -> None:
        self.end_leg()
        self.trackers.search()
        self._forecast = None

    def use_fix(self, fix: Position, clock: float) -> None:
        before = self.position()
        self.end_leg()
        self.trackers.take(fix, clock)
        if self._journal:
            self._journal.note_fix(self.trackers, clock, fix)
        self.changed(before)

    def use_heights(self, record: Record, clock: float) -> None:
        reading = self.sounder.reading(record)
        if reading is None or self.trackers.output.given_up:
            return
        (height, offset), altitude, odometer = reading, record.altitude, self._odometer
        forecast = self._forecast or self.forecast()
        place = forecast.position(odometer.east, odometer.north, odometer.seconds)
        landing, variance = (place[0] + offset[0], place[1] + offset[1]), forecast.variance
        # With no altitude, a stuck range shows as a constant height.
        if self._stuck.is_steady((altitude or 0.0) - height) and self._stuck.is_stuck(
            height, landing, math.sqrt(variance)
        ):
            self._counts["stuck_range"] += 1
            self.heights.until = -math.inf
            return
        self.heights.note(clock)
        output = self.trackers.output
        aimless = self._motion.any_heading and output.belief.aimless
        due = self._schedule.is_due(
            place, variance, searching=not output.confirmed, by_path=aimless
        )
        moved = (
            self._has_odometry
            and not aimless
            and (self._standstill.has_moved(height, altitude or 0.0, landing, variance, clock))
        )
        if not (due or moved or self._schedule.has_slowed(clock)):
            return
        velocity = forecast.velocity(*odometer.velocity)
        self.end_leg()
        ping = self.sounder.ping(height, offset, altitude, odometer.to_frame, velocity)
        alarms = output.alarms
        if moved and clock > self.trackers.followed.until:
            for tracker in self.trackers.all:
                tracker.give_way(STANDSTILL, max(odometer.usual_speed, odometer.unknown_speed))
        elif due:
            self._update(ping, clock, velocity)
        else:
            for tracker in self.trackers.all:
                tracker.test(ping)
            self._schedule.note_test()
        if output.alarms > alarms:
            self._counts["lost"] += 1
        forecast = self.changed(place)
        if due:
            self._schedule.note_update(forecast.origin, forecast.variance)

    def _update(self, ping: Ping, clock: float, velocity: Pair) -> None:
        trackers, output = self.trackers, self.trackers.output
        if output.belief.sigma > 4 * MAX_START_SIGMA:
            self._over_map = False
            return
        if self._journal:
            with self._journal.noting_ping(trackers, clock, ping):
                evidence = trackers.use(ping, clock)
        else:
            evidence = trackers.use(ping, clock)
        self._count(evidence)
        if clock - self._read_ahead_at > _READ_AHEAD_PERIOD:
            self._read_ahead_at, place = clock, output.belief.place
            self._terrain.read_ahead(place.real, place.imag, *velocity)

    def _count(self, evidence: list[Evidence]) -> None:
        mapped = used = not evidence
        for part in evidence:
            if part.coverage > 0.5:
                mapped, used = True, used or part.used
                self.log_evidence += part.log_likelihood
        self._over_map = mapped
        self.innovation = evidence[0].innovation if evidence and evidence[0].coverage else None
        self._counts[
            "used_height" if used else "unexplained_height" if mapped else "unmapped_height"
        ] += 1

    def _judged(self, output: Tracker) -> tuple[Status, str] | None:
        """What the evidence alone decides."""
        if output.lost:
            return Status.LOST, output.reason
        if not output.confirmed:
            return Status.SEARCHING, "a search has no confirmed find yet"
        if not output.trusted:
            may_search = self._settings.search.when_lost
            return Status.SEARCHING if may_search else Status.LOST, output.watch.reason
        return None

    def _status(self, clock: float, major_variance: float) -> tuple[Status, str]:
        trackers = self.trackers
        if clock > trackers.followed.until or trackers.output is trackers.witness:
            if self._verdict:
                return self._verdict
            if clock > self.heights.until:
                return Status.COASTING, "no usable heights"
            if not self._over_map:
                return Status.COASTING, "the map has no heights here"
            if self._odometer.age > self.heights.patience:
                return Status.COASTING, "no odometry"
            if self._standstill.departed and not self._settings.height.outlier_persistence:
                return Status.SEARCHING, STANDSTILL
            if not trackers.output.single:
                return Status.SEARCHING, "the heights fit distant places too"
        if major_variance > self._widest:
            return Status.SEARCHING, "the estimate is wider than status.tracking_sigma"
        return _TRACKING

    def estimate(self, stamp_ns: int, clock: float) -> Estimate:
        odometer, forecast = self._odometer, self._forecast or self.forecast()
        east, north, seconds = odometer.east, odometer.north, odometer.seconds
        noise = self._per_metre * odometer.metres + self._per_second * seconds
        if odometer.guessed:
            trackers = self.trackers
            fixed = (
                trackers.followed.last == odometer.began and trackers.output is trackers.follower
            )
            noise += odometer.guessed_from_fix() if fixed else odometer.guessed
        x, y, xx, xy, yy, major, velocity = forecast.after(
            east, north, seconds, noise, odometer.velocity
        )
        status, self.reason = self._status(clock, major)
        reckoned = self._reckoned_place.real + east, self._reckoned_place.imag + north
        return Estimate(
            stamp_ns,
            x,
            y,
            xx,
            xy,
            yy,
            status,
            velocity,
            forecast.bias,
            forecast.bias_variance,
            reckoned,
        )
