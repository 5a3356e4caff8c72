"""Open a file of any supported format, or say what it is instead."""

import os
import re
from contextlib import closing

from epmf_tan.errors import MapError
from epmf_tan.terrain.files.gdal import GDAL_ERRORS, Reader, damaged
from epmf_tan.terrain.files.netcdf import CLASSIC_MARKS, read_netcdf, read_old_gmt
from epmf_tan.terrain.files.raster import Raster, describe
from epmf_tan.terrain.files.sources import MAP_SUFFIXES, NotAMapError, Source

_POINT_ROW = re.compile(rb"^\s*[-+.\deE]+([ \t,;]+[-+.\deE]+){2,}\s*$", re.MULTILINE)


def open_raster(source: Source) -> Raster:
    """The file's heights. Raises NotAMapError for a sound file of another kind."""
    head = _head(source)
    if head.startswith(b"\x89HDF"):
        _require_whole_hdf5(source, head)
    if head.startswith(CLASSIC_MARKS) and (raster := read_old_gmt(source)):
        return raster
    try:
        with closing(Reader(source)) as reader, reader.dataset() as dataset:
            if dataset.driver != "netCDF":
                return describe(reader)
            listed = dataset.tags(ns="SUBDATASETS")
        names = [value.rpartition(":")[2] for key, value in listed.items() if key.endswith("NAME")]
        return read_netcdf(source, names)
    except GDAL_ERRORS as error:
        raise _explain(source, head, error) from None


def _head(source: Source) -> bytes:
    if source.address.startswith("/vsi"):
        return b""
    with open(source.address, "rb") as file:
        return file.read(4096)


def _require_whole_hdf5(source: Source, head: bytes) -> None:
    """HDF5 would refuse a short file too, but only after a page of its own on stderr."""
    head = head.ljust(64, b"\xff")
    version = head[8]
    width, first = (head[13], 24 + 4 * version) if version < 2 else (head[9], 12)
    # The superblock's third address is the end of the file.
    declared = int.from_bytes(head[first + 2 * width : first + 3 * width], "little")
    size = os.path.getsize(source.address)
    if size < max(declared, 64):
        raise MapError(f"{source.name} is truncated: {size} bytes, fewer than its header says")


def _explain(source: Source, head: bytes, error: BaseException) -> MapError:
    refusal = _explain_by_content(source.name, head, str(error))
    refusal = refusal or _explain_by_name(source.name, head, str(error))
    return refusal or damaged(source, error)


def _explain_by_content(name: str, head: bytes, complaint: str) -> MapError | None:
    text = head.lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    if text.startswith((b"<!doctype html", b"<html")):
        return MapError(f"{name} is a web page, not a map: download it again, logged in if need be")
    if text.startswith(b"version https://git-lfs"):
        return MapError(f"{name} is a Git LFS pointer, not the map itself: run git lfs pull")
    if text.startswith(b"<"):
        return NotAMapError(
            f"{name} is XML, such as a VRT or WMS description, which may point anywhere; only "
            "local files are opened: give the tiles or their folder"
        )
    if head.startswith(b"#ROSBAG"):
        return NotAMapError(f"{name} is a ROS bag, not a bathymetric BAG")
    points = len(_POINT_ROW.findall(head)) > 2 and not text.startswith((b"ncols", b"dsaa"))
    if points or head.startswith(b"LASF") or "Ungridded" in complaint:
        return NotAMapError(
            f"{name} holds scattered points, not a grid: grid it first, with gmt surface, "
            "gmt nearneighbor or gdal_grid"
        )
    if head.startswith(CLASSIC_MARKS) and "not recognized" in complaint:
        return NotAMapError(f"{name} is netCDF, but holds no grid: if points, use gmt surface")
    if head.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")):
        return MapError(f"{name} starts with a byte-order mark: save it as plain ASCII")
    return None


def _explain_by_name(name: str, head: bytes, complaint: str) -> MapError | None:
    lower = name.lower().removesuffix(".gz")
    if lower.endswith(".hgt"):
        if re.match(r"[ns]\d\d[ew]\d\d\d", lower.rpartition("/")[2]):
            return MapError(f"{name} is truncated or damaged: its size is that of no SRTM tile")
        return MapError(
            f"{name}: an SRTM tile is placed by its name, which must be like N45E006.hgt"
        )
    if lower.endswith(".grd") and not head.startswith((b"CDF", b"\x89HDF", b"DS")):
        return MapError(
            f"{name} is damaged, or one of GMT's native binary grids: convert those to netCDF "
            "with gmt grdconvert"
        )
    if lower.endswith(MAP_SUFFIXES) or "not recognized" not in complaint:
        return None
    return NotAMapError(
        f"{name} is in no supported format: use SRTM .hgt, GeoTIFF, DTED, Esri ASCII, netCDF or BAG"
    )
