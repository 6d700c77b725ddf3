"""The foreground where no one picture predicts the frames, because the camera travels.

There, motion finds the objects (`background/voting.py`), the scene behind them is carried along
the flow (`background/carrying.py`), and the foreground network sharpens their outlines.
"""

from collections.abc import Iterator

import cv2
import numpy as np
from scipy import special

from objdisc.background import carrying, flow, voting, warping
from objdisc.background.background import Background
from objdisc.background.estimate import usual_contrast
from objdisc.background.warping import Homography, Image, Mask
from objdisc.core.canvas import Size
from objdisc.pipeline.comparing import Comparer, Pair
from objdisc.pipeline.foreground.result import Comparison
from objdisc.pipeline.survey.parallax import Span, flow_size
from objdisc.runtime.threads import opencv_threads, usable_cores

# Lengths are in the pixels of `flow_size`.
HOLE, MARGIN = 0.4, 8  # the scene is remembered where the vote is above this, and this far around
FOR, AGAINST = 0.3, 0.7  # how far the network can move the vote
WEAK = 0.2  # and how far a difference below the usual contrast lowers it
WEAR = 1.7  # behind objects the scene has been carried further than where its noise is measured
OUTLINE = 0.47  # the score at which an object ends


def compare_span(span: Span, frames: list[Image], compare: Comparer) -> Iterator[Comparison]:
    """Find the foreground of a span, given the frames of its context."""
    full = warping.size_of(frames[0])
    size = flow_size(full)
    clip = np.stack([warping.resized(frame, size) for frame in frames])
    with opencv_threads(usable_cores()):  # a span is worked on alone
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
        scene = Background(image, WEAR * noise, contrast)
        score = votes(index) + _correction(clip[index], scene, known, compare)
        plane = 255 * special.expit(12 * (warping.resized(score, full) - OUTLINE))
        behind = motions[index].behind
        yield Comparison(
            np.rint(plane).astype(np.uint8),
            warping.resized(image, full),
            contrast,
            step=None if behind is None else _homography(behind.camera, full),
        )


def _correction(frame: Image, scene: Background, known: Mask, compare: Comparer) -> flow.Plane:
    """Return what a comparison with the scene adds to the vote, where the scene is known."""
    chance = (compare([Pair(frame, scene)])[0].probability + np.float32(0.5)) / 256
    verdict = warping.blurred(np.tanh(special.logit(chance) / 4) * known, 0.5)
    # The network passes reflections and spray, which differ less than the object itself.
    strength = warping.blurred(warping.difference(frame, scene.image), 1) / scene.contrast
    weakness = np.where(known, np.maximum(1 - strength, 0), np.float32(0.5))
    return np.where(verdict > 0, FOR, AGAINST) * verdict - WEAK * weakness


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
