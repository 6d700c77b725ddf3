"""The first reading of a video: weigh the evidence for an object in every pixel."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float, UInt8

from objdisc.background.backdrop import Backdrop
from objdisc.background.backdrop import warnings as doubts
from objdisc.background.surveying import Period
from objdisc.core.images import to_bytes
from objdisc.core.recurrence import encode
from objdisc.footage.compiling import quick_jit
from objdisc.footage.scenery import find_scenery, piece_sizes, usual_size
from objdisc.footage.spool import Spool
from objdisc.models.model import Model

Chunk = UInt8[np.ndarray, "time 3 height width"]

CHUNK = 4  # frames in one call of compiled code: few enough to stay in the processor's cache
FAINTEST = 0.1  # fainter evidence is kept as 0, which packs well
MEASURE_EVERY = 4  # chunks


class Evidence(NamedTuple):
    """Where a video shows objects."""

    frames: Spool  # a byte for each pixel
    scenery: Float[np.ndarray, "height width"]
    usual_size: float  # of the pieces of foreground, in pixels
    backdrop: Backdrop  # the first
    warnings: list[str]


def weigh(model: Model, images: Iterable[np.ndarray], periods: Iterator[Period]) -> Evidence:
    """Compare each of a stream of images with the backdrop of its period."""
    period = next(periods)
    backdrop = period.backdrop
    spool, warnings, sizes = Spool(), doubts(period.samples, backdrop), []
    visits = np.zeros(backdrop.image.shape[1:], np.int32)
    for number, (chunk, length) in enumerate(chunks(images)):
        if len(spool) >= period.end:
            period = next(periods)
            warnings += doubts(period.samples, period.backdrop)
        evidence = np.asarray(_evidence(model, chunk, period.backdrop))
        for plane in evidence[:length]:
            spool.append([plane])
            visits += plane > 127
        if number % MEASURE_EVERY == 0:
            sizes.append(piece_sizes(evidence[0] > 127))
    size = usual_size(np.concatenate(sizes))
    warnings = list(dict.fromkeys(warnings))
    return Evidence(spool, find_scenery(visits, size), size, backdrop, warnings)


def larger_object_size(model: Model, period: Period) -> float:
    """Return the size of the larger objects in a period's samples, or 0 if they show none."""
    sizes = np.concatenate(
        [
            piece_sizes(plane > 127)
            for chunk, length in chunks(period.samples[:: 1 + len(period.samples) // 32])
            for plane in np.asarray(_evidence(model, chunk, period.backdrop))[:length]
        ]
    )
    return math.sqrt(usual_size(sizes**2))


def chunks(images: Iterable[np.ndarray]) -> Iterator[tuple[Chunk, int]]:
    """Yield chunks and their true lengths. The last is padded, so that one compilation serves."""
    stream = (np.moveaxis(image, -1, 0) for image in images)  # NumPy does this faster than XLA
    while chunk := list(itertools.islice(stream, CHUNK)):
        yield np.array(chunk + chunk[-1:] * (CHUNK - len(chunk)), order="C"), len(chunk)


@quick_jit
def _evidence(model: Model, chunk: Chunk, backdrop: Backdrop) -> UInt8[Array, "time height width"]:
    evidence = encode(model.parts, model.params, chunk / 255, backdrop).evidence
    return to_bytes(evidence * (evidence > FAINTEST))
