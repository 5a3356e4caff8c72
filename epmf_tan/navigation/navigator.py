"""Timestamped records in, an estimate and a status out for each."""

import math
from collections import Counter

import numpy as np

from epmf_tan.acceleration import HAVE_NUMBA, SLOW_PATH_NOTICE
from epmf_tan.errors import StartError, TanError
from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation import start
from epmf_tan.navigation.belief import check_filter_settings, major_sigma
from epmf_tan.navigation.density_image import DensityImage, density_image
from epmf_tan.navigation.fix_gate import FixGate
from epmf_tan.navigation.height_gate import HeightGate
from epmf_tan.navigation.motion import motion_model
from epmf_tan.navigation.odometer import Odometer
from epmf_tan.navigation.records import Estimate, Fix, Pair, Receiver, Record, Status
from epmf_tan.navigation.tracker import Tracker
from epmf_tan.navigation.warm_up import warm_up
from epmf_tan.settings import Settings
from epmf_tan.settings.navigation import MAX_START_SIGMA
from epmf_tan.terrain import TerrainMap

# No terrain and no beam on Earth reaches beyond this, in metres.
_MAX_HEIGHT = 100_000.0


class Navigator:
    """The navigator that the node, replay and the benchmarks all drive. Not thread-safe."""

    def __init__(self, settings: Settings, terrain: TerrainMap | None = None) -> None:
        self.settings = settings
        self.uses_odometry = settings.motion.model == "odometry"
        self._motion = motion_model(settings)
        self._blank = start.blank_prior(settings, self._motion)
        check_filter_settings(settings, self._motion, self._blank)
        self.terrain = terrain or start.open_terrain(settings)
        self.counts: Counter[str] = Counter()
        try:
            self._configured = start.configured_prior(settings, self._motion, self.terrain)
            self.reset()
        except TanError:
            if terrain is None:
                self.terrain.close()
            raise
        self.notices = list(self.terrain.notices)
        if not settings.map.path:
            self.notices.append("map.path is not set: using the demo map of Tennessee")
        if 0 < settings.height.spacing < self.terrain.cell_size / 4:
            self.notices.append(
                f"the map's cells are {self.terrain.cell_size:.0f} m wide: raise height.spacing and"
                " height.noise_sigma to suit them, or the estimate will be overconfident"
            )
        if not HAVE_NUMBA:
            self.notices.append(SLOW_PATH_NOTICE)

    @property
    def has_start(self) -> bool:
        return self._tracker is not None

    @property
    def receiver(self) -> Receiver:
        """The state of the GNSS receiver at the latest record."""
        fresh = self._fixes.age <= self.settings.status.coast_after
        return Receiver.GOOD if fresh else Receiver.ABSENT

    @property
    def heading_correction(self) -> tuple[float, float]:
        """Radians to add to the odometry's yaw, anticlockwise, and their variance."""
        state = self._motion.index.get("heading")
        if self._tracker is None or state is None:
            return 0.0, 0.0
        mean, covariance = self._tracker.moments()
        return mean.item(state), covariance.item(state, state)

    @property
    def velocity_covariance(self) -> tuple[float, float, float]:
        """var_x, cov_xy and var_y of the latest estimate's velocity."""
        if self._tracker is None:
            return 0.0, 0.0, 0.0
        step = self._motion.transition(1.0, self._velocity)
        lever = step.matrix[:2, 2:]
        spread = lever @ self._tracker.moments()[1][2:, 2:] @ lever.T + step.covariance[:2, :2]
        return spread.item(0, 0), spread.item(0, 1), spread.item(1, 1)

    @property
    def jumps(self) -> int:
        """How often the position has been moved by more than its motion and its covariance."""
        return self.counts["lost"] + self.counts["restart"]

    def reset(self) -> None:
        """Forget the run, and return to the configured start."""
        self._stamp_ns: int | None = None
        self._odometer = Odometer(self.settings.motion, self.counts)
        self._begin(self._configured)

    def start_at(self, x: float, y: float, var_x: float, cov_xy: float, var_y: float) -> None:
        """Start anew from a position that holds at the latest record, or raise a StartError."""
        spread = start.checked_spread(var_x, cov_xy, var_y)
        self._begin(start.given_prior(self._blank, self.terrain, (x, y), spread))

    def search(self) -> None:
        """Distrust the estimate and search around it."""
        if self._tracker is None:
            raise StartError("there is no start yet to search around")
        self._tracker.search()

    def warm_up(self) -> None:
        """Compile every kernel that a run may need."""
        warm_up(self.settings, self._motion, self.terrain, self._configured)

    def position_density(self, cells: int = 128) -> DensityImage | None:
        """The density of the position as an image; None while waiting."""
        return None if self._tracker is None else density_image(self._tracker.belief, cells)

    def step(self, record: Record) -> Estimate:
        """Use one record. Readings that are not valid are counted, and left out."""
        stamp_ns = record.stamp_ns
        duration = 0.0 if self._stamp_ns is None else (stamp_ns - self._stamp_ns) / 1e9
        if duration < 0.0:
            if -duration <= self.settings.status.restart_jump:
                self.counts["late_record"] += 1
                return self._estimate(stamp_ns)
            self.counts["restart"] += 1
            self.reset()
            duration = 0.0
        self._stamp_ns = stamp_ns
        self._move(record.velocity, duration)
        if record.fix is not None:
            self._use_fix(record.fix)
        if record.beams is not None and record.altitude is not None:
            beams = np.reshape(record.beams, (-1, 3))
            beams = beams[np.isfinite(beams).all(axis=1)]
            if len(beams):
                east, north, up = beams[np.hypot(*beams.T[:2]).argmin()].tolist()
                record = record._replace(height=record.altitude + up, height_offset=(east, north))
        if record.height is not None:
            self._use_height(record, record.height)
        return self._estimate(stamp_ns)

    def _begin(self, prior: start.Prior | None) -> None:
        self._tracker = prior and Tracker(
            self.settings, self._motion, self.terrain, prior, self.counts
        )
        self.innovation: float | None = None
        self._height_age, self._fixes = math.inf, FixGate()
        self._gate = HeightGate(self.settings, self.terrain)
        self._over_map = True
        self._first_altitude: float | None = None
        self._bias_row = self._motion.bias_row(0.0)
        self._velocity = (0.0, 0.0)

    def _in_frame(self, place: Array, east: float, north: float) -> Pair:
        cosine, sine = self.terrain.frame.east_north_to_frame(place.item(0), place.item(1))
        if not cosine * cosine + sine * sine < 4.0:
            # Dead reckoning has left the Earth, where the frame's scale would run away.
            return east, north
        return cosine * east - sine * north, sine * east + cosine * north

    def _move(self, velocity: Pair | None, duration: float) -> None:
        self._height_age += duration
        guessed = self._odometer.advance(velocity, duration) if self.uses_odometry else 0.0
        self._fixes.advance(duration, *self._odometer.velocity)
        if self._tracker is None:
            return
        if self.uses_odometry:
            self._velocity = self._in_frame(self._tracker.belief.mean, *self._odometer.velocity)
        if duration > 0.0:
            step = self._motion.transition(duration, self._velocity)
            if guessed:
                step.covariance[[0, 1], [0, 1]] += guessed
            self._tracker.move(step)
            self._gate.travel(duration * math.hypot(*self._velocity))

    def _use_fix(self, fix: Fix) -> None:
        try:
            spread = start.checked_spread(*fix[2:])
            if not (self.terrain.frame.georeferenced and abs(fix.latitude) <= 90):
                raise StartError("the fix cannot be placed on the map")
            place = np.array(self.terrain.frame.from_geographic(fix.latitude, fix.longitude))
            if not np.abs(place).max() < 1e7:
                raise StartError("the fix is far from the map")
        except StartError:
            self.counts["invalid_fix"] += 1
            return
        turn = np.array([self._in_frame(place, 1.0, 0.0), self._in_frame(place, 0.0, 1.0)])
        position, spread = (place.item(0), place.item(1)), turn.T @ spread @ turn
        if self._tracker is None:
            self._begin(start.placed(self._blank, position, spread))
        elif self._fixes.is_frozen(fix):
            self.counts["frozen_fix"] += 1
            return
        elif not self._tracker.follow_fix(position, spread):
            if not self._fixes.may_overrule():
                self.counts["contradicting_fix"] += 1
                return
            self._tracker.restart_at_fix(position, spread)
        self._fixes.note_followed()

    def _use_height(self, record: Record, height: float) -> None:
        tracker, altitude = self._tracker, record.altitude
        if not abs(height) + abs(altitude or 0.0) + math.hypot(*record.height_offset) < _MAX_HEIGHT:
            self.counts["invalid_height"] += 1
            return
        if tracker is None or tracker.given_up:
            return
        mean = tracker.belief.mean
        x, y = mean.item(0), mean.item(1)
        offset = self._in_frame(mean, *record.height_offset)
        if self._gate.is_stuck(height, altitude, (x + offset[0], y + offset[1])):
            self.counts["stuck_range"] += 1
            self._height_age = math.inf
            return
        self._height_age = 0.0
        sigma = major_sigma(tracker.belief.covariance)
        if not self._gate.is_due((x, y), sigma**2):
            return
        if sigma > 4 * MAX_START_SIGMA:
            self._over_map = False
            return
        if "altitude_scale" in self._motion.index:
            self._note_altitude(height if self.settings.input.range_type == "none" else altitude)
        self._update(tracker, height, offset)

    def _update(self, tracker: Tracker, height: float, offset: Pair) -> None:
        evidence = tracker.use_height(height, offset, self._bias_row)
        self._over_map = evidence.coverage > 0.5
        self.innovation = evidence.innovation if evidence.coverage > 0.0 else None
        if not self._over_map:
            self.counts["unmapped_height"] += 1
        else:
            self.counts["used_height" if evidence.used else "unexplained_height"] += 1
        state = tracker.belief.mean.tolist()
        self._gate.note_update((state[0], state[1]), major_sigma(tracker.belief.covariance) ** 2)
        self.terrain.read_ahead(state[0], state[1], *self._motion.velocity(state, self._velocity))

    def _note_altitude(self, altitude: float | None) -> None:
        if altitude is not None:
            if self._first_altitude is None:
                self._first_altitude = altitude
            self._bias_row = self._motion.bias_row(altitude - self._first_altitude)

    def _status(self, tracker: Tracker) -> Status:
        patience = self.settings.status.coast_after
        if tracker.lost:
            return Status.LOST
        if not tracker.integrity.confirmed:
            return Status.SEARCHING
        has_heights = self._over_map and self._height_age <= patience
        if self._fixes.age > patience and not (has_heights and self._odometer.age <= patience):
            return Status.COASTING
        return Status.TRACKING if tracker.settled else Status.SEARCHING

    def _estimate(self, stamp_ns: int) -> Estimate:
        tracker = self._tracker
        if tracker is None:
            return Estimate(stamp_ns, 0.0, 0.0, 0.0, 0.0, 0.0, Status.WAITING)
        mean, covariance = tracker.moments()
        state, bias, bias_variance = mean.tolist(), 0.0, 0.0
        if not self._motion.is_plain:
            row = self._bias_row
            bias, bias_variance = float(row.dot(mean)), float(row.dot(covariance).dot(row))
        return Estimate(
            stamp_ns,
            state[0],
            state[1],
            covariance.item(0, 0),
            covariance.item(0, 1),
            covariance.item(1, 1),
            self._status(tracker),
            self._motion.velocity(state, self._velocity),
            bias,
            bias_variance,
            (tracker.dead_reckoning.item(0), tracker.dead_reckoning.item(1)),
        )
