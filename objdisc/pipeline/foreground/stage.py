"""Compare each frame of a video with its background."""

import collections
import itertools
from collections.abc import Iterator
from functools import partial

from objdisc.background.background import Background
from objdisc.background.lighting import LEAST_LAMP, share_of_light
from objdisc.background.warping import Homography, Image
from objdisc.models.model import Model
from objdisc.pipeline.cache import Cache, FrameRecords
from objdisc.pipeline.comparing import Comparer
from objdisc.pipeline.foreground.flow import compare_span
from objdisc.pipeline.foreground.result import Comparison, Foreground, recorded
from objdisc.pipeline.survey.parallax import CONTEXT, Span
from objdisc.pipeline.survey.stage import Survey, in_spans
from objdisc.pipeline.warnings import NEARBY
from objdisc.runtime.threads import in_parallel, with_progress


def find_foreground(model: Model, survey: Survey, cache: Cache) -> Foreground:
    """Return each pixel's chance of showing an object, and each frame's background."""
    kept, length = cache.stage("foreground", survey.key), len(survey.backgrounds.log)
    records = FrameRecords(kept, length, partial(_records, model, survey))
    by_flow = in_spans(survey.spans, length)
    return Foreground(survey.backgrounds, records, survey.given, by_flow, kept.key)


def _records(model: Model, survey: Survey, times: list[int]) -> Iterator[tuple]:
    comparisons = with_progress(_compared(model, survey, times), "Finding foreground", len(times))
    return recorded(zip(times, comparisons, strict=False))


def _compared(model: Model, survey: Survey, times: list[int]) -> Iterator[Comparison]:
    """Yield the comparisons of the frames at some times, which are in order."""
    backgrounds, log = survey.backgrounds, survey.backgrounds.log
    compare = Comparer(model, survey.second_look, survey.tiny)
    sharpen = Comparer(model, second_look=False)  # flow finds large objects
    relit = log.lighting.any()

    def compared(time: int, image: Image, scene: Background, view: Homography) -> Comparison:
        probability, knots = compare(image, scene, view)
        marked, lit_share = probability > 127, 0.0
        # Under one light all through, a check now and then is enough.
        if (relit or time % NEARBY == 0) and marked.mean() > LEAST_LAMP:
            lit_share = share_of_light(image, scene.seen_from(view, log.size).image, marked)
        return Comparison(probability, scene.image, scene.contrast, view, knots, lit_share)

    wanted = set(times)
    turns = _in_turn(itertools.islice(log.frames.images(), len(log)), survey.spans)
    turns = itertools.takewhile(lambda turn: turn[0] <= times[-1], turns)
    for span, group in itertools.groupby(turns, lambda turn: turn[1]):
        if span is None:
            frames = ((time, images[0]) for time, _, images in group if time in wanted)
            placed = ((time, image, *backgrounds.placed(time, image)) for time, image in frames)
            yield from in_parallel(compared, placed)
        elif wanted.intersection(span.times):
            found = zip(span.times, compare_span(span, next(group)[2], sharpen), strict=True)
            yield from (comparison for time, comparison in found if time in wanted)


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
