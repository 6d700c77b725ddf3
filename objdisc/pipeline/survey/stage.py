"""Survey a video at the working size that suits its objects."""

import math
from collections.abc import Iterator
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool
from scipy import ndimage

from objdisc.background.surveying import SAMPLES, WIDEST_SPACING, fitted_size
from objdisc.core.statistics import weighted_median
from objdisc.models.model import Model
from objdisc.pipeline.cache import Cache, StageCache, unrepeatable
from objdisc.pipeline.comparing import Comparer, Pair, Plane
from objdisc.pipeline.night import foreground_networks
from objdisc.pipeline.options import Options
from objdisc.pipeline.sheets import in_batches
from objdisc.pipeline.survey.backgrounds import Backgrounds, surveyor
from objdisc.pipeline.survey.parallax import Span, parallax_spans
from objdisc.reading.video import Video
from objdisc.runtime.threads import in_parallel

# Frames are shrunk to the first of these sizes at which their objects are not too small.
WORKING_PIXELS = (384 * 288, 768 * 576, 1536 * 1152)
SMALLEST_SIZE = 8  # pixels across
LARGE_SIZE = 40  # smaller objects in a shrunken frame are sharp, and need no second look
TRIAL = SAMPLES * WIDEST_SPACING  # frames on which the working size is chosen


class Survey(NamedTuple):
    """The result of the first stage."""

    key: str
    backgrounds: Backgrounds  # their `log` has the camera's motion and the cuts
    spans: list[Span]  # in which the camera travels past near and far scenery
    given: np.ndarray | None  # the user's picture of the background, at the source's size
    second_look: bool  # the objects are large or soft
    tiny: bool  # they are only a few pixels across


def survey_video(model: Model, video: Video, options: Options, cache: Cache) -> Survey:
    """Find the camera's motion, the cuts and the backgrounds."""
    encoder = foreground_networks(model) or unrepeatable()
    second_look = model.settings.second_look
    kept = cache.stage("survey", encoder, second_look, options.allowed, options.background)
    for pixels in WORKING_PIXELS:
        size = fitted_size(video, pixels)
        shrunk = size != (video.height, video.width)
        on_trial = shrunk and pixels != WORKING_PIXELS[-1]
        surveyed = surveyor(video, size, options, kept)
        backgrounds = surveyed(TRIAL if on_trial else None)
        spans = _spans(backgrounds, kept)
        compare = Comparer(model, not shrunk)
        measure = partial(_larger_object_size, compare, backgrounds, spans)
        object_size = kept.remembered(f"object-size-{_extent(backgrounds)}", measure)
        if object_size >= SMALLEST_SIZE or not on_trial:
            break
    if on_trial and len(backgrounds.log) == TRIAL:
        backgrounds = surveyed(None)
        spans = _spans(backgrounds, kept)
    return Survey(
        key=f"{kept.key}-{_extent(backgrounds)}",
        backgrounds=backgrounds,
        spans=spans,
        given=options.background,
        second_look=not shrunk or object_size >= LARGE_SIZE,
        tiny=0 < object_size < SMALLEST_SIZE,
    )


def _extent(backgrounds: Backgrounds) -> str:
    height, width = backgrounds.log.size
    return f"{len(backgrounds.log)}x{height}x{width}"


def _spans(backgrounds: Backgrounds, kept: StageCache) -> list[Span]:
    def limits() -> list[list[int]]:
        spans = parallax_spans(backgrounds.log)
        return [[times.start, times.stop, context.start, context.stop] for times, context in spans]

    found = kept.remembered(f"parallax-{_extent(backgrounds)}", limits)
    return [Span(range(*each[:2]), range(*each[2:])) for each in found]


def _larger_object_size(compare: Comparer, backgrounds: Backgrounds, spans: list[Span]) -> float:
    """Return the size of the larger objects that samples show, or 0 if they show none."""
    if in_spans(spans, len(backgrounds.log)).mean() > 0.5:
        return math.inf  # flow is found at one size
    areas = []
    for plane in sampled_foreground(compare, backgrounds, spans, SAMPLES // 2):
        areas += [
            (rows.stop - rows.start) * (columns.stop - columns.start)
            for rows, columns in ndimage.find_objects(ndimage.label(plane > 127)[0])
        ]
    return math.sqrt(weighted_median(np.array(areas), np.array(areas))) if areas else 0


def sampled_foreground(
    compare: Comparer, backgrounds: Backgrounds, spans: list[Span], most: int
) -> Iterator[Plane]:
    """Yield the foreground probability of up to `most` samples, from all that was surveyed."""
    log = backgrounds.log
    usable = np.flatnonzero(backgrounds.surveyed & ~log.blank & ~in_spans(spans, len(log)))
    samples = ((time, log.sample(time)) for time in log.samples_among(usable, most))
    pairs = (Pair(frame, *backgrounds.placed(time, frame)) for time, frame in samples)
    batches = in_batches(enumerate(pairs), log.size, itemgetter(0))
    for results in in_parallel(compare, (([pair for _, pair in batch],) for batch in batches)):
        yield from (each.probability for each in results)


def in_spans(spans: list[Span], length: int) -> Bool[np.ndarray, " time"]:
    """Mark the frames that belong to any span."""
    marks = np.zeros(length, bool)
    for span in spans:
        marks[span.times] = True
    return marks
