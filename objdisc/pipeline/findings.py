"""What any model finds in a whole video, in the pixels of the upright source frame."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, UInt, UInt8


class Sighting(NamedTuple):
    """One object in one frame. Pixel centres lie on integers, counted from 0."""

    id: int
    centre: tuple[float, float]  # (x, y) of the box, which covers hidden parts too
    size: tuple[float, float]  # (width, height) of that box
    visible_share: float
    velocity: tuple[float, float]  # (x, y), in pixels per frame of the source


class FrameFindings(NamedTuple):
    """The objects of one frame."""

    number: int  # in the source, counted from 0
    seconds: float
    image: UInt8[np.ndarray, "height width 3"]
    labels: UInt[np.ndarray, "height width"]  # the id that each pixel shows; 0 is background
    prediction: UInt8[np.ndarray, "rows columns 3"]  # of this frame, at the model's own size
    sightings: list[Sighting]
    # From this frame's pixels to the ground's, which are those of the background's picture.
    camera: Float[np.ndarray, "3 3"] = np.eye(3)
    shrunk: UInt8[np.ndarray, "rows columns 3"] | None = None  # the image, if known at that size


class FinalBackground(NamedTuple):
    """The scene without its objects."""

    image: UInt8[np.ndarray, "height width 3"]
    mosaic: UInt8[np.ndarray, "rows columns 3"] | None = None  # all that a moving camera saw
    to_mosaic: Float[np.ndarray, "3 3"] = np.eye(3)  # from the ground's pixels


class CloseCall(NamedTuple):
    """A choice of the linker's that could easily have gone another way."""

    frame: int  # in the source
    id: int
    other_id: int | None
    reason: str
    margin: float  # the log odds of the choice against the next best


class Findings(NamedTuple):
    """The objects of a video. `frames` streams, and can be read once."""

    frames: Iterator[FrameFindings]
    length: int
    last_id: int  # ids run from 1 to this
    background: Callable[[], FinalBackground]  # call it once the frames have been read
    warnings: list[str]  # more may be added until then
    parents: Mapping[int, int] = MappingProxyType({})  # the mother of each id that has one
    close_calls: Sequence[CloseCall] = ()  # the most doubtful first
    cuts: Sequence[int] = ()  # the source's number of each frame that begins another scene
