"""Footage whose frames can be read in any order: images, pages of a stack, slices of an array."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from jaxtyping import Shaped

from objdisc.errors import InputError
from objdisc.reading.metadata import Pixel, Timing
from objdisc.reading.pixels import Levels, Resizer, find_levels, to_rgb
from objdisc.reading.reader import DamageError, Footage, Frame, Size

# Yields the upright (height, width, channels) pictures with these numbers, values as stored.
Pictures = Callable[[Sequence[int]], Iterator[np.ndarray]]

_SURVEYED_FRAMES = 256


def open_pictures(
    name: str,
    pictures: Pictures,
    stored: Pictures | None,
    count: int,
    levels: Levels,
    timing: Timing,
    pixel: Pixel,
) -> Footage:
    """Return pictures as footage. The `stored` ones keep the channels that the file has."""
    return Footage(
        name,
        partial(_read, pictures, count, levels, timing),
        count,
        timing.fps,
        pixel.aspect,
        pixel.micrometres,
        read_stored=stored and partial(_read_stored, stored, count, timing),
        time_doubt=timing.doubt,
    )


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


def _read(
    pictures: Pictures,
    count: int,
    levels: Levels,
    timing: Timing,
    numbers: range,
    size: Size | None,
) -> Iterator[Frame]:
    resizer = Resizer(size)
    for frame in _read_stored(pictures, count, timing, numbers):
        yield frame._replace(image=resizer.resize(to_rgb(frame.image, levels)))


def _read_stored(pictures: Pictures, count: int, timing: Timing, numbers: range) -> Iterator[Frame]:
    numbers = below(numbers, count)
    for number, picture in zip(numbers, pictures(numbers), strict=True):
        yield Frame(number, timing.of_frame(number), picture)


def as_colours(
    picture: Shaped[np.ndarray, "height width channels"],
) -> Shaped[np.ndarray, "height width colours"]:
    """Return a microscope's channels as grey, or the first three as red, green and blue."""
    if picture.shape[-1] == 2:
        return np.dstack([picture, np.zeros_like(picture[..., 0])])
    return picture[..., :3]


def without_alpha(pictures: Pictures) -> Pictures:
    """Return pictures of grey or RGB, from those that may also have an opacity."""
    return lambda numbers: (
        picture[..., : 3 if picture.shape[-1] >= 3 else 1] for picture in pictures(numbers)
    )


def require_finite(name: object, values: np.ndarray, place: str) -> None:
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        raise InputError(
            f"{name} has NaN or infinite values in {place}; "
            "replace them, for example with numpy.nan_to_num."
        )


def below(numbers: range, count: int) -> range:
    """Return those of the numbers that are less than `count`."""
    return range(numbers.start, min(numbers.stop, count), numbers.step)
