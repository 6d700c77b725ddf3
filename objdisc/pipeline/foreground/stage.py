"""Compare each frame of a video with its background."""

import collections
import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import itemgetter

from objdisc.background.lighting import LEAST_LAMP, share_of_light
from objdisc.background.warping import Image, size_of
from objdisc.models.model import Model
from objdisc.pipeline.cache import Cache, FrameRecords
from objdisc.pipeline.comparing import Comparer, Pair
from objdisc.pipeline.foreground.flow import compare_span
from objdisc.pipeline.foreground.result import (
    MEASURED_FRAMES,
    Comparison,
    Foreground,
    Maker,
    Timed,
    areas_of_blobs,
    recorded,
)
from objdisc.pipeline.sheets import in_batches
from objdisc.pipeline.survey.backgrounds import Backgrounds
from objdisc.pipeline.survey.parallax import CONTEXT, Span
from objdisc.pipeline.survey.stage import Survey, in_spans, sampled_foreground
from objdisc.pipeline.warnings import NEARBY
from objdisc.runtime.progress import FOREGROUND, with_progress
from objdisc.runtime.threads import in_parallel


def find_foreground(model: Model, survey: Survey, cache: Cache) -> Foreground:
    """Return each pixel's chance of showing an object, and each frame's background.

    They are worked out when they are first read.
    """
    kept, log = cache.stage("foreground", survey.key), survey.backgrounds.log
    compare = Comparer(model, survey.second_look, survey.tiny)
    compare_batch = partial(_compare_batch, compare, bool(log.lighting.any()))
    sharpen = Comparer(model, second_look=False)  # flow finds large objects

    def make_records(times: list[int]) -> Iterator[tuple]:
        results = with_progress(
            _compared(survey, compare_batch, sharpen, times), FOREGROUND, len(times)
        )
        return recorded((time, each) for each, time in zip(results, times, strict=False))

    def blob_areas() -> list[int]:
        planes = sampled_foreground(compare, survey.backgrounds, [], MEASURED_FRAMES)
        return kept.remembered("blob-areas", lambda: areas_of_blobs(planes))

    def batches(times: list[int]) -> Iterator[list[Timed]]:
        return _batches(survey.backgrounds, log.frames.at(times))

    # Flow needs whole spans of frames.
    maker = None if survey.spans else Maker(batches, compare_batch, blob_areas)
    by_flow = in_spans(survey.spans, len(log))
    records = FrameRecords(kept, len(log), make_records)
    return Foreground(survey.backgrounds, records, survey.given, by_flow, kept.key, maker)


def _batches(
    backgrounds: Backgrounds, frames: Iterable[tuple[int, Image]]
) -> Iterator[list[Timed]]:
    pairs = ((time, Pair(image, *backgrounds.placed(time, image))) for time, image in frames)
    return in_batches(pairs, backgrounds.log.size, itemgetter(0))


def _compare_batch(compare: Comparer, relit: bool, batch: list[Timed]) -> list[Comparison]:
    """`relit` says that the video's light changes. If not, a check now and then is enough."""
    results = []
    for (time, (image, scene, view)), (probability, knots) in zip(
        batch, compare([pair for _, pair in batch]), strict=True
    ):
        lit_share = 0.0
        if (relit or time % NEARBY == 0) and (marked := probability > 127).mean() > LEAST_LAMP:
            lit_share = share_of_light(image, scene.seen_from(view, size_of(image)).image, marked)
        results.append(Comparison(probability, scene.image, scene.contrast, view, knots, lit_share))
    return results


def _compared(
    survey: Survey,
    compare_batch: Callable[[list[Timed]], list[Comparison]],
    sharpen: Comparer,
    times: list[int],
) -> Iterator[Comparison]:
    """Yield the comparisons at some times, which are in order."""
    wanted, log = set(times), survey.backgrounds.log
    turns = _in_turn(itertools.islice(log.frames.images(), len(log)), survey.spans)
    turns = itertools.takewhile(lambda turn: turn[0] <= times[-1], turns)
    for span, group in itertools.groupby(turns, lambda turn: turn[1]):
        if span is None:
            frames = ((time, images[0]) for time, _, images in group if time in wanted)
            for results in in_parallel(compare_batch, zip(_batches(survey.backgrounds, frames))):
                yield from results
        elif wanted.intersection(span.times):
            images = next(group)[2]
            for time, found in zip(span.times, compare_span(span, images, sharpen), strict=True):
                if time in wanted:
                    yield found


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
