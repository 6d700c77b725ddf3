"""The tables of each object's box in each frame."""

import warnings
from pathlib import Path
from typing import TextIO

import numpy as np

from objdisc.evaluation.track_scores import Tracks, read_mot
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
_HEADER = ",".join(_COLUMNS.names or ()) + "\n"
_ROW = "%d,%.6f,%d,%.2f,%.2f,%.2f,%.2f,%d,%.3f,%.3f,%.3f\n"
_MOT_ROW = "%d,%d,%.2f,%.2f,%.2f,%.2f,1,-1,-1,-1\n"


class TrackWriter:
    """Writes the rows of `tracks.txt` and `tracks.csv`."""

    def __init__(self, mot: TextIO, table: TextIO) -> None:
        self._mot, self._table = mot, table
        table.write(_HEADER)

    def add(self, frame: FrameFindings, regions: dict[int, Region]) -> None:
        for sighting in sorted(frame.sightings):
            id_ = int(sighting.id)
            (x, y), (width, height) = sighting.centre, sighting.size
            area = regions[id_].area if id_ in regions else 0
            # A box's first pixel is centred half a pixel inside it; MOTChallenge counts from 1.
            left, top = x - width / 2 + 1.5, y - height / 2 + 1.5
            self._mot.write(_MOT_ROW % (frame.number + 1, id_, left, top, width, height))
            box = frame.number, frame.seconds, id_, x, y, width, height
            self._table.write(_ROW % (*box, area, sighting.visible_share, *sighting.velocity))


def read_tracks(path: Path) -> np.ndarray:
    """Return the rows of `tracks.csv` as a structured array."""
    return read_numbers(path, _COLUMNS)


def write_tracks(path: Path, rows: np.ndarray) -> None:
    path.write_text(_HEADER + "".join(_ROW % row for row in rows.tolist()), encoding="utf-8")


def read_boxes(path: Path) -> Tracks:
    """Return the rows of `tracks.txt`."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of a file with no rows
            return np.loadtxt(path, delimiter=",", usecols=range(6), ndmin=2)
    except ValueError:  # another program has saved it, so it takes the slow and lenient reader
        return read_mot(path)


def write_boxes(path: Path, boxes: Tracks) -> None:
    path.write_text("".join(_MOT_ROW % tuple(box) for box in boxes.tolist()), encoding="utf-8")
