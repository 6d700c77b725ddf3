"""What a reader of any kind of file gives to `Video`, and the limits that they all keep."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import UInt8

from objdisc.errors import InputError

MAX_SIDE = 16_384
MAX_PIXELS = 8192 * 8192  # twice as many as 8K has
MAX_LOADED_BYTES = 4 << 30  # for what cannot be streamed or mapped
DEFAULT_FPS = 25.0  # of sources that state no rate

Size = tuple[int, int]  # (height, width)


class Frame(NamedTuple):
    """One upright RGB frame."""

    number: int  # in the source, counted from 0
    seconds: float  # since the source's first frame
    image: UInt8[np.ndarray, "height width 3"]


class Footage(NamedTuple):
    """One clip. `read(numbers, size)` yields those of the numbered frames that exist."""

    name: str
    read: Callable[[range, Size | None], Iterator[Frame]]
    frame_count: int | None  # headers can be wrong
    fps: float = DEFAULT_FPS
    pixel_aspect: float = 1.0
    pixel_size: float | None = None  # a pixel's height in micrometres, if the file states it
    # Like `read`, with the file's own values and channels. None if `read` changes no value.
    read_stored: Callable[[range], Iterator[Frame]] | None = None
    doubts: tuple[str, ...] = ()  # sentences on why the frames may be misread
    time_doubt: str | None = None  # and one for their times, which a given rate settles


class DamageError(Exception):
    """Frame `number` cannot be read. The cause and the remedy are clauses of one sentence."""

    def __init__(self, number: int, cause: str, remedy: str = "copy or export it again") -> None:
        super().__init__(number, cause, remedy)
        self.number, self.cause, self.remedy = number, cause, remedy


def require_usable_size(name: object, height: int, width: int) -> None:
    """Refuse frames beyond the limits. Readers call this before they decode any."""
    if max(height, width) > MAX_SIDE or height * width > MAX_PIXELS:
        raise InputError(
            f"{name} has frames of {width}×{height} pixels, beyond the limit of "
            f"{MAX_PIXELS // 10**6} megapixels and {MAX_SIDE} pixels a side; scale them down."
        )


def require_loadable(name: object, size_in_bytes: int, remedy: str) -> None:
    """Refuse what would take too much memory if it were read whole."""
    if size_in_bytes > MAX_LOADED_BYTES:
        raise InputError(
            f"{name} is too large to hold in memory, where the limit is "
            f"{MAX_LOADED_BYTES >> 30} GiB; {remedy}."
        )


def describe_sizes(first: Size, other: Size) -> str:
    """Return the clause that explains a frame whose size differs from the first one's."""
    return f"its size is {other[1]}×{other[0]} while the first frame's is {first[1]}×{first[0]}"
