"""Tell one state of the code from another, for what is kept between launches."""

import functools
import hashlib
from importlib import metadata
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("av", "flax", "jax", "jaxlib", "numpy", "opencv-python-headless", "scipy")

Digests = dict[str, str]  # by each file's path within its package


def file_digests(folder: Path, pattern: str = "*.py") -> Digests:
    """Return the hash of each matching file under a folder."""
    return {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in sorted(folder.rglob(pattern))
    }


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:  # OpenCV has several distributions
        return ""


# Both are read on import, since an upgrade may replace the files under a running program.
_SOURCE = file_digests(_PACKAGE)
_VERSIONS = [_version(library) for library in _LIBRARIES]


def source_is_unchanged() -> bool:
    """Tell whether objdisc's files are still those that `code_hash` stands for."""
    try:
        return file_digests(_PACKAGE) == _SOURCE
    except OSError:  # an upgrade is under way
        return False


@functools.cache
def code_hash(*places: str) -> str:
    """Return a hash of the libraries' versions, and of objdisc's files at `places`, or of all."""
    files = {path: digest for path, digest in _SOURCE.items() if path.startswith(places or "")}
    return hashlib.sha256(repr((_VERSIONS, files)).encode()).hexdigest()
