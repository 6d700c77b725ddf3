"""Where the video of a results folder is, to look at its frames again."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from objdisc.errors import InputError
from objdisc.folders import expand_home
from objdisc.reading.fingerprints import fingerprint_of
from objdisc.reading.positions import StagePosition
from objdisc.reading.recordings import open_recording
from objdisc.reading.video import Video


def recording_fingerprint(parts: Sequence[Any]) -> str:
    each = [fingerprint_of(part) for part in parts]
    return each[0] if len(each) == 1 else hashlib.sha256("".join(each).encode()).hexdigest()


def source_record(parts: Sequence[Any]) -> list[dict[str, Any]]:
    """Return the places of a recording's parts, for `scene.json`. An array has none."""
    if not all(isinstance(part, str | os.PathLike) for part in parts):
        return []
    return [
        {"path": str(expand_home(part).absolute())}
        | ({"index": part.index, "label": part.label} if isinstance(part, StagePosition) else {})
        for part in parts
    ]


def open_source(folder: Path, record: dict[str, Any]) -> Video | None:
    """Open the video where it was, or beside the folder, if it still has the same content."""
    stored = record.get("source") or [{"path": record["name"]}]
    were = [folder.parent / part["path"] for part in stored]
    for paths in (were, [folder.parent / path.name for path in were]):
        parts = [
            StagePosition(path, part["index"], part["label"]) if "index" in part else path
            for path, part in zip(paths, stored, strict=True)
        ]
        with suppress(InputError, OSError):
            if recording_fingerprint(parts) == record["fingerprint"]:
                return open_recording(parts, layout=record.get("settings", {}).get("layout"))
    return None
