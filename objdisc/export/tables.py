"""The tables of where each object is in each frame, and a summary of each object's track."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

import numpy as np

from objdisc.export.masks import Region
from objdisc.footage.findings import FrameFindings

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
_MOST_WAYPOINTS = 96

Waypoint = tuple[int, float, float]  # frame, x, y


@dataclass
class Track:
    """One object's stay in the video, in a size that does not depend on how long it lasts."""

    id: int
    first_seconds: float
    last_seconds: float = 0.0
    frames: int = 0
    _waypoints: list[Waypoint] = field(default_factory=list)
    _latest: Waypoint = (0, 0.0, 0.0)
    _spacing: int = 1

    def extend(self, frame: FrameFindings, centre: tuple[float, float]) -> None:
        self._latest = (frame.number, round(float(centre[0]), 1), round(float(centre[1]), 1))
        self.last_seconds = float(frame.seconds)
        if self.frames % self._spacing == 0:
            self._waypoints.append(self._latest)
        if len(self._waypoints) > _MOST_WAYPOINTS:
            del self._waypoints[1::2]
            self._spacing *= 2
        self.frames += 1

    @property
    def path(self) -> list[Waypoint]:
        """Evenly spaced places of the object's centre, with the first and the last."""
        ended = self._waypoints[-1] == self._latest
        return self._waypoints if ended else [*self._waypoints, self._latest]


class TrackWriter:
    """Writes the rows of `tracks.txt` and `tracks.csv`, and keeps a `Track` for each id."""

    def __init__(self, mot: TextIO, table: TextIO) -> None:
        self._mot, self._table = mot, table
        self.tracks: dict[int, Track] = {}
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
            if id_ not in self.tracks:
                self.tracks[id_] = Track(id_, float(frame.seconds))
            self.tracks[id_].extend(frame, sighting.centre)


def read_tracks(path: Path) -> np.ndarray:
    """Return the rows of `tracks.csv` as a structured array."""
    rows = path.read_text(encoding="utf-8").splitlines()[1:]
    return np.loadtxt(rows, _COLUMNS, delimiter=",", ndmin=1) if rows else np.empty(0, _COLUMNS)
