"""`shapes.csv`: the centroid, axes, angle and heading of each mask."""

import math
from pathlib import Path
from typing import NamedTuple, TextIO

import cv2
import numpy as np

from objdisc.core.statistics import principal_axes
from objdisc.pipeline.findings import FrameFindings
from objdisc.results.headings import Axis, HeadFinder
from objdisc.results.masks import Masks, Region, find_regions
from objdisc.results.spreadsheets import read_numbers


class Ellipse(NamedTuple):
    """The ellipse that has a mask's second moments."""

    centroid_x: float
    centroid_y: float
    length: float
    breadth: float
    angle: float  # degrees from the x axis to the length, clockwise on the screen


_COLUMNS = np.dtype(
    [("frame", int), ("id", int), *((name, float) for name in (*Ellipse._fields, "heading"))]
)
_HEADER = ",".join(_COLUMNS.names or ()) + "\n"
_ROW = "{},{},{:.2f},{:.2f},{:.2f},{:.2f},{:z.1f}"  # all but the heading
_NEARLY_WHOLE = 0.9  # the visible share from which a mask's axis is the object's


def fit_ellipse(region: Region) -> Ellipse:
    moments = cv2.moments(region.mask.view(np.uint8), binaryImage=True)
    x, y, xx, yy, xy = (
        moments[name] / region.area for name in ("m10", "m01", "mu20", "mu02", "mu11")
    )
    return ellipse_of_moments(region.columns.start + x, region.rows.start + y, xx, yy, xy)


def ellipse_of_moments(x: float, y: float, xx: float, yy: float, xy: float) -> Ellipse:
    """Return the ellipse with this centroid and this covariance."""
    along, across, angle = principal_axes(xx, yy, xy)
    return Ellipse(x, y, 4 * math.sqrt(along), 4 * math.sqrt(across), math.degrees(angle))


class ShapeWriter:
    """Writes a row for each object that shows in a frame.

    Only later motion may show which end is the head, so the rows wait in a `draft`.
    """

    def __init__(self, draft: TextIO) -> None:
        self._draft, self._heads = draft, HeadFinder()

    def add(self, frame: FrameFindings, ellipses: dict[int, Ellipse]) -> None:
        self._heads.next_frame(np.asarray(frame.camera))
        whole = {each.id for each in frame.sightings if each.visible_share >= _NEARLY_WHOLE}
        for id_, ellipse in ellipses.items():
            axis = self._heads.follow(id_, *ellipse) if id_ in whole else None
            print(_ROW.format(frame.number, id_, *ellipse), *axis or (), file=self._draft)

    def finish(self, path: Path) -> None:
        self._draft.seek(0)
        with path.open("w", encoding="utf-8") as table:
            table.write(_HEADER)
            for row, *axis in map(str.split, self._draft):
                heading = self._heads.heading(Axis(int(axis[0]), float(axis[1]))) if axis else None
                table.write(_with_heading(row, heading))


def _with_heading(row: str, heading: float | None) -> str:
    return f"{row},\n" if heading is None or math.isnan(heading) else f"{row},{heading:z.1f}\n"


def write_shapes(path: Path, rows: np.ndarray) -> None:
    lines = (_with_heading(_ROW.format(*row), row[-1]) for row in rows.tolist())
    path.write_text(_HEADER + "".join(lines), encoding="utf-8")


def read_shapes(path: Path) -> np.ndarray:
    """Return the rows of `shapes.csv` as a structured array."""
    return read_numbers(path, _COLUMNS, optional="heading")


def shapes_of(masks: Masks) -> np.ndarray:
    """Return the same rows from the masks, for a folder of format 1."""
    rows = (
        (number, id_, *fit_ellipse(region), math.nan)
        for number, labels in zip(masks.numbers, masks, strict=True)
        for id_, region in find_regions(labels).items()
    )
    return np.fromiter(rows, _COLUMNS)
