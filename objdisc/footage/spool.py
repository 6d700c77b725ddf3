"""A list of records that lives in a temporary file, so that a long video needs no more memory."""

import array
import math
import tempfile
import threading
import weakref
from collections.abc import Sequence

import imagecodecs
import numpy as np

from objdisc.errors import InputError


class Spool:
    """Records are appended, then read in any order. Each is a few arrays of the same types."""

    def __init__(self, packed: bool = True) -> None:
        self._packed = packed  # worth it for all but whole pictures that are read in a hurry
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (closed with the spool)
        weakref.finalize(self, self._file.close)
        self._reading = threading.Lock()  # threads share the file's position
        self._ends = array.array("q", [0])
        self._layouts: list[tuple[np.dtype, int]] = []  # each array's type and number of axes

    def __len__(self) -> int:
        return len(self._ends) - 1

    def append(self, arrays: Sequence[np.ndarray]) -> None:
        """Store a record. Its arrays may differ from other records' in their shapes only."""
        self._layouts = [(each.dtype, each.ndim) for each in arrays]
        record = b"".join(
            np.array(each.shape, np.int64).tobytes() + each.tobytes() for each in arrays
        )
        packed = imagecodecs.zstd_encode(record, level=1) if self._packed else record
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

    def __getitem__(self, index: int) -> list[np.ndarray]:
        with self._reading:
            self._file.seek(self._ends[index])
            packed = self._file.read(self._ends[index + 1] - self._ends[index])
        record, arrays, at = imagecodecs.zstd_decode(packed) if self._packed else packed, [], 0
        for dtype, axes in self._layouts:
            shape = np.frombuffer(record, np.int64, axes, at).tolist()
            arrays.append(
                np.frombuffer(record, dtype, math.prod(shape), at + 8 * axes).reshape(shape)
            )
            at += 8 * axes + arrays[-1].nbytes
        return arrays
