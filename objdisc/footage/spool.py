"""A list of records that lives in a temporary file, so that a long video needs no more memory."""

import array
import io
import tempfile
import weakref
from collections.abc import Sequence

import imagecodecs
import numpy as np

from objdisc.errors import InputError


class Spool:
    """Records are appended, then read in any order. Each is a few arrays of the same types."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 (closed with the spool)
        weakref.finalize(self, self._file.close)
        self._ends = array.array("q", [0])
        self._layouts: list[tuple[np.dtype, tuple[int, ...]]] = []

    def __len__(self) -> int:
        return len(self._ends) - 1

    def append(self, arrays: Sequence[np.ndarray]) -> None:
        """Store a record. Only the first axis of its arrays may differ from other records'."""
        self._layouts = [(each.dtype, each.shape[1:]) for each in arrays]
        lengths = np.array([each.nbytes for each in arrays], np.int64)
        record = b"".join(each.tobytes() for each in (lengths, *arrays))
        packed = imagecodecs.zstd_encode(record, level=1)
        try:
            self._file.seek(self._ends[-1])
            unwritten = memoryview(packed)
            while unwritten:
                unwritten = unwritten[self._file.write(unwritten) :]
        except OSError as error:
            raise InputError(
                f"The temporary folder {tempfile.gettempdir()} cannot hold the tracks "
                f"({error.strerror}); free some space, or set TMPDIR to a folder with more."
            ) from error
        self._ends.append(self._ends[-1] + len(packed))

    def __getitem__(self, index: int) -> list[np.ndarray]:
        self._file.seek(self._ends[index])
        packed = self._file.read(self._ends[index + 1] - self._ends[index])
        record = io.BytesIO(imagecodecs.zstd_decode(packed))
        lengths = np.frombuffer(record.read(8 * len(self._layouts)), np.int64)
        return [
            np.frombuffer(record.read(length), dtype).reshape(-1, *shape)
            for length, (dtype, shape) in zip(lengths, self._layouts, strict=True)
        ]
