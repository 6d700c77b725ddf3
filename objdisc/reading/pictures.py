"""Footage whose frames can be read in any order: images, pages of a stack, slices of an array."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from objdisc.errors import InputError
from objdisc.reading.pixels import Levels, Resizer, find_levels, to_rgb
from objdisc.reading.reader import DamageError, Frame, Size

# Yields the upright (height, width, channels) pictures with these numbers, values as stored.
Pictures = Callable[[Sequence[int]], Iterator[np.ndarray]]

_SURVEYED_FRAMES = 256


def survey_levels(name: object, pictures: Pictures, count: int, selected: range) -> Levels:
    """Return one scaling for the selected frames, and refuse any of them that is not finite.

    Frames from all over the source join in, so that the selection hardly changes the scaling.
    """
    spread = range(0, count, 1 + (count - 1) // _SURVEYED_FRAMES)
    numbers = sorted({*spread, *below(selected, count)})

    def finite_pictures() -> Iterator[np.ndarray]:
        remaining = numbers
        while remaining:
            try:
                for number, picture in zip(remaining, pictures(remaining), strict=True):
                    if number in selected:
                        require_finite(name, picture, f"frame {number}")
                    if picture.dtype != np.uint8 and np.isfinite(picture).all():
                        yield picture
                return
            except DamageError as damage:  # reported when the frames are read
                if damage.number >= selected.start:
                    return
                remaining = [number for number in remaining if number > damage.number]

    return find_levels(finite_pictures())


def read_pictures(
    pictures: Pictures, count: int, levels: Levels, fps: float, numbers: range, size: Size | None
) -> Iterator[Frame]:
    """Yield frames. With its first four arguments bound, this is `Footage.read`."""
    resizer, numbers = Resizer(size), below(numbers, count)
    for number, picture in zip(numbers, pictures(numbers), strict=True):
        yield Frame(number, number / fps, resizer.resize(to_rgb(picture, levels)))


def require_finite(name: object, values: np.ndarray, place: str) -> None:
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError(
            f"{name} has NaN or infinite values in {place}; "
            "replace them, for example with numpy.nan_to_num."
        )


def below(numbers: range, count: int) -> range:
    """Return those of the numbers that are less than `count`."""
    return range(numbers.start, min(numbers.stop, count), numbers.step)
