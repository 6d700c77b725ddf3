"""Weigh the stretches of a video that no one picture predicts, because the camera travels.

There, motion finds the objects (`background/voting.py`), the scene behind them is carried along
the flow (`background/carrying.py`), and the foreground network sharpens their outlines.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Float
from scipy import special

from objdisc.background import carrying, flow, voting, warping
from objdisc.background.backdrop import usual_contrast
from objdisc.background.empty_scene import EmptyScene
from objdisc.background.superpixels import SIDE
from objdisc.background.warping import Homography, Image, Mask
from objdisc.core.canvas import Size
from objdisc.footage.comparing import Comparer
from objdisc.footage.evidence import Plane
from objdisc.footage.watching import Watch

# Frames are resized to have between these many pixels. The lengths below are in those pixels.
FEWEST_PIXELS, MOST_PIXELS = 256 * 192, 384 * 288
SMALLEST_SIDE = 64
LONGEST_SPAN = 110  # frames that are held in memory together
CONTEXT = 12  # more frames on either side, so that neighbouring spans agree
LONGEST_LAG = 24  # frames between two samples whose alignment is measured
# A warped background will do while it misplaces the scene by no more than this. A camera that
# stays about one place is allowed more, since its samples then agree on a background.
MISPLACED_TRAVELLING, MISPLACED_SHAKING = 0.75, 3.0
HOLE, MARGIN = 0.4, 8  # the scene is remembered where the vote is above this, and this far around
FOR, AGAINST = 0.3, 0.7  # how far the network can move the vote
WEAK = 0.2  # and how far a difference below the usual contrast lowers it
WEAR = 1.7  # behind objects the scene has been carried further than where its noise is measured
OUTLINE = 0.47  # the score at which an object ends


class Span(NamedTuple):
    """Frames that are weighed together."""

    times: range
    context: range  # those and a few around them


class Found(NamedTuple):
    """One frame of a span, at the size at which it was given."""

    evidence: Plane
    background: Image
    contrast: float
    step: Homography | None  # to the frame before, if the span's context has it


def parallax_spans(watch: Watch) -> list[Span]:
    """Return, in order, the spans in which a warped background would not predict the frames."""
    if min(_flow_size(watch.size)) < SMALLEST_SIDE:
        return []
    spans = []
    for shot in watch.shots():
        for blank, group in itertools.groupby(shot, watch.blank.__getitem__):
            run = np.array(list(group))
            if blank or len(run) < 3:
                continue
            for part in np.array_split(run, math.ceil(len(run) / LONGEST_SPAN)):
                times = range(part[0], part[-1] + 1)
                first, last = max(part[0] - CONTEXT, run[0]), min(part[-1] + CONTEXT, run[-1])
                if watch.moves[part].mean() > 0.25 and _mispredicted(watch, times):
                    spans.append(Span(times, range(first, last + 1)))
    return spans


def weigh_span(span: Span, frames: list[Image], compare: Comparer) -> Iterator[Found]:
    """Weigh a span, given the frames of its context."""
    full = warping.size_of(frames[0])
    size = _flow_size(full)
    clip = np.stack([warping.resized(frame, size) for frame in frames])
    motions = flow.motions(clip)
    graph = voting.graph_of(clip, motions)
    scores = voting.vote(graph).ravel()

    def votes(index: int) -> flow.Plane:
        return warping.blurred(scores[graph.labels[index]], 1.5)

    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * MARGIN + 1,) * 2)
    holes = [cv2.dilate((votes(index) > HOLE).view(np.uint8), disc) for index in range(len(clip))]
    scenes = list(carrying.carried(clip, motions, np.stack(holes) > 0))
    contrast = _contrast(clip[::4], scenes[::4])
    for time in span.times:
        index = time - span.context.start
        image, noise, known = scenes[index]
        scene = EmptyScene(image, WEAR * noise, contrast)
        score = votes(index) + _correction(clip[index], scene, known, compare)
        plane = 255 * special.expit(12 * (warping.resized(score, full) - OUTLINE))
        behind = motions[index].behind
        yield Found(
            np.rint(plane).astype(np.uint8),
            warping.resized(image, full),
            contrast,
            None if behind is None else _homography(behind.camera, full),
        )


def _correction(frame: Image, scene: EmptyScene, known: Mask, compare: Comparer) -> flow.Plane:
    """Return what a comparison with the scene adds to the vote, where the scene is known."""
    chance = (compare(frame, scene)[0] + np.float32(0.5)) / 256
    verdict = warping.blurred(np.tanh(special.logit(chance) / 4) * known, 0.5)
    # The network passes reflections and spray, which differ less than the object itself.
    strength = warping.blurred(warping.difference(frame, scene.image), 1) / scene.contrast
    weakness = np.where(known, np.maximum(1 - strength, 0), np.float32(0.5))
    return np.where(verdict > 0, FOR, AGAINST) * verdict - WEAK * weakness


def _flow_size(size: Size) -> Size:
    scale = math.sqrt(np.clip(math.prod(size), FEWEST_PIXELS, MOST_PIXELS) / math.prod(size))
    return round(scale * size[0]) // SIDE * SIDE, round(scale * size[1]) // SIDE * SIDE


def _contrast(clip: flow.Clip, scenes: list[carrying.Carried]) -> float:
    each = [
        usual_contrast(warping.planes(frame)[None], warping.planes(image), noise)
        for frame, (image, noise, _) in zip(clip, scenes, strict=True)
    ]
    return float(np.median(each))


def _homography(field: flow.Field, size: Size) -> Homography:
    """Return the homography, between frames of `size`, that is nearest to a smooth field."""
    starts = flow.places(warping.size_of(field))[4::8, 4::8].reshape(-1, 2)
    fitted, _ = cv2.findHomography(starts, starts + field[4::8, 4::8].reshape(-1, 2))
    return warping.rescaled(fitted, warping.size_of(field), size)


def _mispredicted(watch: Watch, times: range) -> bool:
    """Align pairs of samples by their homography, and judge the flow that is left between them."""
    sampled = set(watch.sampled[(watch.sampled >= times.start) & (watch.sampled < times.stop)])
    left = []
    for time in sorted(sampled)[:: math.ceil(len(sampled) / 8) or 1]:
        later = [
            (other, view)
            for other, view in watch.views(time, min(time + LONGEST_LAG + 1, times.stop))
            if other > time and other in sampled and warping.overlap(view, watch.size) > 0.5
        ]
        if later:
            left.append(_misplacement(watch.sample(time), watch.sample(later[-1][0]), later[-1][1]))
    travel = max(
        warping.displacement(view, watch.size) for _, view in watch.views(times.start, times.stop)
    )
    most = MISPLACED_TRAVELLING if travel > max(watch.size) / 4 else MISPLACED_SHAKING
    return bool(np.median(left) > most) if left else bool(watch.lost[times].any())


def _misplacement(first: Image, second: Image, view: Homography) -> float:
    """Return how far `view` misplaces the worst third of the textured pixels, at least."""
    size = _flow_size(warping.size_of(first))
    view = warping.rescaled(view, warping.size_of(first), size)
    here, there = (
        warping.resized(cv2.cvtColor(each, cv2.COLOR_RGB2GRAY), size) for each in (first, second)
    )
    finder = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    finder.setFinestScale(1)  # coarser patches would spread the motion of objects far around them
    field = finder.calc(here, warping.warped(there, view, size), None)  # type: ignore[call-overload]
    shared = warping.footprint(view, size, size)
    texture: Float[np.ndarray, " pixels"] = cv2.cornerMinEigenVal(here, 9)[shared]
    return float(np.quantile(flow.lengths(field)[shared][texture >= np.median(texture)], 2 / 3))
