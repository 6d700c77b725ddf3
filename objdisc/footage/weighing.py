"""The first readings of a video: its background, and the evidence for an object in every pixel."""

import collections
import itertools
import math
from collections.abc import Iterator
from operator import itemgetter

import numpy as np
from jaxtyping import Bool
from scipy import ndimage

from objdisc.background.empty_scene import EmptyScene
from objdisc.background.looks import LEAST_LAMP, share_of_light
from objdisc.background.surveying import SAMPLES, WIDEST_SPACING, fitted_size
from objdisc.background.warping import Homography, Image
from objdisc.footage.backdrops import Backdrops, backdrops_of
from objdisc.footage.comparing import Comparer
from objdisc.footage.compiling import SHORT
from objdisc.footage.doubts import NEARBY, doubts
from objdisc.footage.evidence import Evidence
from objdisc.footage.parallax import CONTEXT, Span, parallax_spans, weigh_span
from objdisc.footage.steering import Steering
from objdisc.footage.streaming import in_parallel, with_progress
from objdisc.footage.watching import Watch
from objdisc.models.model import Model
from objdisc.reading.video import Video
from objdisc.tracks.detections import weighted_median

# Frames are shrunk to the first of these sizes at which their objects are not too small.
WORKING_PIXELS = (384 * 288, 768 * 576, 1536 * 1152)
SMALLEST_SIZE = 8  # pixels across
LARGE_SIZE = 40  # smaller objects in a shrunken frame are sharp, and need no second look
TRIAL = SAMPLES * WIDEST_SPACING  # frames on which the working size is chosen


def weigh(model: Model, video: Video, steering: Steering) -> Evidence:
    """Compare each frame of a video with its background."""
    backdrops, spans, compare = _prepared(model, video, steering)
    watch, found = backdrops.watch, Evidence(backdrops, steering.background)
    steps, by_flow = watch.steps.copy(), _marked(spans, len(watch))
    lit_shares = np.zeros(len(watch), np.float32)
    relit = watch.looks.any()
    # The vote has found the large objects.
    sharpen = Comparer(model, second_look=False, shared=_shares_code(watch, steering))

    def compared(time: int, image: Image, scene: EmptyScene, view: Homography) -> tuple:
        plane, knots = compare(image, scene, view)
        # Under one light all through, a check now and then is enough.
        if (relit or time % NEARBY == 0) and (plane > 127).mean() > LEAST_LAMP:
            behind = scene.seen_from(view, watch.size).image
            lit_shares[time] = share_of_light(image, behind, plane > 127)
        return plane, scene.image, scene.contrast, view, knots

    frames = with_progress(watch.reel.images(), "Finding foreground", len(watch))
    turns = _in_turn(itertools.islice(frames, len(watch)), spans)
    for span, group in itertools.groupby(turns, itemgetter(0)):
        if span is None:
            timed = enumerate((images[0] for _, images in group), len(found))
            placed = ((time, image, *backdrops.placed(time, image)) for time, image in timed)
            for result in in_parallel(compared, placed):
                found.append(*result)
            continue
        for plane, background, contrast, step in weigh_span(span, next(group)[1], sharpen):
            if step is not None:  # the flow is less easily led by a large object than corners are
                steps[len(found)] = step
            found.append(plane, background, contrast)
    if spans:
        found.cameras = watch.cameras(steps)
        found.main[watch.shots()[0]] |= by_flow[watch.shots()[0]]
    found.cameras = found.cameras[: len(found)]  # the source may have broken since it was watched
    found.warnings = doubts(backdrops, found.shares, lit_shares, by_flow)
    return found


def _prepared(
    model: Model, video: Video, steering: Steering
) -> tuple[Backdrops, list[Span], Comparer]:
    """Watch a video at the working size that suits its objects."""
    for pixels in WORKING_PIXELS:
        size = fitted_size(video, pixels)
        shrunk = size != (video.height, video.width)
        on_trial = shrunk and pixels != WORKING_PIXELS[-1]
        backdrops = backdrops_of(video, size, steering, TRIAL if on_trial else None)
        spans = parallax_spans(backdrops.watch)
        shared = _shares_code(backdrops.watch, steering)
        object_size = _larger_object_size(Comparer(model, not shrunk, shared), backdrops, spans)
        if object_size >= SMALLEST_SIZE or not on_trial:
            break
    if on_trial and len(backdrops.watch) == TRIAL:
        backdrops = backdrops_of(video, size, steering)
        spans = parallax_spans(backdrops.watch)
    second_look = not shrunk or object_size >= LARGE_SIZE
    tiny = 0 < object_size < SMALLEST_SIZE
    return backdrops, spans, Comparer(model, second_look, shared, tiny)


def _shares_code(watch: Watch, steering: Steering) -> bool:
    """Padding changes the evidence slightly, so it is for those in a hurry."""
    return steering.fast and len(watch) <= SHORT


def _larger_object_size(compare: Comparer, backdrops: Backdrops, spans: list[Span]) -> float:
    """Return the size of the larger objects that samples show, or 0 if they show none."""
    watch, areas = backdrops.watch, []
    by_flow = _marked(spans, len(watch))
    if by_flow.mean() > 0.5:
        return math.inf  # flow is found at one size
    usable = np.flatnonzero(backdrops.surveyed & ~watch.blank & ~by_flow)
    samples = ((time, watch.sample(time)) for time in watch.samples_among(usable, SAMPLES // 2))
    placed = ((frame, *backdrops.placed(time, frame)) for time, frame in samples)
    for plane, _ in in_parallel(compare, placed):
        areas += [
            (rows.stop - rows.start) * (columns.stop - columns.start)
            for rows, columns in ndimage.find_objects(ndimage.label(plane > 127)[0])
        ]
    return math.sqrt(weighted_median(np.array(areas), np.array(areas))) if areas else 0


def _marked(spans: list[Span], length: int) -> Bool[np.ndarray, " time"]:
    marks = np.zeros(length, bool)
    for span in spans:
        marks[span.times] = True
    return marks


def _in_turn(
    frames: Iterator[Image], spans: list[Span]
) -> Iterator[tuple[Span | None, list[Image]]]:
    """Yield each span with the frames of its context, and each other frame by itself."""
    starting = {span.times.start: span for span in spans}
    held: collections.deque[Image] = collections.deque()
    time = first = 0  # the next frame to weigh, and the first that is held
    while True:
        span = starting.get(time)
        needed = span.context if span else range(time, time + 1)
        held.extend(itertools.islice(frames, max(0, needed.stop - first - len(held))))
        if first + len(held) < needed.stop:
            return
        yield span, list(held)[needed.start - first : needed.stop - first]
        time = span.times.stop if span else time + 1
        while first < time - CONTEXT:
            held.popleft()
            first += 1
