"""Compare each frame of a video with its background."""

import collections
import itertools
from collections.abc import Iterator
from functools import partial
from operator import itemgetter

from objdisc.background.lighting import LEAST_LAMP, share_of_light
from objdisc.background.warping import Image
from objdisc.models.model import Model
from objdisc.pipeline.cache import Cache, FrameRecords
from objdisc.pipeline.comparing import Comparer, Pair
from objdisc.pipeline.foreground.flow import compare_span
from objdisc.pipeline.foreground.result import (
    MEASURED_FRAMES,
    Comparison,
    Foreground,
    Maker,
    areas_of_blobs,
    recorded,
)
from objdisc.pipeline.sheets import in_batches
from objdisc.pipeline.survey.parallax import CONTEXT, Span
from objdisc.pipeline.survey.stage import Survey, in_spans, sampled_foreground
from objdisc.pipeline.warnings import NEARBY
from objdisc.runtime.progress import FOREGROUND, with_progress
from objdisc.runtime.threads import in_parallel


def find_foreground(model: Model, survey: Survey, cache: Cache) -> Foreground:
    """Return each pixel's chance of showing an object, and each frame's background.

    They are worked out when they are first read.
    """
    kept, length = cache.stage("foreground", survey.key), len(survey.backgrounds.log)
    records = FrameRecords(kept, length, partial(_records, model, survey))

    def blob_areas() -> list[int] | None:
        if survey.spans:  # flow needs whole spans of frames
            return None
        compare = Comparer(model, survey.second_look, survey.tiny)
        planes = sampled_foreground(compare, survey.backgrounds, [], MEASURED_FRAMES)
        return kept.remembered("blob-areas", lambda: areas_of_blobs(planes))

    maker = Maker(partial(_compared, model, survey), blob_areas)
    by_flow = in_spans(survey.spans, length)
    return Foreground(survey.backgrounds, records, survey.given, by_flow, kept.key, maker)


def _records(model: Model, survey: Survey, times: list[int]) -> Iterator[tuple]:
    results = with_progress(_compared(model, survey, times), FOREGROUND, len(times))
    return recorded((time, each) for (_, each), time in zip(results, times, strict=False))


def _compared(model: Model, survey: Survey, times: list[int]) -> Iterator[tuple[Image, Comparison]]:
    """Yield the frames at some times, which are in order, with their comparisons."""
    backgrounds, log = survey.backgrounds, survey.backgrounds.log
    compare = Comparer(model, survey.second_look, survey.tiny)
    sharpen = Comparer(model, second_look=False)  # flow finds large objects
    relit = log.lighting.any()

    def compared(batch: list[tuple[int, Pair]]) -> list[tuple[Image, Comparison]]:
        results = []
        for (time, (image, scene, view)), (probability, knots) in zip(
            batch, compare([pair for _, pair in batch]), strict=True
        ):
            lit_share = 0.0
            # Under one light all through, a check now and then is enough.
            if (relit or time % NEARBY == 0) and (marked := probability > 127).mean() > LEAST_LAMP:
                lit_share = share_of_light(image, scene.seen_from(view, log.size).image, marked)
            found = Comparison(probability, scene.image, scene.contrast, view, knots, lit_share)
            results.append((image, found))
        return results

    wanted = set(times)
    turns = _in_turn(itertools.islice(log.frames.images(), len(log)), survey.spans)
    turns = itertools.takewhile(lambda turn: turn[0] <= times[-1], turns)
    for span, group in itertools.groupby(turns, lambda turn: turn[1]):
        if span is None:
            frames = ((time, images[0]) for time, _, images in group if time in wanted)
            pairs = (
                (time, Pair(image, *backgrounds.placed(time, image))) for time, image in frames
            )
            for results in in_parallel(compared, zip(in_batches(pairs, log.size, itemgetter(0)))):
                yield from results
        elif wanted.intersection(span.times):
            images = next(group)[2]
            for time, found in zip(span.times, compare_span(span, images, sharpen), strict=True):
                if time in wanted:
                    yield images[time - span.context.start], found


def _in_turn(
    frames: Iterator[Image], spans: list[Span]
) -> Iterator[tuple[int, Span | None, list[Image]]]:
    """Yield each span with its first time and its context's frames, and other frames alone."""
    starting = {span.times.start: span for span in spans}
    held: collections.deque[Image] = collections.deque()
    time = first = 0  # the next frame to compare, and the first that is held
    while True:
        span = starting.get(time)
        needed = span.context if span else range(time, time + 1)
        held.extend(itertools.islice(frames, max(0, needed.stop - first - len(held))))
        if first + len(held) < needed.stop:
            return
        yield time, span, list(held)[needed.start - first : needed.stop - first]
        time = span.times.stop if span else time + 1
        while first < time - CONTEXT:
            held.popleft()
            first += 1
