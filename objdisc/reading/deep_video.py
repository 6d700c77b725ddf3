"""Video of more than 8 bits, whose faint contrast would not survive a plain conversion."""

from collections.abc import Callable, Iterator

import av
import numpy as np
from jaxtyping import Shaped

from objdisc.reading.pixels import FULL_COLOUR, Levels, extremes_of_patches, find_levels

# Thermal and scientific cameras' formats, whose values are measurements with no agreed white.
_MEASUREMENTS = ("gray16", "grayf32", "gbrpf32")
_FAINT_SPAN = 65_535 // 4


def find_stretch(
    first: av.VideoFrame, frames: Callable[[], Iterator[av.VideoFrame]]
) -> Levels | None:
    """Return the levels of `stored_values` to stretch, or None if a plain conversion will do."""
    if not is_deep(first):
        return None
    try:
        if first.format.name.startswith(_MEASUREMENTS) or _is_faint(frames()):
            return find_levels(map(stored_values, frames()))
    except av.FFmpegError:
        pass  # a colour model that cannot be converted is reported when the frames are read
    return None


def stored_values(frame: av.VideoFrame) -> Shaped[np.ndarray, "height width channels"]:
    """Return a frame as grey, RGB or RGBA, in floats if it has them and otherwise in 16 bits."""
    if frame.format.name.startswith(_MEASUREMENTS):
        return np.atleast_3d(np.nan_to_num(frame.to_ndarray(), posinf=0, neginf=0))
    wide = {1: "gray16le", 3: "rgb48le"}.get(len(frame.format.components), "rgba64le")
    return np.atleast_3d(frame.to_ndarray(format=wide, interpolation=FULL_COLOUR, threads=1))


def own_values(frame: av.VideoFrame) -> Shaped[np.ndarray, "height width channels"]:
    """Return a deep frame as grey or RGB, on the scale of the bits that it was stored with."""
    values = stored_values(frame)[..., :3]
    if values.dtype.kind == "f":
        return values
    if frame.format.name.startswith("gray"):  # widening repeats the highest bits below
        return values >> (16 - frame.format.components[0].bits)
    return values * ((2 ** frame.format.components[0].bits - 1) / 65_535)


def is_deep(frame: av.VideoFrame) -> bool:
    return max(part.bits for part in frame.format.components) > 8


def _is_faint(frames: Iterator[av.VideoFrame]) -> bool:
    """Tell whether all the frames lie in a narrow range. Ordinary footage fails at its first."""
    low, high = np.inf, -np.inf
    for frame in frames:
        darkest, brightest = extremes_of_patches(stored_values(frame)[..., :3])
        low, high = min(low, float(darkest)), max(high, float(brightest))
        if high - low > _FAINT_SPAN:
            return False
    return True
