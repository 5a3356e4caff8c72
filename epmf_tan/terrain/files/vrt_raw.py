"""A VRT that describes a file of raw cells, as ISCE's DEMs come."""

import tempfile
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from epmf_tan.terrain.files.source import Source

# ENVI's number for each of GDAL's types, and its bytes.
_TYPES = {"Int16": (2, 2), "Int32": (3, 4), "Float32": (4, 4), "Float64": (5, 8), "UInt16": (12, 2)}


def with_envi_header(cells: Source, root: Element, band: Element) -> Source | None:
    """The cells, linked beside a header that says what the VRT does; None if interleaved."""
    code, size = _TYPES.get(band.get("datatype", ""), (0, 0))
    columns, rows = int(root.attrib["rasterxsize"]), int(root.attrib["rasterysize"])
    strides = {"pixeloffset": size, "lineoffset": size * columns}
    packed = all(int(band.findtext(tag) or stride) == stride for tag, stride in strides.items())
    if cells.is_packed or not (code and packed):
        return None
    scratch = tempfile.TemporaryDirectory(prefix="epmf_tan_")
    link = Path(scratch.name, "cells.bil")
    link.symlink_to(cells.path)
    link.with_suffix(".hdr").write_text(
        f"ENVI\nsamples = {columns}\nlines = {rows}\nbands = 1\ndata type = {code}\n"
        f"header offset = {int(band.findtext('imageoffset') or 0)}\ninterleave = bsq\n"
        f"byte order = {int(band.findtext('byteorder') == 'MSB')}\n"
    )
    return replace(cells, path=str(link), sidecars=(), scratch=scratch)
