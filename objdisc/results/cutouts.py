"""An RGBA picture of each object, from the frame that shows it best."""

from pathlib import Path
from typing import TypeVar

import numpy as np
from jaxtyping import UInt8
from PIL import Image

from objdisc.pipeline.findings import FrameFindings
from objdisc.results.masks import Region, png_name

# A small but whole view says more about an object than a large part of it.
_HIDDEN_EXPONENT = 8
_CUT_BY_EDGE = 0.1
_CROWDED = 0.5  # next to another object, a mask may hold some of it

Values = TypeVar("Values", float, np.ndarray)


def view_score(area: Values, visible_share: Values) -> Values:
    return area * visible_share**_HIDDEN_EXPONENT


def cut_out(
    image: UInt8[np.ndarray, "height width 3"], region: Region
) -> UInt8[np.ndarray, "rows columns 4"]:
    return np.dstack([image[region.rows, region.columns], region.mask * np.uint8(255)])


class CutoutWriter:
    """Keeps the best view of each present object, and writes it when the object leaves."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        self._folder = folder
        self._scores: dict[int, float] = {}
        self._unwritten: dict[int, UInt8[np.ndarray, "rows columns 4"]] = {}

    def add(self, frame: FrameFindings, regions: dict[int, Region]) -> None:
        shares = {int(sighting.id): sighting.visible_share for sighting in frame.sightings}
        for id_, share in shares.items():
            if id_ not in self._scores:  # even an object that never shows has its file
                self._scores[id_], self._unwritten[id_] = -1.0, np.zeros((1, 1, 4), np.uint8)
            if (region := regions.get(id_)) is None:
                continue
            score = view_score(region.area, share)
            if _touches_edge(region, *frame.labels.shape):
                score *= _CUT_BY_EDGE
            if np.count_nonzero(frame.labels[region.rows, region.columns]) > region.area:
                score *= _CROWDED
            if score > self._scores[id_]:
                self._scores[id_] = score
                self._unwritten[id_] = cut_out(frame.image, region)
        for id_ in self._unwritten.keys() - shares.keys():
            self._write(id_)

    def finish(self) -> None:
        for id_ in list(self._unwritten):
            self._write(id_)

    def _write(self, id_: int) -> None:
        Image.fromarray(self._unwritten.pop(id_)).save(self._folder / png_name(id_))


def _touches_edge(region: Region, height: int, width: int) -> bool:
    rows, columns = region.rows, region.columns
    return rows.start == 0 or columns.start == 0 or rows.stop == height or columns.stop == width
