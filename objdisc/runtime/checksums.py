"""Files that begin with a checksum, so that a torn or damaged one counts as missing."""

import hashlib
from pathlib import Path

from objdisc.folders import write_atomically

_BYTES = 32


def write_checked(path: Path, content: bytes) -> None:
    """Write a file whole, or not at all."""
    with write_atomically(path) as partial:
        partial.write_bytes(_checksum(path, content) + content)


def read_checked(path: Path) -> bytes | None:
    """Return what `write_checked` wrote under this name, or None."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_BYTES], stored[_BYTES:]
    return content if checksum == _checksum(path, content) else None


def _checksum(path: Path, content: bytes) -> bytes:
    digest = hashlib.sha256(path.name.encode())
    digest.update(content)
    return digest.digest()
