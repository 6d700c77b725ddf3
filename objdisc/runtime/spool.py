"""A list of records that lives in a temporary file, so that a long video needs no more memory."""

import array
import tempfile
import threading
import weakref
from collections.abc import Sequence

from objdisc.errors import InputError
from objdisc.runtime.packing import Plain, pack, unpack


class Spool:
    """Records are appended, then read in any order. Each is a list of plain data."""

    def __init__(self, compress: bool = True) -> None:
        self._compress = compress
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (closed with the spool)
        weakref.finalize(self, self._file.close)
        self._reading = threading.Lock()  # threads share the file's position
        self._ends = array.array("q", [0])

    def __len__(self) -> int:
        return len(self._ends) - 1

    def append(self, record: Sequence[Plain]) -> int:
        """Store a record, and return the bytes that it takes."""
        packed = pack(list(record), self._compress)
        try:
            self._file.seek(self._ends[-1])
            unwritten = memoryview(packed)
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
        except OSError as error:
            raise InputError(
                f"The temporary folder {tempfile.gettempdir()} cannot hold the working files "
                f"({error.strerror}); free some space, or set TMPDIR to a folder with more."
            ) from error
        self._ends.append(self._ends[-1] + len(packed))
        return len(packed)

    def __getitem__(self, index: int) -> list[Plain]:
        with self._reading:
            self._file.seek(self._ends[index])
            packed = self._file.read(self._ends[index + 1] - self._ends[index])
        return unpack(packed, self._compress)
