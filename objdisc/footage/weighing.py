"""The first readings of a video: its background, and the evidence for an object in every pixel."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float, UInt8
from scipy import ndimage

from objdisc.background.backdrop import Backdrop
from objdisc.background.backdrop import warnings as doubts
from objdisc.background.surveying import Period, fitted_size, periods
from objdisc.core.canvas import Size
from objdisc.core.images import to_bytes
from objdisc.core.recurrence import encode
from objdisc.footage.compiling import quick_jit
from objdisc.footage.spool import Spool
from objdisc.footage.steering import Steering
from objdisc.footage.streaming import images_of
from objdisc.models.model import Model
from objdisc.reading.video import Video

Chunk = UInt8[np.ndarray, "time 3 height width"]

# Frames are shrunk to the first of these sizes at which their objects are not too small.
WORKING_PIXELS = (384 * 288, 768 * 576, 1536 * 1152)
SMALLEST_SIZE = 8  # pixels across
LARGE_SIZE = 40  # smaller objects in a shrunken frame are sharp, and need no second look
CHUNK = 4  # frames in one call of compiled code: few enough to stay in the processor's cache
FAINTEST = 0.1  # fainter evidence is kept as 0, which packs well


class Weighed(NamedTuple):
    """One frame, at the working size."""

    evidence: UInt8[np.ndarray, "height width"]  # 255 times the chance of an object
    background: UInt8[np.ndarray, "height width 3"]  # in this frame's pixels and light
    contrast: float  # the usual difference between objects and background, from 0 to 1


class Evidence:
    """Where a video shows objects. Index it by a frame's place among the selected frames.

    Attributes:
        size: the working size.
        cameras: for each frame, the transform from its working pixels to the ground's.
        cuts: the frames that show another scene than the one before. No track crosses one.
        warnings: sentences on frames whose evidence is doubtful.
    """

    def __init__(self, size: Size) -> None:
        self.size = size
        self.cameras: Float[np.ndarray, "time 3 3"] = np.zeros((0, 3, 3), np.float32)
        self.cuts: list[int] = []
        self.warnings: list[str] = []
        self.planes, self.backdrops, self.starts = Spool(), Spool(), [0]

    def __len__(self) -> int:
        return len(self.planes)

    def __getitem__(self, time: int) -> Weighed:
        image, contrast = self.backdrops[int(np.searchsorted(self.starts, time, "right")) - 1]
        return Weighed(self.planes[time][0], image, float(contrast[0]))


def weigh(model: Model, video: Video, steering: Steering) -> Evidence:
    """Compare each frame of a video with its background."""
    single_look = dataclasses.replace(
        model, settings=dataclasses.replace(model.settings, second_look=False)
    )
    for pixels in WORKING_PIXELS:
        size = fitted_size(video, pixels)
        later = periods(video, size)
        period = next(later)
        shrunk = size != (video.height, video.width)
        object_size = _larger_object_size(single_look, period) if shrunk else math.inf
        if object_size >= SMALLEST_SIZE:
            break
    looker, found = model if object_size >= LARGE_SIZE else single_look, Evidence(size)

    def begin(period: Period) -> None:
        image = np.moveaxis(np.asarray(to_bytes(period.backdrop.image)), 0, -1)
        found.backdrops.append([image, np.asarray(period.backdrop.contrast)[None]])
        found.warnings += doubts(period.samples, period.backdrop)

    begin(period)
    for chunk, length in chunks(images_of(video, size, "Finding foreground")):
        if len(found) >= period.end:
            found.starts.append(len(found))
            begin(period := next(later))
        for plane in np.asarray(_evidence(looker, chunk, period.backdrop))[:length]:
            found.planes.append([plane])
    found.cameras = np.tile(np.eye(3, dtype=np.float32), (len(found), 1, 1))
    return found


def _larger_object_size(model: Model, period: Period) -> float:
    """Return the size of the larger objects in a period's samples, or 0 if they show none."""
    areas = [
        (rows.stop - rows.start) * (columns.stop - columns.start)
        for chunk, length in chunks(period.samples[:: 1 + len(period.samples) // 32])
        for plane in np.asarray(_evidence(model, chunk, period.backdrop))[:length]
        for rows, columns in ndimage.find_objects(ndimage.label(plane > 127)[0])
    ]
    return math.sqrt(np.quantile(areas, 0.5, weights=areas, method="inverted_cdf")) if areas else 0


def chunks(images: Iterable[np.ndarray]) -> Iterator[tuple[Chunk, int]]:
    """Yield chunks and their true lengths. The last is padded, so that one compilation serves."""
    stream = (np.moveaxis(image, -1, 0) for image in images)  # NumPy does this faster than XLA
    while chunk := list(itertools.islice(stream, CHUNK)):
        yield np.array(chunk + chunk[-1:] * (CHUNK - len(chunk)), order="C"), len(chunk)


@quick_jit
def _evidence(model: Model, chunk: Chunk, backdrop: Backdrop) -> UInt8[Array, "time height width"]:
    evidence = encode(model.parts, model.params, chunk / 255, backdrop).evidence
    return to_bytes(evidence * (evidence > FAINTEST))
