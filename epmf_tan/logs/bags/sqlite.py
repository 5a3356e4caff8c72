"""rosbag2's SQLite storage. The user's files are only ever opened as immutable."""

import shutil
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from functools import cached_property
from pathlib import Path

from epmf_tan.logs.bags.storage import Channel, Storage, Stored

MAGIC = b"SQLite format 3\0"
JOURNALS = ("-wal", "-journal")

_TABLE_LEAF = b"\x0d"
_SOUND_ROWS = (
    "SELECT topic_id, timestamp, data FROM messages NOT INDEXED WHERE typeof(topic_id) = 'integer'"
    " AND typeof(timestamp) = 'integer' AND typeof(data) = 'blob'"
)


class SqliteStorage(Storage):
    def _count_by_index(self) -> Counter[int]:
        with closing(self._connect()) as database:
            self._read_channels(database)
            counts = database.execute("SELECT topic_id, count(*) FROM messages GROUP BY topic_id")
            return Counter(dict(counts))

    def _read_by_index(self, channels: Collection[int]) -> Iterator[Stored]:
        wanted = ", ".join(str(int(each)) for each in channels)
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({wanted})"
        with closing(self._connect()) as database:
            yield from map(Stored._make, database.execute(f"{query} ORDER BY timestamp"))

    def _search(self) -> Iterator[Stored]:
        """The pages that lead to the rows may be lost, so SQLite is shown each page of rows."""
        with self._copy.open("r+b") as file:
            page_size = int.from_bytes(file.read(18)[16:], "big")
            page_size = 65_536 if page_size == 1 else page_size
            pages = self._copy.stat().st_size // max(page_size, 512)
            file.truncate(pages * page_size)
            leaves = []
            for page in range(2, pages + 1):
                file.seek((page - 1) * page_size)
                leaves += [page] * (file.read(1) == _TABLE_LEAF)
        self._note("is cut short or damaged: reading the messages that are sound")
        with closing(sqlite3.connect(self._copy, isolation_level=None)) as database:
            database.execute("PRAGMA writable_schema = ON")
            self._read_channels(database)
            # Never committed.
            database.execute("BEGIN")
            for page in leaves:
                database.execute(
                    "UPDATE sqlite_master SET rootpage = ? WHERE name = 'messages'", (page,)
                )
                database.execute("PRAGMA writable_schema = RESET")
                database.execute("PRAGMA writable_schema = ON")
                with suppress(sqlite3.DatabaseError):
                    yield from map(Stored._make, database.execute(_SOUND_ROWS))

    def _connect(self) -> sqlite3.Connection:
        if self._journals():
            # A killed recorder leaves its last rows there, and SQLite writes as it takes them in.
            return sqlite3.connect(self._copy)
        return sqlite3.connect(f"{self._path.resolve().as_uri()}?immutable=1", uri=True)

    def _journals(self) -> list[Path]:
        beside = [Path(f"{self._path.resolve()}{end}") for end in JOURNALS]
        return [each for each in beside if each.exists() and each.stat().st_size]

    @cached_property
    def _copy(self) -> Path:
        copy = self._scratch / "copy.db3"
        shutil.copyfile(self._path, copy)
        for journal in self._journals():
            shutil.copyfile(journal, f"{copy}-{journal.name.rpartition('-')[2]}")
        return copy

    def _read_channels(self, database: sqlite3.Connection) -> None:
        rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
        self.channels = {row[0]: Channel(*map(str, row[1:])) for row in rows}
