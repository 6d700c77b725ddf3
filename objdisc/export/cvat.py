"""The zip that CVAT imports as "MOT 1.1"."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from jaxtyping import Float

from objdisc.core.boxes import interpolated

_COMMENT = b"objdisc-cvat 1: model-labelled"


def write_cvat(path: Path, tracks: np.ndarray, stride: int) -> None:
    """Write the rows of `tracks.csv` as boxes of one class, with their visibility."""
    rows = np.concatenate([np.empty((0, 7)), *_in_every_frame(tracks, stride)])
    rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = _COMMENT
        archive.writestr("gt/labels.txt", "object\n")
        with io.TextIOWrapper(archive.open("gt/gt.txt", "w"), "utf-8", newline="") as table:
            for frame, id_, x, y, width, height, share in map(np.ndarray.tolist, rows):
                # Unlike MOTChallenge, CVAT puts the picture's corner at (0, 0).
                left, top = x - width / 2 + 0.5, y - height / 2 + 0.5
                box = f"{left:z.2f},{top:z.2f},{width:.2f},{height:.2f}"
                table.write(f"{frame + 1:.0f},{id_:.0f},{box},1,1,{share:.3f}\n")


def _in_every_frame(tracks: np.ndarray, stride: int) -> Iterator[Float[np.ndarray, "rows 7"]]:
    """Fill in the frames that a stride skips, where CVAT would take an object to be outside."""
    columns = ["frame", "id", "x", "y", "width", "height", "visible_share"]
    tracks = tracks[np.lexsort((tracks["frame"], tracks["id"]))]
    breaks = (np.diff(tracks["id"]) != 0) | (np.diff(tracks["frame"]) > stride)
    for run in np.split(tracks, 1 + np.flatnonzero(breaks)) if len(tracks) else ():
        frames = np.arange(run["frame"][0], run["frame"][-1] + 1)
        yield interpolated(np.stack([run[name] for name in columns], 1), run["frame"], frames)


def is_cvat_export(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment == _COMMENT
    except zipfile.BadZipFile:
        return False
