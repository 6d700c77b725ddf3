"""What the reader of each instrument's format gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Shaped

from objdisc.reading.metadata import Pixel, Timing
from objdisc.reading.reader import Size


class Acquisition(NamedTuple):
    """One stage position of a file that is open. Its functions work until that is closed."""

    size: Size
    frames: int
    picture: Callable[[int], Shaped[np.ndarray, "height width channels"]]  # values as stored
    timing: Callable[[], Timing | None]
    pixel: Pixel = Pixel()
    name: str = ""
