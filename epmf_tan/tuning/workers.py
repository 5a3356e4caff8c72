"""Runs jobs on all cores. Each job opens the map for itself, since a map cannot be sent."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from epmf_tan.navigation import open_terrain
from epmf_tan.settings import Settings
from epmf_tan.terrain import TerrainMap
from epmf_tan.tuning.track import Track

Progress = Callable[[Iterable[Any], str, int], Iterable[Any]]
"""Passes results on as they come, given what the stage is called and how many there will be."""


class Job(NamedTuple):
    work: Callable[[Sequence[Track], Settings, TerrainMap], Any]
    tracks: Sequence[Track]
    settings: Settings

    def run(self) -> Any:
        with open_terrain(self.settings) as terrain:
            return self.work(self.tracks, self.settings, terrain)


class Workers(NamedTuple):
    processes: int = -1
    """−1 is one for each core."""
    progress: Progress = lambda results, _stage, _count: results

    def run(self, stage: str, jobs: Sequence[Job]) -> list[Any]:
        from joblib import Parallel, delayed

        # Older joblib hands its results over only at the end.
        lazy = "return_as" in inspect.signature(Parallel).parameters
        parallel = Parallel(
            self.processes, batch_size=1, **({"return_as": "generator"} if lazy else {})
        )
        return list(
            self.progress(parallel(delayed(Job.run)(job) for job in jobs), stage, len(jobs))
        )
