"""From paths and settings to a terrain map."""

import math
import os
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from epmf_tan.errors import MapError
from epmf_tan.terrain.cache import BlockCache
from epmf_tan.terrain.files.formats import open_raster
from epmf_tan.terrain.files.placement import LOCAL, horizontal_crs, place, require_transform
from epmf_tan.terrain.files.raster import Raster
from epmf_tan.terrain.files.sources import NotAMapError, Source, find_sources
from epmf_tan.terrain.files.tile import Tile
from epmf_tan.terrain.files.vertical import HEIGHT_UNITS, choose_decoding
from epmf_tan.terrain.frame import Datum
from epmf_tan.terrain.mosaic import join_tiles
from epmf_tan.terrain.terrain_map import TerrainMap

# Quality layers and pictures that come in the same download as the heights.
_COMPANION = re.compile(
    r"[_.-](num|msk|stk|wbm|edm|flm|hem|mask|count|hillshade|shade|browse|slope|aspect|roughness"
    r"|uncertainty)\.\w+$|_tid[_.]"
)
# Up to this many files are each read at their far corner, where truncation shows.
_MOST_PROBES = 100

# What is to be said, and of which files.
Notes = dict[str, list[str]]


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
    """Open local files, archives and folders of tiles as one map.

    With no `datum` the frame's origin is the map's centre. `crs` is for the tiles that have
    none, or replaces theirs if all have one; 'local' means plain metres. `nodata` is a stored
    value that marks a void, beside those that the files declare.
    """
    crs = crs.strip()
    _check_settings(crs, height_unit, cache_megabytes)
    notes: Notes = defaultdict(list)
    sources = find_sources([paths] if isinstance(paths, str | os.PathLike) else paths)
    rasters = _open_rasters(sources, notes)
    all_placed = all(horizontal_crs(raster.crs_wkt) for raster in rasters)
    tiles = []
    for raster in rasters:
        setting = crs if all_placed or not horizontal_crs(raster.crs_wkt) else ""
        said = list(raster.notices)
        placement = place(raster, setting, said)
        decoding = choose_decoding(raster, setting, height_unit, depth_positive, nodata, said)
        tiles.append(Tile(raster, placement, decoding))
        if len(tiles) <= _MOST_PROBES:
            raster.read(*(slice(size - 1, size) for size in (raster.rows, raster.columns)))
        for notice in said:
            notes[notice].append(raster.name)
    _check_together(tiles)
    cache = BlockCache(cache_megabytes * 1e6)
    mosaics = join_tiles(tiles, cache)
    for mosaic in mosaics:
        if mosaic.lattice.datum_notice:
            notes[mosaic.lattice.datum_notice] += [tile.name for tile in mosaic.tiles]
    return TerrainMap(mosaics, cache, [_sentence(*note) for note in notes.items()], datum)


def _check_settings(crs: str, height_unit: str, cache_megabytes: float) -> None:
    if crs and crs.lower() != LOCAL and horizontal_crs(crs) is None:
        raise MapError(
            f"map.crs is {crs[:80]!r}, which is no geographic or projected CRS: give one like "
            f"EPSG:32632, or '{LOCAL}' for plain metres"
        )
    if height_unit != "auto" and height_unit not in HEIGHT_UNITS:
        raise MapError(f"map.height_unit is {height_unit!r}, not auto, {', '.join(HEIGHT_UNITS)}")
    if not 1 <= cache_megabytes < math.inf:
        raise MapError(f"map.cache_megabytes must be finite and 1 or more, not {cache_megabytes}")


def _open_rasters(sources: Sequence[Source], notes: Notes) -> list[Raster]:
    """Other kinds of file in a folder are passed over. A damaged tile is an error, not a hole."""
    companions = {
        source
        for source in sources
        if source.found and _COMPANION.search(_base(source.name).lower())
    }
    opened: list[tuple[Source, Raster]] = []
    refusals = []
    for source in sources:
        if source in companions and len(companions) < len(sources):
            notes["skipped: by its name, no height grid"].append(source.name)
            continue
        try:
            raster = open_raster(source)
            require_transform(raster)
            opened.append((source, raster))
        except NotAMapError as error:
            if not source.found:
                raise
            refusals.append(error)
            notes[f"skipped: it{str(error).removeprefix(source.name)}"].append(source.name)
    if not opened:
        raise refusals[0] if refusals else MapError("map.path names no map file")
    only_bytes = all(raster.dtype == "uint8" for _, raster in opened)
    rasters = []
    for source, raster in opened:
        if raster.dtype == "uint8" and raster.scale == 1:
            if source.found and not only_bytes:
                notes["skipped: 8-bit values, so a picture or a mask"].append(source.name)
                continue
            raster.notices.append("8-bit values: assumed heights, and not a shaded picture")
        rasters.append(raster)
    return rasters


def _check_together(tiles: Sequence[Tile]) -> None:
    plain = [tile for tile in tiles if tile.crs is None]
    if 0 < len(plain) < len(tiles):
        raise MapError(f"{plain[0].name} has no CRS, unlike other tiles: set map.crs to its CRS")
    if len(tiles) == 1 and min(tiles[0].rows, tiles[0].columns) < 2:
        raise MapError(f"{tiles[0].name} has a single row or column: a map needs 2 × 2 cells")


def _base(name: str) -> str:
    return name.rpartition("/")[2]


def _sentence(notice: str, names: list[str]) -> str:
    others = f" and {len(names) - 1} more" if len(names) > 1 else ""
    return f"{_base(names[0])}{others}: {notice}"
