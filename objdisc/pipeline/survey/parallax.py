"""Find the stretches of a video that no one picture predicts, because the camera travels."""

import itertools
import math
from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Float

from objdisc.background import flow, warping
from objdisc.background.superpixels import SIDE
from objdisc.background.warping import Homography, Image
from objdisc.core.canvas import Size
from objdisc.pipeline.survey.frame_log import FrameLog

# Frames are resized to have between these many pixels. The lengths below are in those pixels.
FEWEST_PIXELS, MOST_PIXELS = 256 * 192, 384 * 288
SMALLEST_SIDE = 64
LONGEST_SPAN = 110  # frames that are held in memory together
CONTEXT = 12  # more frames on either side, so that neighbouring spans agree
LONGEST_LAG = 24  # frames between two samples whose alignment is measured
# A warped background will do while it misplaces the scene by no more than this. A camera that
# stays about one place is allowed more, since its samples then agree on a background.
MISPLACED_TRAVELLING, MISPLACED_SHAKING = 0.75, 3.0


class Span(NamedTuple):
    """Frames that are compared together."""

    times: range
    context: range  # those and a few around them


def parallax_spans(log: FrameLog) -> list[Span]:
    """Return, in order, the spans in which a warped background would not predict the frames."""
    if min(flow_size(log.size)) < SMALLEST_SIDE:
        return []
    spans = []
    for shot in log.shots():
        for blank, group in itertools.groupby(shot, log.blank.__getitem__):
            run = np.array(list(group))
            if blank or len(run) < 3:
                continue
            for part in np.array_split(run, math.ceil(len(run) / LONGEST_SPAN)):
                times = range(part[0], part[-1] + 1)
                first, last = max(part[0] - CONTEXT, run[0]), min(part[-1] + CONTEXT, run[-1])
                if log.moves[part].mean() > 0.25 and _mispredicted(log, times):
                    spans.append(Span(times, range(first, last + 1)))
    return spans


def flow_size(size: Size) -> Size:
    """Return the size at which the flow between frames of `size` is found."""
    scale = math.sqrt(np.clip(math.prod(size), FEWEST_PIXELS, MOST_PIXELS) / math.prod(size))
    return round(scale * size[0]) // SIDE * SIDE, round(scale * size[1]) // SIDE * SIDE


def _mispredicted(log: FrameLog, times: range) -> bool:
    """Align pairs of samples by their homography, and judge the flow that is left between them."""
    sampled = set(log.sampled[(log.sampled >= times.start) & (log.sampled < times.stop)])
    left = []
    for time in sorted(sampled)[:: math.ceil(len(sampled) / 8) or 1]:
        later = [
            (other, view)
            for other, view in log.views(time, min(time + LONGEST_LAG + 1, times.stop))
            if other > time and other in sampled and warping.overlap(view, log.size) > 0.5
        ]
        if later:
            left.append(_misplacement(log.sample(time), log.sample(later[-1][0]), later[-1][1]))
    travel = max(
        warping.displacement(view, log.size) for _, view in log.views(times.start, times.stop)
    )
    most = MISPLACED_TRAVELLING if travel > max(log.size) / 4 else MISPLACED_SHAKING
    return bool(np.median(left) > most) if left else bool(log.lost[times].any())


def _misplacement(first: Image, second: Image, view: Homography) -> float:
    """Return how far `view` misplaces the worst third of the textured pixels, at least."""
    size = flow_size(warping.size_of(first))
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
