"""Which of the files in a folder or an archive hold the heights."""

import os
from collections.abc import Sequence

from epmf_tan.errors import MapError
from epmf_tan.terrain.files.formats import is_other_text, open_rasters
from epmf_tan.terrain.files.naming import other_layer_words, says_heights, words
from epmf_tan.terrain.files.placement import require_transform
from epmf_tan.terrain.files.raster import Raster
from epmf_tan.terrain.files.source import NotAMapError, Source
from epmf_tan.terrain.files.sources import plain_name

# What is to be said, and of which files.
Notes = dict[str, list[str]]

Opened = list[tuple[Source, Raster]]


def select_rasters(sources: Sequence[Source], notes: Notes) -> Opened:
    """Other kinds of file in a folder are passed over. A damaged tile is an error, not a hole."""
    candidates = [source for source in sources if not is_other_text(source)]
    if not candidates:
        raise MapError(f"{os.path.dirname(sources[0].name)} holds no map file")
    suspects = _other_layers_by_name(candidates)
    opened: Opened = []
    refusals = []
    for source in candidates:
        try:
            if source in suspects:
                raise NotAMapError(
                    f"{source.name} is, by its name, another layer than the heights "
                    f"({suspects[source]}): to use it, give its own path"
                )
            rasters = open_rasters(source)
            for raster in rasters:
                require_transform(raster)
            opened += [(source, raster) for raster in rasters]
        except NotAMapError as error:
            if not source.found:
                raise
            refusals.append((source in suspects, str(error)))
            notes[f"skipped: it{str(error).removeprefix(source.name)}"].append(source.name)
    if not opened:
        raise NotAMapError(min(refusals)[1] if refusals else "map.path names no map file")
    return _without_other_contents(opened, notes)


def _other_layers_by_name(sources: Sequence[Source]) -> dict[Source, str]:
    """The found files whose path has a telling word. One that all share names the place."""
    found = {source: other_layer_words(source.inner_name) for source in sources if source.found}
    shared = set.intersection(*found.values()) if found else set()
    return {source: min(own - shared) for source, own in found.items() if own - shared}


def _without_other_contents(opened: Opened, notes: Notes) -> Opened:
    doubts = [_doubt(raster) for _, raster in opened]
    kept = []
    for (source, raster), doubt in zip(opened, doubts, strict=True):
        if doubt and source.found and not all(doubts):
            notes[f"skipped: {doubt}"].append(source.name)
            continue
        ending = words(os.path.splitext(plain_name(raster.name))[0])[-1:]
        if not doubt and other_layer_words("".join(ending)):
            doubt = f"its name ends in {ending[0]!r}, like another layer's"
        if doubt:
            raster.notices.append(f"{doubt}; assumed heights all the same")
        kept.append((source, raster))
    return kept


def _doubt(raster: Raster) -> str:
    """What in the file itself suggests that it holds no heights."""
    if raster.dtype == "uint8" and raster.scale == 1:
        return "8-bit values, as in a picture or a mask"
    if other_layer_words(raster.label):
        return f"its values are called {raster.label!r}"
    measure = raster.height_unit.lower()
    if measure.startswith(("deg", "rad", "percent", "%", "db", "day")) and not says_heights(
        raster.label
    ):
        return f"its values are in {measure}"
    return ""
