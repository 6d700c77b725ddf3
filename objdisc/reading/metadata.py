"""What a file states about the times of its frames and the size of its pixels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from objdisc.reading.reader import DEFAULT_FPS


class Timing(NamedTuple):
    """A source's rate and, if it has a time for each frame, those times."""

    fps: float = DEFAULT_FPS
    seconds: tuple[float, ...] = ()  # since the first frame
    doubt: str | None = None  # a sentence on why they may be wrong

    @classmethod
    def of_stamps(cls, stamps: Sequence[float]) -> "Timing | None":
        """Return the timing of frames with these seconds, unless they fail to rise."""
        seconds = np.array(stamps, float)
        if len(seconds) < 2 or not (np.isfinite(seconds).all() and (np.diff(seconds) > 0).all()):
            return None
        return cls(1 / float(np.median(np.diff(seconds))), tuple((seconds - seconds[0]).tolist()))

    def of_frame(self, number: int) -> float:
        return self.seconds[number] if number < len(self.seconds) else number / self.fps


class Pixel(NamedTuple):
    """The shape of a pixel, and its size in what was filmed."""

    aspect: float = 1.0  # how many times as wide as high it is
    micrometres: float | None = None  # its height

    @classmethod
    def of_sides(cls, width: object, height: object, micrometres_each: float | None) -> "Pixel":
        """Take sides as a file states them, in a unit that may be unknown."""
        across, down = positive(width), positive(height) or positive(width)
        if not across or not down:
            return cls()
        return cls(across / down, micrometres_each and down * micrometres_each)

    def turned(self) -> "Pixel":
        """Return the same pixel after a quarter turn."""
        return Pixel(1 / self.aspect, self.micrometres and self.micrometres * self.aspect)


def number(stated: object) -> float:
    """Return what a file states as a number, or NaN."""
    try:
        return float(str(stated))
    except ValueError:
        return math.nan


def positive(stated: object) -> float | None:
    return value if 0 < (value := number(stated)) < math.inf else None
