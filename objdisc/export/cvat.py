"""The zip that CVAT imports as "MOT 1.1"."""

import io
import zipfile
from pathlib import Path

import numpy as np

_COMMENT = b"objdisc-cvat 1: model-labelled"


def write_cvat(path: Path, tracks: np.ndarray) -> None:
    """Write the rows of `tracks.csv` as boxes of one class, with their visibility."""
    columns = ["frame", "id", "x", "y", "width", "height", "visible_share"]
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = _COMMENT
        archive.writestr("gt/labels.txt", "object\n")
        with io.TextIOWrapper(archive.open("gt/gt.txt", "w"), "utf-8", newline="") as table:
            for frame, id_, x, y, width, height, share in map(np.void.item, tracks[columns]):
                # Unlike MOTChallenge, CVAT puts the picture's corner at (0, 0).
                left, top = x - width / 2 + 0.5, y - height / 2 + 0.5
                box = f"{left:z.2f},{top:z.2f},{width:.2f},{height:.2f}"
                table.write(f"{frame + 1},{id_},{box},1,1,{share:.3f}\n")


def is_cvat_export(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.comment == _COMMENT
    except zipfile.BadZipFile:
        return False
