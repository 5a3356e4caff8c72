"""Opening a map."""

from collections.abc import Sequence
from pathlib import Path

from epmf_tan.errors import MapError
from epmf_tan.terrain.cache import BlockCache
from epmf_tan.terrain.files.tile import Tile
from epmf_tan.terrain.frame import Datum
from epmf_tan.terrain.mosaic import join_tiles
from epmf_tan.terrain.terrain_map import TerrainMap


def open_map(
    paths: str | Path | Sequence[str | Path],
    *,
    datum: Datum | None = None,
    crs: str = "",
    depth_positive: bool = False,
    height_unit: str = "auto",
    nodata: float | None = None,
    cache_megabytes: float = 128,
) -> TerrainMap:
    """Open rasters as one map."""
    files = [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    for file in files:
        if not file.is_file():
            raise MapError(f"map.path: no such file or folder: {file}")
    cache = BlockCache(cache_megabytes * 1e6)
    return TerrainMap(join_tiles([Tile(file) for file in files], cache), cache, [], datum)
