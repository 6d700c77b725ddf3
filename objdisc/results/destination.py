"""Which files of a folder are the results of `discover`, and when they may be replaced."""

import itertools
import json
import logging
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

from objdisc.errors import InputError
from objdisc.folders import (
    PARTIAL,
    claim,
    expand_home,
    explain_write_errors,
    sync,
    write_atomically,
)
from objdisc.measuring.measures import TABLES, Measures
from objdisc.reading.fingerprints import fingerprint_of
from objdisc.results.brightness import BRIGHTNESS
from objdisc.results.edits import EDITS, ORIGINAL, read_history
from objdisc.results.links import LINEAGE, UNCERTAIN
from objdisc.results.masks import numbered_pngs, png_name
from objdisc.results.replacing import BlockedError, Replacement

MARKER = "scene.json"
BATCH_MARKER = "batch.json"
_FORMAT = "objdisc-scene"
_VERSION = 3
_STAGE = PARTIAL + "scene"
_FOLDERS = ("masks", "objects")
_FILES = (
    "tracks.txt",
    "tracks.csv",
    "shapes.csv",
    "camera.csv",
    "background.png",
    "overlay.mp4",
    "prediction.mp4",
    "report.html",
)
_NOT_WITH_TRACKS_ONLY = ("masks", "overlay.mp4", "prediction.mp4")
MOSAIC = "mosaic.png"  # only of a camera that moves
_OPTIONAL = (MOSAIC, LINEAGE, UNCERTAIN, BRIGHTNESS)  # folders of format 2 lack these tables
_NAMES = (*_FOLDERS, *_FILES, *_OPTIONAL, MARKER)
MEASURES_MARKER = "measures/measures.json"
MEASURES = {table: f"measures/{table}.csv" for table in TABLES}


def read_marker(folder: Path) -> dict[str, Any]:
    """Return what `scene.json` says about the results in `folder`."""
    path = folder / MARKER
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        record = None
    if record is None and (folder / BATCH_MARKER).is_file():
        raise InputError(f"{folder} holds a batch of videos; name one of the folders in it.")
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(
            f"{path} is missing or is not from objdisc; name a folder that discover wrote."
        )
    if record.get("version") not in range(1, _VERSION + 1):
        raise InputError(f"{path} is from a newer release of objdisc; upgrade to open it.")
    return record


def read_finished(folder: Path) -> dict[str, Any]:
    """Return the same, of results that are whole."""
    record = read_marker(folder)
    if not record.get("finished"):
        raise InputError(f"The results in {folder} are incomplete; run discover again.")
    return record


def update_marker(folder: Path, **changes: Any) -> None:
    record = read_marker(folder) | changes
    with write_atomically(folder / MARKER) as partial:
        _write_marker(partial, record)


def has_masks(record: dict[str, Any]) -> bool:
    """Tell whether the results have masks and movies, which `--only tracks` leaves out."""
    return record.get("settings", {}).get("only") is None


def own_measures(folder: Path) -> list[str]:
    """Return the tables in `folder` that `measure` wrote. Any others there are the user's."""
    try:
        listed = list(json.loads((folder / MEASURES_MARKER).read_bytes())["tables"])
    except (FileNotFoundError, NotADirectoryError):
        return []
    except (ValueError, LookupError, TypeError):
        listed = list(Measures._fields)  # format 1 had these, and no list
    return [name for table, name in MEASURES.items() if table in listed]


def holds_results(
    folder: Path, source: os.PathLike[str], settings: dict[str, Any] | None = None
) -> bool:
    """Tell whether `folder` has whole results of `source`, and with these settings if given."""
    try:
        record = read_marker(folder)
        if not record.get("finished") or record.get("fingerprint") != fingerprint_of(source):
            return False
    except (InputError, OSError):
        return False
    names = {*_FOLDERS, *_FILES}.difference(() if has_masks(record) else _NOT_WITH_TRACKS_ONLY)
    return settings is None or (
        record.get("settings") == settings and all((folder / name).exists() for name in names)
    )


def is_output(path: Path, folder: Path) -> bool:
    """Tell whether `path` is, or lies in, something that `discover` or `measure` wrote."""
    places = {path.resolve(), *path.resolve().parents}
    return any(
        (folder / name).resolve() in places
        for name in (*_NAMES, *MEASURES.values(), MEASURES_MARKER, EDITS, ORIGINAL)
    )


def lock(folder: Path) -> AbstractContextManager[None]:
    """Be the only writer of a folder of results until the block ends."""
    return claim(folder, marker=MARKER, overwrite=False)


@contextmanager
def reserve(
    folder: Path, sources: Sequence[object], fingerprint: str, *, overwrite: bool
) -> Iterator[None]:
    """Lock `folder` for the results of `sources`, or refuse if they would cost the user a file."""
    with explain_write_errors(folder):
        for source in sources:
            if isinstance(source, str | os.PathLike):
                _refuse_input(folder, expand_home(source))
    with claim(folder, marker=MARKER, overwrite=overwrite):
        if not overwrite and (folder / MARKER).exists():
            _refuse_other_results(folder, fingerprint)
        for name in _NAMES:
            path = folder / name
            if path.exists() and path.is_dir() != (name in _FOLDERS):
                raise InputError(
                    f"{path} is in the way of the results; move it or choose another folder."
                )
        yield


def _refuse_input(folder: Path, source: Path) -> None:
    # New pictures in a folder of frames would be read as frames the next time.
    at_risk = [folder, *(folder / name for name in _NAMES)]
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
    if read_history(folder).edits:
        raise InputError(
            f"{folder} holds results that were corrected, and new ones would lack those edits; "
            f"{remedy}."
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
    """Replace the results in `folder` by the staged ones, and leave all other files alone.

    If that fails, the old results stay as they were, and the new ones are kept in a sub-folder.
    """
    _write_marker(staged / MARKER, {"finished": True, **record})
    unfinished = staged / (PARTIAL + MARKER)  # stands in while old and new files are mixed
    _write_marker(unfinished, {"finished": False})
    measured = (folder / MEASURES_MARKER).exists()
    stale = (*own_measures(folder), MEASURES_MARKER) if measured else ()
    old_edits = _free_name(folder, "old-edits-{}.json") if _is_edited(folder) else None
    try:
        with Replacement(folder) as replacement:
            replacement.put(unfinished, MARKER)
            if old_edits:
                replacement.put(folder / EDITS, old_edits.name)
            for name in (*_FILES, *_OPTIONAL, *stale, EDITS, ORIGINAL):
                replacement.put(staged / name, name)
            for name in _FOLDERS:
                for number in {*numbered_pngs(folder / name), *numbered_pngs(staged / name)}:
                    picture = f"{name}/{png_name(number)}"
                    replacement.put(staged / picture, picture)
                (folder / name).mkdir(exist_ok=True)
            replacement.put(staged / MARKER, MARKER)
    except BlockedError as error:
        unfinished.unlink(missing_ok=True)
        kept = staged.rename(_free_name(folder, "new-results-{}"))
        raise InputError(
            f"{error}, so the new results are in {kept}; "
            "use them there, or close any program that has the file open and run again."
        ) from error
    if stale:
        with suppress(OSError):  # the user may keep files there
            (folder / MEASURES_MARKER).parent.rmdir()
    if not has_masks(record):
        with suppress(OSError):
            (folder / "masks").rmdir()
    if old_edits:
        logging.getLogger("objdisc").warning(
            f"The new results lack the edits of the old ones, which are listed in {old_edits}."
        )


def _is_edited(folder: Path) -> bool:
    try:
        return bool(read_history(folder).edits)
    except InputError:  # a file that we cannot read is kept too
        return True


def _free_name(folder: Path, pattern: str) -> Path:
    places = (folder / pattern.format(number) for number in itertools.count(1))
    return next(place for place in places if not place.exists())


def _write_marker(path: Path, record: dict[str, Any]) -> None:
    text = json.dumps({"format": _FORMAT, "version": _VERSION, **record}, indent=2)
    with path.open("wb") as file:
        file.write(f"{text}\n".encode())
        file.flush()
        sync(file)
