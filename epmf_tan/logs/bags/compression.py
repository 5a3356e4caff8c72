"""Unpacks whole files, chunks and messages, as far as they are sound."""

import bz2
import gzip
import importlib
import io
import lzma
import sys
from collections.abc import Callable
from typing import Any, BinaryIO

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
SUFFIXES = {".zstd": "zstd", ".zst": "zstd", ".lz4": "lz4", ".bz2": "bz2", ".gz": "gz", ".xz": "xz"}
# Damage costs the whole of the piece that was being unpacked.
_PIECE = 8192


def zstd() -> Any:
    return importlib.import_module(
        "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    )


def unpack(packed: BinaryIO, method: str, write: Callable[[bytes], object]) -> bool:
    """Write all that can be unpacked, and say whether that was the whole."""
    openers: dict[str, Callable[[BinaryIO], Any]] = {
        "zstd": lambda file: zstd().open(file),
        "lz4": lambda file: importlib.import_module("lz4.frame").open(file),
        "bz2": bz2.open,
        "gz": gzip.open,
        "xz": lzma.open,
    }
    if method not in openers:
        raise ValueError(f"its compression {method[:20]!r} is unknown")
    with openers[method](packed) as stream:
        while True:
            try:
                piece = stream.read1(_PIECE)
            except Exception:
                return False
            if not piece:
                return True
            write(piece)


def unpacked(data: bytes, method: str) -> bytes:
    """As much of a chunk as can be unpacked."""
    if method in ("", "none"):
        return data
    pieces: list[bytes] = []
    unpack(io.BytesIO(data), method, pieces.append)
    return b"".join(pieces)
