"""Keep each stage's result in the output folder, so that no work is done twice.

A stage's folder is named by a hash of all that its result depends on. Each file in it is written
whole or not at all, and begins with a checksum. A file that is missing or damaged is made again.
"""

import hashlib
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np

from objdisc.folders import CACHE, explain_write_errors
from objdisc.runtime.checksums import read_checked, write_checked
from objdisc.runtime.code_hash import code_hash
from objdisc.runtime.disk import DiskBudget
from objdisc.runtime.packing import Plain, pack, unpack

VERSION = 2
CHUNK = 128  # frames in one file, and so the most that a killed stage loses

# Each stage's own code. It also depends on that of the stages before, through their keys.
_CODE = {
    "survey": (
        *("core/", "runtime/", "reading/", "background/", "models/tracker/"),
        *("pipeline/cache.py", "pipeline/frame_cache.py", "pipeline/comparing.py"),
        *("pipeline/night.py", "pipeline/sheets.py", "pipeline/survey/"),
    ),
    "foreground": ("pipeline/foreground/",),
    "detection": ("pipeline/detection.py", "pipeline/voting.py", "tracks/detections.py"),
    "linking": ("pipeline/linking.py", "tracks/"),
}


class Cache:
    """The stages' results for one input, in an output `folder` or else only for this run.

    `source` tells that input, as it is read, from any other.
    """

    def __init__(self, folder: Path | None = None, source: str = "") -> None:
        self._source = source
        if folder is None:
            with explain_write_errors(Path(tempfile.gettempdir())):
                folder = Path(tempfile.mkdtemp(prefix="objdisc-"))
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.folder = folder / CACHE

    def stage(self, name: str, *inputs: Any) -> "StageCache":
        """Open a stage's folder, and delete what it kept for other inputs.

        `inputs` are pytrees of arrays and plain values, among them the key of the stage before.
        """
        digest = hashlib.sha256(repr((VERSION, self._source, code_hash(*_CODE[name]))).encode())
        for leaf in jax.tree.leaves(inputs, is_leaf=lambda each: each is None):
            is_array = isinstance(leaf, np.ndarray | jax.Array)
            digest.update(np.asarray(leaf).tobytes() if is_array else repr(leaf).encode() + b";")
        own = self.folder / f"{name}-{digest.hexdigest()[:20]}"
        for other in self.folder.glob(f"{name}-{'?' * 20}"):
            if other != own:
                shutil.rmtree(other, ignore_errors=True)
        return StageCache(own, self)


def unrepeatable() -> str:
    """Return an input for a stage whose result must not be used again."""
    return uuid.uuid4().hex


class StageCache:
    """The files of one stage. Later stages take its `key` as an input."""

    def __init__(self, folder: Path, owner: Cache) -> None:
        self.key, self.folder = folder.name, folder
        self._owner = owner  # a temporary folder lasts for as long as that does

    def read(self, name: str) -> Plain:
        """Return what was kept under a name, or None if it is missing or damaged."""
        packed = read_checked(self.folder / name)
        return None if packed is None else unpack(packed, compress=False)

    def write(self, name: str, plain: Plain) -> None:
        """Keep plain data under a name."""
        with explain_write_errors(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
        write_checked(self.folder / name, pack(plain, compress=False))

    def remembered(self, name: str, make: Callable[[], Plain]) -> Plain:
        """Return what was kept under a name, after making it if need be."""
        if (plain := self.read(name)) is None:
            self.write(name, plain := make())
        return plain


# Given the times of whole chunks, in order, it yields a record for each while the video lasts.
MakeRecords = Callable[[list[int]], Iterable[Sequence[Plain]]]


class FrameRecords:
    """A record for each frame, kept in chunks. Those that are missing are made when any is read."""

    def __init__(self, cache: StageCache, length: int, make: MakeRecords) -> None:
        self._cache, self._length, self._make = cache, length, make
        self._open: dict[int, list[bytes]] = {}  # the chunks that were read last
        self._missing = {start for start in range(0, length, CHUNK) if self._read(start) is None}
        self._unwritten: list[bytes] = []
        self._budget = DiskBudget(cache.folder, len(self._missing))

    def __len__(self) -> int:
        self._fill()
        return self._length

    def __getitem__(self, time: int) -> list[Plain]:
        start = time - time % CHUNK
        if (chunk := self._open.get(start)) is None:
            if (chunk := self._read(start)) is None:  # the user may have cleared the cache
                self._missing.add(start)
                self._fill()
                chunk = self._read(start)
            self._open = dict([*list(self._open.items())[-1:], (start, chunk)])
        return unpack(chunk[time - start])

    def __iter__(self) -> Iterator[list[Plain]]:
        return map(self.__getitem__, range(len(self)))

    def lacks(self, times: list[int]) -> bool:
        """Say whether any of these records is still to be made."""
        return not self._missing.isdisjoint(times)

    def keep(self, time: int, record: Sequence[Plain]) -> None:
        """Take a record that was made elsewhere. They must come in order, in whole chunks."""
        start = time - time % CHUNK
        if time == start:
            self._unwritten = []
        self._unwritten.append(pack(list(record)))
        if time == self._times(start)[-1]:
            self._write(start)

    def _times(self, start: int) -> range:
        return range(start, min(start + CHUNK, self._length))

    def _read(self, start: int) -> Plain:
        chunk = self._cache.read(f"frames-{start:08d}")
        return chunk if chunk is not None and len(chunk) >= len(self._times(start)) else None

    def _write(self, start: int) -> None:
        self._cache.write(f"frames-{start:08d}", self._unwritten)
        self._missing.discard(start)
        self._budget.spend(sum(map(len, self._unwritten)))
        self._unwritten = []

    def _fill(self) -> None:
        if not self._missing:
            return
        times = [time for start in sorted(self._missing) for time in self._times(start)]
        made, self._unwritten = 0, []
        for made, record in enumerate(self._make(times), 1):
            self.keep(times[made - 1], record)
        if made < len(times):  # the source has broken since it was surveyed
            self._length = times[made]
            self._write(self._length - self._length % CHUNK)
            self._missing.clear()
