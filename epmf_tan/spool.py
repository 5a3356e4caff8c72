"""A list that is kept in a temporary file, so that memory does not grow with a recording."""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from typing import Generic, TypeVar

from epmf_tan.errors import LogError

Item = TypeVar("Item")


class Spool(Generic[Item]):
    """Items are written and read a `batch` at a time, so read them in order, either way."""

    def __init__(self, batch: int) -> None:
        self._batch = batch
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self.bytes_on_disk = 0
        self._offsets: list[int] = []
        self._newest: list[Item] = []
        self._read: tuple[int, list[Item]] = (-1, [])

    def __len__(self) -> int:
        return len(self._offsets) * self._batch + len(self._newest)

    def append(self, item: Item) -> None:
        self._newest.append(item)
        if len(self._newest) == self._batch:
            self._write()

    def _write(self) -> None:
        try:
            self._file.seek(self.bytes_on_disk)
            pickle.dump(self._newest, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        except OSError as error:
            raise LogError(
                f"cannot keep temporary files in {tempfile.gettempdir()}: {error.strerror}."
                " Free some space, or set TMPDIR to a larger disk"
            ) from error
        self._offsets.append(self.bytes_on_disk)
        self.bytes_on_disk, self._newest = self._file.tell(), []

    def __getitem__(self, index: int) -> Item:
        batch, place = divmod(index, self._batch)
        if batch == len(self._offsets):
            return self._newest[place]
        if batch != self._read[0]:
            self._file.seek(self._offsets[batch])
            self._read = batch, pickle.load(self._file)
        return self._read[1][place]

    def __iter__(self) -> Iterator[Item]:
        return map(self.__getitem__, range(len(self)))

    def close(self) -> None:
        # Closing tries once more to write what a full disk refused.
        with suppress(OSError):
            self._file.close()
