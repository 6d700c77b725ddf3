"""Write into output folders without losing anything: one writer at a time, and whole files only."""

import errno
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import filelock

from objdisc.errors import InputError

logger = logging.getLogger(__name__)

_LOCK = ".objdisc.lock"
PARTIAL = ".partial-"  # starts the name of whatever is still being written
CACHE = "objdisc-cache"  # the stages' results, which can always be made again
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini", ".ipynb_checkpoints", "lost+found"}

_NO_SPACE = "the disk is full; free some space or choose another place"
_NO_PERMISSION = "permission is denied; choose a place that you can write to"
_FILE_IN_THE_WAY = "a file stands where a folder is needed; choose another place"
_NO_ANSWER = "the disk or network share has failed; connect it again or choose another place"
_CAUSES = {
    errno.ENOSPC: _NO_SPACE,
    errno.EDQUOT: "the disk quota is used up; free some space or choose another place",
    errno.EFBIG: "a file is larger than the disk allows; choose another place",
    errno.EACCES: _NO_PERMISSION,
    errno.EPERM: _NO_PERMISSION,
    errno.EROFS: "the disk is read-only; choose a place that you can write to",
    errno.ENOTDIR: _FILE_IN_THE_WAY,
    errno.EEXIST: _FILE_IN_THE_WAY,
    errno.EISDIR: "a folder stands where a file is needed; choose another name",
    errno.ENAMETOOLONG: "the name is too long; choose a shorter one",
    errno.EIO: _NO_ANSWER,
    errno.ESTALE: _NO_ANSWER,
}
# How network shares and other plain file systems decline to lock or to flush a file.
_UNSUPPORTED = {errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS, errno.EINVAL}


def expand_home(path: str | os.PathLike[str]) -> Path:
    """Expand a leading `~`. `Path.expanduser` would raise on a name such as `~draft.mp4`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def is_litter(path: Path) -> bool:
    """Tell whether a file browser, a notebook or a killed run left `path`, unknown to its owner."""
    return path.name in {_LOCK, CACHE, *_LITTER} or path.name.startswith((PARTIAL, "._"))


@contextmanager
def explain_write_errors(path: Path) -> Iterator[None]:
    """Turn a full disk, a missing permission and their like into an `InputError` about `path`."""
    try:
        yield
    except OSError as error:
        if error.errno is None or error.errno not in _CAUSES:
            raise
        raise InputError(f"Cannot write to {path}: {_CAUSES[error.errno]}.") from error


def sync(file: IO[bytes]) -> None:
    """Put what was written to a file on its disk, if the file system can be asked to."""
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise


@contextmanager
def write_atomically(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and rename it to `path` once it is written.

    After a crash at any moment, `path` holds either its old content or all of the new.
    """
    partial = path.with_name(PARTIAL + path.name)
    with explain_write_errors(path):
        try:
            yield partial
            with partial.open("rb+") as file:
                sync(file)
            partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink()


@contextmanager
def claim(folder: Path, *, marker: str, overwrite: bool) -> Iterator[None]:
    """Create `folder` if need be, and be its only writer until the block ends.

    A folder with content is refused, untouched, unless it holds the file `marker` or `overwrite`
    is set. The operating system holds the lock, so a killed process never leaves one behind.
    Write errors in the block are explained, and a new folder that stays empty is removed again.
    """
    with explain_write_errors(folder):
        created = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        # Another run may not have written its marker yet; its lock gives the truer message.
        if not overwrite and not (folder / _LOCK).exists():
            _refuse_other_content(folder, marker)
        try:
            with _lock(folder):
                if not overwrite:
                    _refuse_other_content(folder, marker)
                yield
        finally:
            with suppress(OSError):
                for path in created:
                    path.rmdir()


@contextmanager
def _lock(folder: Path) -> Iterator[None]:
    lock = filelock.FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"Another run is writing to {folder}; wait for it to end or choose another folder."
        ) from None
    except (OSError, NotImplementedError) as error:
        if isinstance(error, OSError) and error.errno not in _UNSUPPORTED:
            raise
        # A marker file in place of the lock would outlive a killed run, and keep it from resuming.
        logger.warning(
            f"{folder} is on a file system without locks; see that no other run writes to it."
        )
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / _LOCK).unlink()
        lock.release()


def _refuse_other_content(folder: Path, marker: str) -> None:
    if (folder / marker).is_file():
        return
    for path in folder.iterdir():
        if not is_litter(path):
            raise InputError(
                f"{folder} already holds other files, such as {path.name}; "
                "choose an empty folder or pass --overwrite."
            )
