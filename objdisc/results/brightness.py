"""`brightness.csv`: each object's values in each frame and channel, as the source stores them."""

from pathlib import Path
from typing import TextIO

import numpy as np
from jaxtyping import Shaped

from objdisc.results.masks import Region
from objdisc.results.spreadsheets import read_numbers

BRIGHTNESS = "brightness.csv"
_COLUMNS = np.dtype(
    [(name, int) for name in ("frame", "id", "channel")]
    + [(name, float) for name in ("mean", "min", "max", "total")]
)
_HEADER = ",".join(_COLUMNS.names or ()) + "\n"
_ROW = "%d,%d,%d,%.7g,%.10g,%.10g,%.12g\n"


class BrightnessWriter:
    """Writes a row for each channel of each object that shows in a frame."""

    def __init__(self, table: TextIO) -> None:
        self._table = table
        table.write(_HEADER)

    def add(
        self,
        number: int,
        picture: Shaped[np.ndarray, "height width channels"],
        regions: dict[int, Region],
    ) -> None:
        for id_, region in regions.items():
            window = picture[region.rows, region.columns]
            for channel in range(picture.shape[-1]):
                values = window[..., channel][region.mask]
                total, low, high = values.sum(dtype=float), float(values.min()), float(values.max())
                mean = total / region.area
                self._table.write(_ROW % (number, id_, channel, mean, low, high, total))


def read_brightness(path: Path) -> np.ndarray:
    return read_numbers(path, _COLUMNS)


def write_brightness(path: Path, rows: np.ndarray) -> None:
    path.write_text(_HEADER + "".join(_ROW % row for row in rows.tolist()), encoding="utf-8")
