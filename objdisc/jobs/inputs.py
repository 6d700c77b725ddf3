"""Tell a folder of videos from a folder of frames, and name each input's results."""

import itertools
import logging
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from natsort import natsorted, ns

from objdisc.errors import InputError
from objdisc.folders import expand_home
from objdisc.reading import image_folders, tiff_stacks
from objdisc.reading.instruments.formats import FORMATS
from objdisc.reading.positions import StagePosition
from objdisc.reading.video import stage_positions

_VIDEOS = {
    *(".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".wmv", ".asf", ".flv", ".ogv", ".3gp"),
    *(".mpg", ".mpeg", ".mts", ".m2ts", ".ts", ".vob", ".mod", ".mxf", ".dv", ".dav", ".y4m"),
    *(".h264", ".264", ".h265", ".265", ".hevc", ".mjpg", ".mjpeg", ".cine", ".ser", ".gif"),
    *FORMATS,
}
_ARRAYS = {".npy", ".npz"}
_LONGEST_NAME = 200  # bytes


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def list_inputs(source: Any, join: bool) -> list[Any] | None:
    """Return the videos that `source` names, or None if it is a single video."""
    if _is_path(source):
        if not os.fspath(source):  # as from an unset variable; a Path would take it for "."
            raise InputError("There is no file or folder ''; check the path.")
        return _videos_in(expand_home(source)) or None
    if isinstance(source, Iterator):  # as from Path.glob
        source = list(source)
    if not isinstance(source, list | tuple) or not (join or all(map(_is_path, source))):
        return None  # an array, or a list of frames
    if not source:
        raise InputError("The list of inputs is empty; name at least one video.")
    return [video for each in source for video in _expanded(each)]


def by_position(sources: list[Any]) -> list[Any]:
    """Put its stage positions in the place of each file that has several."""
    inputs = []
    for source in sources:
        try:
            inputs += stage_positions(source) or [source]
        except InputError:  # opening it will say what is wrong
            inputs.append(source)
    return inputs


def _expanded(source: Any) -> list[Any]:
    return (list_inputs(source, False) if _is_path(source) else None) or [source]


def _videos_in(folder: Path) -> list[Path]:
    """Return a folder's videos in natural order, unless it holds more pictures than videos."""
    try:
        files = [each for each in folder.iterdir() if each.name[0] != "." and not each.is_dir()]
    except OSError:  # no folder; opening it will say what is wrong
        return []

    def having(suffixes: set[str] | Sequence[str]) -> list[Path]:
        return [file for file in files if file.suffix.lower() in suffixes]

    videos, tiffs = having(_VIDEOS - {".gif"}), having(tiff_stacks.SUFFIXES)
    videos += [file for file in having({".gif"}) if _is_animated(file)]
    if tiffs and _is_stack(max(tiffs, key=_bytes)):
        videos += tiffs
    pictures = set(having(image_folders.SUFFIXES)) - set(videos)
    if len(pictures) <= max(len(videos), 1):  # thumbnails, or a picture of the background
        return natsorted(videos or having(_ARRAYS), lambda file: file.name, alg=ns.PATH | ns.IC)
    if videos:
        logging.getLogger("objdisc").warning(
            f"{folder} holds more pictures than videos, so the pictures are read as frames; "
            f"to take videos such as {videos[0].name}, name them."
        )
    return []


def _bytes(file: Path) -> int:
    return file.stat().st_size if file.is_file() else 0


def _is_animated(file: Path) -> bool:
    with suppress(tiff_stacks.UnreadableError, InputError), image_folders.open_image(file) as gif:
        return getattr(gif, "is_animated", False)
    return False


def _is_stack(file: Path) -> bool:
    try:
        tiff_stacks.read_single_header(file)
    except InputError:
        return True
    except (tiff_stacks.UnreadableError, OSError):
        pass
    return False


def folder_names(paths: Sequence[Path | StagePosition]) -> Iterator[Iterator[str]]:
    """Yield for each input the names that its folder may have, the best first."""
    forms = [_forms(path) for path in paths]
    uses = Counter((kind, name.casefold()) for each in forms for kind, name in enumerate(each))
    for names in forms:
        unique = (name for kind, name in enumerate(names) if uses[kind, name.casefold()] == 1)
        yield _numbered(next(unique, names[1]))


def _forms(source: Path | StagePosition) -> list[str]:
    path = Path(source)
    label = f"-{source.label}" if isinstance(source, StagePosition) else ""
    names = path.stem, f"{path.parent.name}-{path.stem}", path.name
    return [_portable(name + label) for name in names]


def _portable(name: str) -> str:
    """Drop dots, so that no folder is hidden or takes the name of one of the batch's files."""
    short = name.encode(errors="ignore")[:_LONGEST_NAME].decode(errors="ignore")
    return short.replace(".", "-").strip() or "video"


def _numbered(name: str) -> Iterator[str]:
    yield name
    yield from (f"{name}-{number}" for number in itertools.count(2))
