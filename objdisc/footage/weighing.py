"""The first readings of a video: its background, and the evidence for an object in every pixel."""

import collections
import dataclasses
import itertools
import math
from collections.abc import Iterator

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, UInt8
from scipy import ndimage

from objdisc.background import light, ripples, shake, warping
from objdisc.background.backdrop import LIGHT_TOLERANCE, Backdrop
from objdisc.background.empty_scene import EmptyScene
from objdisc.background.surveying import SAMPLES, WIDEST_SPACING, fitted_size
from objdisc.background.warping import Image
from objdisc.core.images import to_bytes
from objdisc.core.recurrence import encode
from objdisc.footage.backdrops import Backdrops, backdrops_of
from objdisc.footage.compiling import quick_jit
from objdisc.footage.doubts import doubts
from objdisc.footage.evidence import Evidence, Plane, Weighed
from objdisc.footage.parallax import CONTEXT, Span, parallax_spans, weigh_span
from objdisc.footage.steering import Steering
from objdisc.footage.streaming import images_of
from objdisc.models.model import Model
from objdisc.reading.video import Video

__all__ = ["Evidence", "Weighed", "weigh"]

# Frames are shrunk to the first of these sizes at which their objects are not too small.
WORKING_PIXELS = (384 * 288, 768 * 576, 1536 * 1152)
SMALLEST_SIZE = 8  # pixels across
LARGE_SIZE = 40  # smaller objects in a shrunken frame are sharp, and need no second look
TRIAL = SAMPLES * WIDEST_SPACING  # frames on which the working size is chosen


def weigh(model: Model, video: Video, steering: Steering) -> Evidence:
    """Compare each frame of a video with its background."""
    backdrops, spans, network = _prepared(model, video, steering)
    watch, found = backdrops.watch, Evidence(backdrops, steering.background)
    steps, by_flow = watch.steps.copy(), _marked(spans, len(watch))
    frames = itertools.islice(images_of(video, watch.size, "Finding foreground"), len(watch))
    for span, images in _in_turn(frames, spans):
        if span is None:
            scene, view = backdrops.placed(len(found), images[0])
            plane, knots = network.weighed(images[0], scene, view)
            found.append(plane, scene.image, scene.contrast, view, knots)
            continue
        for plane, background, contrast, step in weigh_span(span, images, network.evidence):
            if step is not None:  # the flow is less easily led by a large object than corners are
                steps[len(found)] = step
            found.append(plane, background, contrast)
    if spans:
        found.cameras = watch.cameras(steps)
        found.main[watch.shots()[0]] |= by_flow[watch.shots()[0]]
    found.cameras = found.cameras[: len(found)]  # the source may have broken since it was watched
    found.warnings = doubts(backdrops, found.shares, by_flow)
    return found


class _Network:
    """The foreground network. It keeps the last scene on the device, for a steady camera."""

    def __init__(self, model: Model, second_look: bool) -> None:
        second_look &= model.settings.second_look
        settings = dataclasses.replace(model.settings, second_look=second_look)
        self._model = jax.device_put(dataclasses.replace(model, settings=settings))
        self._scene: EmptyScene | None = None

    def evidence(self, frame: Image, scene: EmptyScene) -> Plane:
        """Compare a frame with a scene that is in its pixels."""
        return self._compared(frame, scene)[0]

    def weighed(
        self, frame: Image, scene: EmptyScene, view: warping.Homography
    ) -> tuple[Plane, light.Knots]:
        """Return the evidence and the light, given the homography from the scene to the frame."""
        seen = scene.seen_from(view, warping.size_of(frame))
        if seen is scene:
            return self._compared(frame, scene)
        frame = shake.without_rim(frame)
        seen, knots = shake.adapted(seen, frame)
        return shake.confirmed(self.evidence(frame, seen), frame, seen), knots

    def _compared(self, frame: Image, scene: EmptyScene) -> tuple[Plane, light.Knots]:
        if scene is not self._scene:
            self._scene = scene
            self._inputs = scene.backdrop(), jax.device_put(ripples.leeway(scene.noise))
        return jax.device_get(_evidence(self._model, warping.planes(frame), *self._inputs))


@quick_jit
def _evidence(
    model: Model,
    pixels: UInt8[Array, "3 height width"],
    backdrop: Backdrop,
    leeway: Float[Array, "height width"],
) -> tuple[UInt8[Array, "height width"], Float[Array, "3 knots knots"]]:
    frame = pixels / 255
    knots = light.fitted_knots(frame, backdrop.image, LIGHT_TOLERANCE)
    gains = light.spread(knots, *leeway.shape)
    followed = ripples.followed(frame - light.lit(backdrop.image, gains), leeway)
    backdrop = backdrop._replace(image=(backdrop.image + followed / gains).clip(0, 1))
    return to_bytes(encode(model.parts, model.params, frame[None], backdrop).evidence[0]), knots


def _prepared(
    model: Model, video: Video, steering: Steering
) -> tuple[Backdrops, list[Span], _Network]:
    """Watch a video at the working size that suits its objects."""
    single_look = _Network(model, second_look=False)
    for pixels in WORKING_PIXELS:
        size = fitted_size(video, pixels)
        final = size == (video.height, video.width) or pixels == WORKING_PIXELS[-1]
        backdrops = backdrops_of(video, size, steering, None if final else TRIAL)
        spans = parallax_spans(backdrops.watch)
        shrunk = size != (video.height, video.width)
        object_size = _larger_object_size(single_look, backdrops, spans) if shrunk else math.inf
        if object_size >= SMALLEST_SIZE:
            break
    if not final and len(backdrops.watch) == TRIAL:
        backdrops = backdrops_of(video, size, steering)
        spans = parallax_spans(backdrops.watch)
    return backdrops, spans, _Network(model, second_look=object_size >= LARGE_SIZE)


def _larger_object_size(network: _Network, backdrops: Backdrops, spans: list[Span]) -> float:
    """Return the size of the larger objects that samples show, or 0 if more pixels may show some."""
    watch, areas = backdrops.watch, []
    by_flow = _marked(spans, len(watch))
    if by_flow.mean() > 0.5:
        return math.inf  # flow is found at one size
    usable = np.flatnonzero(backdrops.surveyed & ~watch.blank & ~by_flow)
    for time in watch.samples_among(usable, SAMPLES // 2):
        frame = watch.sample(time)
        plane, _ = network.weighed(frame, *backdrops.placed(time, frame))
        areas += [
            (rows.stop - rows.start) * (columns.stop - columns.start)
            for rows, columns in ndimage.find_objects(ndimage.label(plane > 127)[0])
        ]
    return math.sqrt(np.quantile(areas, 0.5, weights=areas, method="inverted_cdf")) if areas else 0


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
