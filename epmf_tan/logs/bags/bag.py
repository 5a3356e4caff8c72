"""Reads rosbag2 recordings through the rosbags library, with no ROS installed."""

import importlib.util
import re
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from epmf_tan.errors import LogError

STORAGE_SUFFIXES = (".db3", ".mcap")
# rosbags opens SQLite files by an address in which it does not escape these.
URI_LETTERS = frozenset("?#%")

_OTHER_FILES = {
    b"#ROSBAG V": "is a ROS 1 bag: convert it with `rosbags-convert`",
    b"\x28\xb5\x2f\xfd": "is compressed: give its bag's folder, or unpack it with `unzstd`",
    b"\x89MCAP": "is an MCAP file: its name must end in .mcap",
    b"SQLite format 3": "is an SQLite file: its name must end in .db3",
    b"PK\x03\x04": "is a zip file or a workbook: unpack it, or save it as CSV",
    b"\x1f\x8b": "is compressed: unpack it with `gunzip`",
}


class BagTopic(NamedTuple):
    message_type: str
    messages: int


def is_bag(path: Path) -> bool:
    """False for what may be a CSV log; an error for what can be neither."""
    if path.is_dir() or path.suffix in STORAGE_SUFFIXES or path.name == "metadata.yaml":
        return True
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(16)
        for magic, cause in _OTHER_FILES.items():
            if head.startswith(magic):
                raise LogError(f"{path} {cause}")
    return False


def require_rosbags() -> None:
    if importlib.util.find_spec("rosbags") is None:
        raise LogError("bags need the rosbags package: pip install rosbags")


@cache
def typestore(distribution: str) -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores[f"ROS2_{distribution.upper()}"])


class Bag:
    """A folder, with or without its metadata.yaml, or a bare .db3 or .mcap file."""

    def __init__(self, path: Path) -> None:
        require_rosbags()
        from rosbags.rosbag2 import Reader

        self.path = path.parent if path.name == "metadata.yaml" else path
        self.topics: dict[str, BagTopic] = {}
        self.undecodable: Counter[str] = Counter()
        # Of the types that we read only Range has changed: after Humble it gained a variance.
        self._distributions = ["jazzy", "humble"]
        with ExitStack() as stack, self._as_log_error():
            parts = _parts(self.path)
            if URI_LETTERS & set(str(self.path)):
                links = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                parts = [_linked(part, links / str(i)) for i, part in enumerate(parts)]
            self._readers = [stack.enter_context(Reader(part)) for part in parts]
            self._stack = stack.pop_all()
        for connection in (each for reader in self._readers for each in reader.connections):
            name = absolute(connection.topic)
            earlier = self.topics[name].messages if name in self.topics else 0
            self.topics[name] = BagTopic(connection.msgtype, earlier + connection.msgcount)

    def close(self) -> None:
        self._stack.close()

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        """Topic, receive time in nanoseconds and message, in the order of recording."""
        with self._as_log_error():
            for reader in self._readers:
                wanted = [each for each in reader.connections if absolute(each.topic) in topics]
                for connection, received_ns, data in reader.messages(wanted) if wanted else ():
                    topic = absolute(connection.topic)
                    message = None
                    if connection.msgtype == self.topics[topic].message_type:
                        message = self._decode(data, connection.msgtype)
                    if message is None:
                        self.undecodable[topic] += 1
                    else:
                        yield topic, received_ns, message

    def _decode(self, data: bytes, message_type: str) -> Any:
        for distribution in self._distributions:
            try:
                message = typestore(distribution).deserialize_cdr(data, message_type)
            except Exception:
                continue
            if distribution != self._distributions[0]:
                self._distributions.reverse()
            return message
        return None

    @contextmanager
    def _as_log_error(self) -> Iterator[None]:
        """A damaged file raises whatever its parser, database or decompressor happens to."""
        try:
            yield
        except LogError:
            raise
        except Exception as error:
            cause = " ".join(str(error).split()) or type(error).__name__
            hint = " It was cut short: try `mcap recover`." if "end magic" in cause else ""
            raise LogError(f"cannot read the bag {self.path}: {cause}{hint}") from error


def absolute(topic: str) -> str:
    """A topic's name for a node in the root namespace."""
    return "/" + topic.replace("~", "tan_node", 1).lstrip("/")


def _parts(path: Path) -> list[Path]:
    if not path.is_dir() or (path / "metadata.yaml").exists():
        return [path]
    # A recorder that was killed leaves its files with no metadata.
    files = [file for file in path.iterdir() if file.suffix in STORAGE_SUFFIXES]
    if not files:
        raise LogError(f"{path} is no bag: it has no metadata.yaml, .db3 or .mcap file")
    if len({re.sub(r"_\d+$", "", file.stem) for file in files}) > 1:
        raise LogError(f"{path} holds several recordings: name one of its files")
    return sorted(files, key=lambda file: (len(file.name), file.name))


def _linked(part: Path, link: Path) -> Path:
    link = link.with_suffix("" if part.is_dir() else part.suffix)
    link.symlink_to(part.resolve())
    return link
