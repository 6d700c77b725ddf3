"""Join detections from one frame to the next, only where there is no doubt."""

import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.spatial import KDTree

from objdisc.core import boxes

Pointers = Int[np.ndarray, " detections"]  # to another detection, or NONE

NONE = -1
LEAST_IOU = 0.4
CLEAR_LEAD = 0.15  # in IoU, over every other pairing of either box


class Observations(NamedTuple):
    """The detections of one scene in order of time, on the ground or else in the frame."""

    time: Int[np.ndarray, " detections"]
    box: Float[np.ndarray, "detections 4"]
    score: Float[np.ndarray, " detections"]
    looks: Float[np.ndarray, "detections colours"]
    at_border: Bool[np.ndarray, " detections"]


def tracklets(seen: Observations) -> Pointers:
    """Return the detection that follows each one."""
    following = np.full(len(seen.time), NONE)
    centres, sizes = boxes.centre(seen.box), np.sqrt(boxes.area(seen.box))
    # Fast objects do not overlap their own last boxes, so all boxes grow by the usual step.
    growth = 0.1 + min(usual_step(seen.time, seen.box), 2)
    grown = boxes.around(centres, boxes.extent(seen.box) + 2 * growth * sizes[:, None])

    velocity = np.zeros_like(centres)
    for before, now in _frame_pairs(seen.time):
        overlap = boxes.iou((grown[before] + np.tile(velocity[before], 2))[:, None], grown[now])
        alone = [(overlap > overlap.max(axis, keepdims=True) - CLEAR_LEAD) for axis in (0, 1)]
        clear = [close & (close.sum(axis, keepdims=True) == 1) for axis, close in enumerate(alone)]
        old, new = np.nonzero(clear[0] & clear[1] & (overlap > LEAST_IOU))
        old, new = before[old], now[new]
        following[old] = new
        velocity[new] = (velocity[old] + centres[new] - centres[old]) / 2
    return following


def usual_step(time: Int[np.ndarray, " n"], box: Float[np.ndarray, "n 4"]) -> float:
    """Return how far it usually is from a box to the nearest in the next frame, in its sizes."""
    centres, sizes, pairs = boxes.centre(box), np.sqrt(boxes.area(box)), _frame_pairs(time)
    steps = [
        KDTree(centres[now]).query(centres[before])[0] / sizes[before]
        for before, now in pairs[:: len(pairs) // 100 + 1]
    ]
    return float(np.median(np.concatenate(steps))) if steps else 0.0


def _frame_pairs(time: Int[np.ndarray, " n"]) -> list[tuple[np.ndarray, np.ndarray]]:
    frames = np.split(np.arange(len(time)), np.flatnonzero(np.diff(time)) + 1)
    return [(a, b) for a, b in itertools.pairwise(frames) if time[b[0]] == time[a[0]] + 1]


def reverse(following: Pointers) -> Pointers:
    """Return the detection that comes before each one."""
    preceding, linked = np.full_like(following, NONE), following != NONE
    preceding[following[linked]] = np.flatnonzero(linked)
    return preceding


def last_of_chain(following: Pointers) -> Pointers:
    """Return the detection that ends each one's chain, by jumps that double."""
    last = np.where(following == NONE, np.arange(len(following)), following)
    while (last != last[last]).any():
        last = last[last]
    return last
