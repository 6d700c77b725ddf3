"""Sample a video for its backdrop, and again as time goes on."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Shaped

from objdisc.background.backdrop import Backdrop, Samples, survey
from objdisc.core.canvas import Size
from objdisc.reading.video import Video

SAMPLES = 48  # frames from which one backdrop is made
WIDEST_SPACING = 80  # frames between samples; a longer video gets a new backdrop now and then


class Period(NamedTuple):
    """A stretch of a video with one backdrop."""

    backdrop: Backdrop
    end: float  # the first frame of the next period, counted among the selected frames
    samples: Samples


def survey_clip(clip: Shaped[np.ndarray, "time height width 3"]) -> Backdrop:
    """Return the backdrop of a clip of bytes, or of floats from 0 to 1."""
    samples = np.asarray(clip[:: -(-len(clip) // SAMPLES)])
    if samples.dtype != np.uint8:
        samples = np.rint(255 * np.clip(samples, 0, 1)).astype(np.uint8)
    return survey(samples)


def fitted_size(video: Video, pixels: int) -> Size:
    """Return the video's own size, or a smaller one of the same shape with about `pixels`."""
    scale = min(1.0, math.sqrt(pixels / (video.height * video.width)))
    return max(1, round(video.height * scale)), max(1, round(video.width * scale))


def periods(video: Video, size: Size) -> Iterator[Period]:
    """Yield backdrops in order, each made from samples before, during and after its period."""
    spacing, window, rest = _first_samples(video, size)
    for seen in itertools.count(SAMPLES, SAMPLES // 2):
        samples: Samples = np.stack(window)
        backdrop = survey(samples)
        later = list(itertools.islice(rest, SAMPLES // 2))
        end = spacing * (seen - SAMPLES // 4) if later else math.inf
        yield Period(backdrop, end, samples)
        if not later:
            return
        window = (window + later)[-SAMPLES:]


def _first_samples(video: Video, size: Size) -> tuple[int, list[np.ndarray], Iterator[np.ndarray]]:
    """Return the spacing of the samples, the first of them, and a stream of the rest."""
    spacing = min(math.ceil((video.length or 10**9) / SAMPLES), WIDEST_SPACING)
    for attempt in range(3):
        rest = (frame.image for frame in video.frames(size, spacing))
        first = list(itertools.islice(rest, SAMPLES + 1))
        # The length is only what the file claims, if it claims any.
        if len(first) > SAMPLES and spacing < WIDEST_SPACING:
            better = WIDEST_SPACING
        elif len(first) < SAMPLES // 2:
            better = math.ceil(len(first) * spacing / SAMPLES)
        else:
            better = spacing
        if better == spacing or attempt == 2:
            break
        spacing = better
    return spacing, first[:SAMPLES], itertools.chain(first[SAMPLES:], rest)
