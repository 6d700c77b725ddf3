"""Which frames of a video, and at what size, a background is made from."""

import math

import numpy as np
from jaxtyping import Int, Shaped

from objdisc.background.estimate import BackgroundModel, Samples, survey
from objdisc.background.warping import size_within
from objdisc.core.canvas import Size
from objdisc.reading.video import Video

SAMPLES = 48  # frames from which one background is made
WIDEST_SPACING = 80  # frames between samples; a longer video gets a new background now and then


def survey_clip(clip: Shaped[np.ndarray, "time height width 3"]) -> BackgroundModel:
    """Return the background of a clip of bytes, or of floats from 0 to 1."""
    return survey(samples_of(clip))


def samples_of(clip: Shaped[np.ndarray, "time height width 3"]) -> Samples:
    """Return frames from all through a clip, as bytes."""
    samples = np.asarray(clip[:: -(-len(clip) // SAMPLES)])
    if samples.dtype != np.uint8:
        samples = np.rint(255 * np.clip(samples, 0, 1)).astype(np.uint8)
    return samples


def fitted_size(video: Video, pixels: int) -> Size:
    """Return the video's own size, or a smaller one of the same shape with about `pixels`."""
    return size_within((video.height, video.width), pixels)


def sample_spacing(length: int) -> int:
    """Return the number of frames from one sample to the next, in a stretch of this length."""
    return min(math.ceil(length / SAMPLES), WIDEST_SPACING)


def periods(
    times: Int[np.ndarray, " time"],
) -> list[tuple[Int[np.ndarray, " served"], Int[np.ndarray, " surveyed"]]]:
    """Divide frames among backgrounds, each surveyed before, during and after those it serves."""
    spacing = sample_spacing(len(times))
    span = SAMPLES * spacing
    last = max(0, spacing * math.ceil(len(times) / spacing) - span)
    starts = [*range(0, last, span // 2), last]
    served = np.split(times, [start + 3 * span // 4 for start in starts[:-1]])
    return [(each, times[start : start + span]) for each, start in zip(served, starts, strict=True)]
