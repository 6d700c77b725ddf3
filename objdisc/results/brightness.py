"""`brightness.csv`: each object's values in each frame and channel, as the source stores them."""

from typing import TextIO

import numpy as np
from jaxtyping import Shaped

from objdisc.results.masks import Region

BRIGHTNESS = "brightness.csv"


class BrightnessWriter:
    """Writes a row for each channel of each object that shows in a frame."""

    def __init__(self, table: TextIO) -> None:
        self._table = table
        table.write("frame,id,channel,mean,min,max,total\n")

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
                cells = f"{total / region.area:.7g},{low:.10g},{high:.10g},{total:.12g}"
                self._table.write(f"{number},{id_},{channel},{cells}\n")
