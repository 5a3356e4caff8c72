"""Simulated flights of a trip through the whole navigator."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from epmf_tan.errors import SettingsError
from epmf_tan.estimation.arrays import Array
from epmf_tan.navigation import Fix, Navigator, Status
from epmf_tan.planning.route import Route
from epmf_tan.planning.trip import Trip
from epmf_tan.planning.world import RouteWorld
from epmf_tan.settings import Settings
from epmf_tan.simulation.scoring import squared_sigmas

MOST_RUNS = 1000
MOST_RECORDS = 2_000_000
_MOST_KEPT = 20_000_000
ASTRAY_SIGMAS = 5.0
# Readings that the navigator would skip are thinned to so many to each that it uses.
_RECORDS_PER_GAP = 8
_LONGEST_THINNED = 1.0


class Flight(NamedTuple):
    """One run, at the steps of the forecast."""

    error: Array
    sigma: Array
    """The RMS error that the navigator claims."""
    tracking: Array
    lost: bool
    """Whether it was ever `lost`, or astray: beyond 5σ and `status.tracking_sigma`."""
    misled: bool
    """Whether it was ever astray while `tracking`."""


class Flights(NamedTuple):
    """The fields of `Flight`, with a row for each run."""

    error: Array
    sigma: Array
    tracking: Array
    lost: Array
    misled: Array

    @classmethod
    def of(cls, flights: Iterable[Flight]) -> "Flights":
        return cls(*map(np.array, zip(*flights, strict=True)))


def fly(trip: Trip, runs: int, jobs: int = -1) -> Iterator[Flight]:
    """Each run in order, computed on all cores and seeded by `simulation.seed`."""
    most = min(MOST_RUNS, _MOST_KEPT // trip.steps)
    if not 1 <= runs <= most:
        raise SettingsError(f"the runs must be 1 to {most} on this route, not {runs}")
    if _steps(trip) > MOST_RECORDS:
        raise SettingsError(
            f"a run would have {_steps(trip):,} readings, over the limit of {MOST_RECORDS:,}:"
            " shorten the route, or raise the speed"
        )
    return _flights(trip, runs, jobs)


def _flights(trip: Trip, runs: int, jobs: int) -> Iterator[Flight]:
    from joblib import Parallel, delayed, effective_n_jobs

    task = trip.route, trip.settings, trip.speed
    with Parallel(n_jobs=jobs if runs > 1 else 1) as parallel:
        # In batches, since older joblib cannot hand results over as they finish.
        batch = effective_n_jobs(jobs) * (1 + runs // 100)
        for first in range(0, runs, batch):
            series = range(first, min(first + batch, runs))
            yield from parallel(delayed(_flight)(*task, run) for run in series)


def _steps(trip: Trip) -> int:
    period = trip.settings.simulation.period
    thinned = min(trip.gap / trip.speed / _RECORDS_PER_GAP, _LONGEST_THINNED)
    return max(1, round(trip.route.length / trip.speed / (period * max(1, thinned // period))))


def _flight(route: Route, settings: Settings, speed: float, run: int) -> Flight:
    with Trip(route, settings, speed) as trip:
        course = trip.course(_steps(trip), rounded=True)
        world = RouteWorld(trip, course, np.random.default_rng([settings.simulation.seed, run]))
        navigator = Navigator(trip.settings, trip.terrain)
        x, y = world.given_start.real, world.given_start.imag
        (xx, xy), (_, yy) = world.start_spread.tolist()
        fix = None
        if trip.terrain.contains(x, y):
            navigator.start_at(x, y, xx, xy, yy)
        else:
            # Off the map, only a fix can start the navigator.
            fix = Fix(*trip.terrain.frame.to_geographic(x, y), xx, xy, yy)
        rows, lost, misled = np.empty((len(course.place), 3)), False, False
        for index, record in enumerate(world.records()):
            estimate = navigator.step(record if index else record._replace(fix=fix))
            truth = course.place.item(index)
            error = abs(complex(estimate.x, estimate.y) - truth)
            tracking = estimate.status is Status.TRACKING
            astray = error > settings.status.tracking_sigma and (
                squared_sigmas(estimate, truth.real, truth.imag) > ASTRAY_SIGMAS**2
            )
            lost |= astray or estimate.status is Status.LOST
            misled |= astray and tracking
            rows[index] = error, math.sqrt(estimate.var_x + estimate.var_y), tracking
    nearest = np.rint(np.linspace(0, len(rows) - 1, trip.steps + 1)).astype(int)
    errors, sigmas, trackings = rows[nearest].T
    return Flight(errors, sigmas, trackings > 0, lost, misled)
