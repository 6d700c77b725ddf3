"""`shapes.csv`: the centroid, axes and angle of each mask."""

import math
from pathlib import Path
from typing import NamedTuple, TextIO

import cv2
import numpy as np

from objdisc.results.masks import Masks, Region, find_regions
from objdisc.results.spreadsheets import read_numbers


class Ellipse(NamedTuple):
    """The ellipse that has a mask's second moments."""

    centroid_x: float
    centroid_y: float
    length: float
    breadth: float
    angle: float  # degrees from the x axis to the length, clockwise on the screen


_COLUMNS = np.dtype([("frame", int), ("id", int), *((name, float) for name in Ellipse._fields)])


def fit_ellipse(region: Region) -> Ellipse:
    moments = cv2.moments(region.mask.view(np.uint8), binaryImage=True)
    x, y, xx, yy, xy = (
        moments[name] / region.area for name in ("m10", "m01", "mu20", "mu02", "mu11")
    )
    mean, spread = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    return Ellipse(
        region.columns.start + x,
        region.rows.start + y,
        4 * math.sqrt(max(0, mean + spread)),
        4 * math.sqrt(max(0, mean - spread)),
        math.degrees(math.atan2(2 * xy, xx - yy) / 2),
    )


class ShapeWriter:
    """Writes a row for each object that shows in a frame."""

    def __init__(self, table: TextIO) -> None:
        self._table = table
        table.write(",".join(_COLUMNS.names or ()) + "\n")

    def add(self, number: int, ellipses: dict[int, Ellipse]) -> None:
        for id_, (x, y, length, breadth, angle) in ellipses.items():
            self._table.write(
                f"{number},{id_},{x:.2f},{y:.2f},{length:.2f},{breadth:.2f},{angle:z.1f}\n"
            )


def read_shapes(path: Path) -> np.ndarray:
    """Return the rows of `shapes.csv` as a structured array."""
    return read_numbers(path, _COLUMNS)


def shapes_of(masks: Masks) -> np.ndarray:
    """Return the same rows from the masks, for a folder of format 1."""
    rows = (
        (number, id_, *fit_ellipse(region))
        for number, labels in zip(masks.numbers, masks, strict=True)
        for id_, region in find_regions(labels).items()
    )
    return np.fromiter(rows, _COLUMNS)
