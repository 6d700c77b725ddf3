"""The tables of each object's box in each frame."""

from pathlib import Path
from typing import TextIO

import numpy as np

from objdisc.pipeline.findings import FrameFindings
from objdisc.results.masks import Region
from objdisc.results.spreadsheets import read_numbers

_COLUMNS = np.dtype(
    [
        ("frame", int),
        ("seconds", float),
        ("id", int),
        ("x", float),
        ("y", float),
        ("width", float),
        ("height", float),
        ("area", int),
        ("visible_share", float),
        ("velocity_x", float),
        ("velocity_y", float),
    ]
)


class TrackWriter:
    """Writes the rows of `tracks.txt` and `tracks.csv`."""

    def __init__(self, mot: TextIO, table: TextIO) -> None:
        self._mot, self._table = mot, table
        table.write(",".join(_COLUMNS.names or ()) + "\n")

    def add(self, frame: FrameFindings, regions: dict[int, Region]) -> None:
        for sighting in sorted(frame.sightings):
            id_ = int(sighting.id)
            (x, y), (width, height) = sighting.centre, sighting.size
            velocity_x, velocity_y = sighting.velocity
            area = regions[id_].area if id_ in regions else 0
            # A box's first pixel is centred half a pixel inside it; MOTChallenge counts from 1.
            left, top = x - width / 2 + 1.5, y - height / 2 + 1.5
            size = f"{width:.2f},{height:.2f}"
            self._mot.write(f"{frame.number + 1},{id_},{left:.2f},{top:.2f},{size},1,-1,-1,-1\n")
            self._table.write(
                f"{frame.number},{frame.seconds:.6f},{id_},{x:.2f},{y:.2f},{size},{area},"
                f"{sighting.visible_share:.3f},{velocity_x:.3f},{velocity_y:.3f}\n"
            )


def read_tracks(path: Path) -> np.ndarray:
    """Return the rows of `tracks.csv` as a structured array."""
    return read_numbers(path, _COLUMNS)
