"""Tell inputs apart by their content."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from objdisc.folders import expand_home, is_litter
from objdisc.reading.positions import StagePosition

_SAMPLE_BYTES = 2**20
_HASHED_BYTES = 2**31  # more would delay the start by seconds


def fingerprint_of(source: str | os.PathLike[str] | np.ndarray) -> str:
    """Tell inputs apart by samples of their content, so that a moved input is still the same."""
    digest = hashlib.sha256()
    if not isinstance(source, str | os.PathLike):
        array = np.asarray(source)
        digest.update(repr(array.shape).encode())
        digest.update(array.flat[:: array.size // _SAMPLE_BYTES + 1].tobytes())
        return digest.hexdigest()
    if isinstance(source, StagePosition):
        digest.update(f"position {source.index}".encode())
    files = _files(source)
    for path in filter(Path.is_file, files[:: len(files) // 16 + 1] + files[-1:]):  # no pipes
        size = path.stat().st_size
        digest.update(f"{len(files)} {size}".encode())
        with suppress(OSError), path.open("rb") as file:  # a stray file need not be readable
            for offset in (0, size // 2, max(0, size - _SAMPLE_BYTES)):
                file.seek(offset)
                digest.update(file.read(_SAMPLE_BYTES))
    return digest.hexdigest()


def content_hash(source: str | os.PathLike[str] | np.ndarray) -> str:
    """Return a hash that any edit changes. Huge files count by samples, and when they changed."""
    digest = hashlib.sha256(fingerprint_of(source).encode())
    if not isinstance(source, str | os.PathLike):
        array = np.asarray(source)
        digest.update(array.dtype.str.encode())
        for frame in array:
            digest.update(frame.tobytes())
        return digest.hexdigest()
    files = {path: path.stat() for path in _files(source) if path.is_file()}
    is_huge = sum(status.st_size for status in files.values()) > _HASHED_BYTES
    for path, status in files.items():
        if path != expand_home(source):  # the names in a folder give the frames' order
            digest.update(os.fsencode(path.name))
        if is_huge:
            digest.update(f"{status.st_size} {status.st_mtime_ns}".encode())
            continue
        with suppress(OSError), path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _files(source: str | os.PathLike[str]) -> list[Path]:
    path = expand_home(source)
    if not path.is_dir():
        return [path]
    return sorted(each for each in path.iterdir() if each.is_file() and not is_litter(each))
