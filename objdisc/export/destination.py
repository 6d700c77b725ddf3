"""Which files of a folder are the results of `discover`, and when they may be replaced."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from objdisc.errors import InputError
from objdisc.export.masks import numbered_pngs
from objdisc.folders import (
    PARTIAL,
    claim,
    expand_home,
    explain_write_errors,
    is_litter,
    write_atomically,
)

MARKER = "scene.json"
_FORMAT = "objdisc-scene"
_VERSION = 1
_STAGE = PARTIAL + "scene"
_FOLDERS = ("masks", "objects")
_FILES = (
    "tracks.txt",
    "tracks.csv",
    "background.png",
    "overlay.mp4",
    "prediction.mp4",
    "report.html",
)
_SAMPLE_BYTES = 2**20


def fingerprint_of(source: str | Path | np.ndarray) -> str:
    """Tell inputs apart by samples of their content, so that a moved input is still the same."""
    digest = hashlib.sha256()
    if not isinstance(source, str | os.PathLike):
        array = np.asarray(source)
        digest.update(repr(array.shape).encode())
        digest.update(array.flat[:: array.size // _SAMPLE_BYTES + 1].tobytes())
        return digest.hexdigest()
    files = [expand_home(source)]
    if files[0].is_dir():
        files = sorted(
            path for path in files[0].iterdir() if path.is_file() and not is_litter(path)
        )
    for path in files[:: len(files) // 16 + 1] + files[-1:]:
        size = path.stat().st_size
        digest.update(f"{len(files)} {size}".encode())
        with suppress(OSError), path.open("rb") as file:  # a stray file need not be readable
            for offset in (0, size // 2, max(0, size - _SAMPLE_BYTES)):
                file.seek(offset)
                digest.update(file.read(_SAMPLE_BYTES))
    return digest.hexdigest()


def read_marker(folder: Path) -> dict[str, Any]:
    """Return what `scene.json` says about the results in `folder`."""
    path = folder / MARKER
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        record = None
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(
            f"{path} is missing or is not from objdisc; name a folder that discover wrote."
        )
    if record.get("version") != _VERSION:
        raise InputError(f"{path} is from a newer release of objdisc; upgrade to open it.")
    return record


@contextmanager
def reserve(
    folder: Path, source: str | Path | np.ndarray, fingerprint: str, *, overwrite: bool
) -> Iterator[None]:
    """Lock `folder` for the results of `source`, or refuse if they would cost the user a file."""
    with explain_write_errors(folder):
        if isinstance(source, str | os.PathLike):
            _refuse_input(folder, expand_home(source))
    with claim(folder, marker=MARKER, overwrite=overwrite):
        if not overwrite and (folder / MARKER).exists():
            _refuse_other_results(folder, fingerprint)
        for name in (*_FOLDERS, *_FILES, MARKER):
            path = folder / name
            if path.exists() and path.is_dir() != (name in _FOLDERS):
                raise InputError(
                    f"{path} is in the way of the results; move it or choose another folder."
                )
        yield


def _refuse_input(folder: Path, source: Path) -> None:
    # New pictures in a folder of frames would be read as frames the next time.
    at_risk = [folder, *(folder / name for name in (*_FOLDERS, *_FILES, MARKER))]
    if any(path.exists() and path.samefile(source) for path in at_risk):
        raise InputError(
            f"Writing to {folder} would change the input {source}; choose another folder."
        )


def _refuse_other_results(folder: Path, fingerprint: str) -> None:
    remedy = "choose an empty folder or pass --overwrite"
    try:
        record = read_marker(folder)
    except InputError:
        raise InputError(f"{folder} already holds an unknown {MARKER}; {remedy}.") from None
    if record.get("finished") and record.get("fingerprint") != fingerprint:
        raise InputError(
            f"{folder} holds the results of a different input, {record.get('name')}; {remedy}."
        )


@contextmanager
def stage(folder: Path) -> Iterator[Path]:
    """Yield a hidden, empty folder to write in, so that earlier results outlive a failed run."""
    hidden = folder / _STAGE
    with explain_write_errors(folder):
        shutil.rmtree(hidden, ignore_errors=True)  # left by a killed run
        try:
            hidden.mkdir(parents=True)
            yield hidden
        finally:
            shutil.rmtree(hidden, ignore_errors=True)


def publish(staged: Path, folder: Path, record: dict[str, Any]) -> None:
    """Replace the results in `folder` by the staged ones, and leave all other files alone."""
    _write_marker(folder, {"finished": False})
    for name in _FOLDERS:
        (folder / name).mkdir(exist_ok=True)
        for stale in numbered_pngs(folder / name).values():
            stale.unlink()
        for path in (staged / name).iterdir():
            shutil.move(path, folder / name / path.name)
    for name in _FILES:
        (staged / name).replace(folder / name)
    _write_marker(folder, {"finished": True, **record})


def _write_marker(folder: Path, record: dict[str, Any]) -> None:
    text = json.dumps({"format": _FORMAT, "version": _VERSION, **record}, indent=2)
    with write_atomically(folder / MARKER) as partial:
        partial.write_text(text + "\n", encoding="utf-8")
