"""Which files a list of paths stands for: folders are searched and archives are looked into."""

import gzip
import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path, PurePosixPath
from typing import IO

from epmf_tan.errors import MapError

_NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".grd")
MAP_SUFFIXES = (
    *(".hgt", ".tif", ".tiff", ".gtif", ".dt0", ".dt1", ".dt2", ".asc", ".bag", ".xyz"),
    *(".bil", ".flt", ".img", ".dem", "hdr.adf", *_NETCDF_SUFFIXES),
)
_UNPACKED_SUFFIXES = (*_NETCDF_SUFFIXES, ".bag")
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+:/|/+vsi[a-z0-9_]+[/?]|\s*<", re.IGNORECASE)
_MOST_ENTRIES = 200_000
_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)


class NotAMapError(MapError):
    """The file is sound, but no height grid. A folder may hold such files."""


@dataclass(frozen=True)
class Source:
    """One raster file. `address` is for GDAL, `name` for people."""

    name: str
    address: str
    # Found in a folder or an archive, and not named by the user.
    found: bool
    variable: str = ""
    # The folder of an unpacked copy, which lasts as long as this object.
    scratch: object = field(default=None, compare=False)


def find_sources(paths: Sequence[str | Path]) -> list[Source]:
    """The rasters in the order given, each once."""
    if not paths:
        raise MapError("map.path names no file")
    listing = cache(_list_folder)
    sources = [source for path in paths for source in _sources_at(str(path), listing)]
    return list({(source.address, source.variable): source for source in sources}.values())


def _sources_at(text: str, listing: Callable[[Path], list[str]]) -> list[Source]:
    path, variable = Path(os.path.abspath(os.path.expanduser(text))), ""
    if not text.strip() or "\0" in text:
        raise MapError("map.path names no file")
    if _REMOTE.match(str(path)) or (_REMOTE.match(text) and not os.path.exists(path)):
        raise MapError(f"only local files are opened, not {text[:200]!r}: download the map first")
    stem, _, tail = str(path).rpartition(":")
    if not os.path.exists(path) and stem.lower().endswith(_NETCDF_SUFFIXES):
        path, variable = Path(stem), tail
    if not os.path.exists(path):
        raise MapError(f"no such map file or folder: {text}")
    if not path.is_dir():
        return list(_open_file(path, listing, variable, found=False))
    sources = [source for file in _walk(path) for source in _open_file(file, listing, "", True)]
    if not sources:
        raise MapError(f"{path} holds no map file ({', '.join(MAP_SUFFIXES[:9])}, .nc, .grd, …)")
    return sources


def _walk(folder: Path) -> Iterator[Path]:
    entries = 0
    for parent, folders, files in os.walk(folder):
        entries += len(folders) + len(files)
        if entries > _MOST_ENTRIES:
            raise MapError(f"{folder} holds over {_MOST_ENTRIES} files: name the tiles' own folder")
        folders[:] = sorted(name for name in folders if not _is_hidden(name))
        for name in sorted(files):
            if _looks_like_map(name.lower().removesuffix(".gz"), (*MAP_SUFFIXES, ".zip")):
                yield Path(parent, name)


def _open_file(
    path: Path, listing: Callable[[Path], list[str]], variable: str, found: bool
) -> Iterator[Source]:
    if not path.is_file():
        raise MapError(f"{path} is no regular file")
    if not os.access(path, os.R_OK):
        raise MapError(f"{path} cannot be read: permission denied")
    if path.stat().st_size == 0:
        raise MapError(f"{path} is empty")
    name = path.name.lower()
    if name.endswith((".tar", ".tar.gz", ".tgz", ".7z", ".bz2", ".xz", ".rar")):
        raise MapError(f"{path}: only .zip and .gz archives are read; unpack it first")
    try:
        if name.endswith(".zip"):
            yield from _zip_members(path, found)
            return
        _check_sidecars(path.name, listing(path.parent), lambda n: open(path.parent / n, "rb"))  # noqa: SIM115
        if not name.endswith(".gz"):
            yield Source(str(path), str(path), found, variable)
        elif name[:-3].endswith(_UNPACKED_SUFFIXES):
            with gzip.open(path) as stream:
                yield _unpacked(str(path), stream, found)
        else:
            yield Source(str(path), f"/vsigzip/{path}", found)
    except _ARCHIVE_ERRORS as error:
        raise MapError(f"{path} is truncated or damaged: {error}") from None


def _zip_members(path: Path, found: bool) -> Iterator[Source]:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        members = sorted(name for name in names if _looks_like_map(name, MAP_SUFFIXES))
        if not members and not found:
            raise MapError(f"{path} holds no map file; if it holds further archives, unpack it")
        sidecars = list(filter(_is_sidecar, names))
        for member in members:
            _check_sidecars(member, sidecars, archive.open)
            if member.lower().endswith(_UNPACKED_SUFFIXES):
                with archive.open(member) as stream:
                    yield _unpacked(f"{path}/{member}", stream, True)
            else:
                yield Source(f"{path}/{member}", f"/vsizip/{path}/{member}", True)


def _unpacked(name: str, stream: IO[bytes] | gzip.GzipFile, found: bool) -> Source:
    """The netCDF library reads real files only, and HDF5 seeks too much for an archive."""
    scratch = tempfile.TemporaryDirectory(prefix="epmf_tan_")
    copy = Path(scratch.name, "grid.bag" if ".bag" in name[-7:].lower() else "grid.nc")
    with copy.open("wb") as target:
        shutil.copyfileobj(stream, target)
    return Source(name, str(copy), found, scratch=scratch)


def _check_sidecars(name: str, sidecars: list[str], read: Callable[[str], IO[bytes]]) -> None:
    """GDAL opens masks and overviews with any driver, even one that calls a server."""
    for sidecar in sidecars:
        if sidecar.lower().startswith(name.lower()):
            with read(sidecar) as stream:
                if stream.read(4) not in _TIFF_MARKS:
                    raise MapError(
                        f"{sidecar} is no TIFF and may point elsewhere; only local files are "
                        "opened, so remove it"
                    )


def _list_folder(folder: Path) -> list[str]:
    """The masks and overviews in a folder."""
    try:
        return list(filter(_is_sidecar, os.listdir(folder)))
    except PermissionError:
        return []


def _is_sidecar(name: str) -> bool:
    return name.lower().endswith((".msk", ".ovr"))


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name == "__MACOSX"


def _looks_like_map(name: str, suffixes: tuple[str, ...]) -> bool:
    return name.lower().endswith(suffixes) and not any(map(_is_hidden, PurePosixPath(name).parts))
