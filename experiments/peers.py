"""What a user would pick instead of the tracker: OpenCV's MOG2, or a difference from the median.

Both see the whole video. Their masks are opened (3×3) and closed (5×5), and the boxes of connected
components are linked by constant-velocity IoU matching.

`python -m experiments.peers VIDEO TRACKS` runs MOG2 with the box tracker, for timing.
"""

import dataclasses
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Float, Int, UInt8
from scipy.optimize import linear_sum_assignment

Mask = UInt8[np.ndarray, "height width"]
Boxes = Float[np.ndarray, "boxes 4"]  # left, top, width, height
Reader = Callable[[], Iterable[UInt8[np.ndarray, "height width 3"]]]  # one pass for each call

_SMALLEST_SHARE = 300 / (768 * 576)  # of the frame, for a component to get a box
_LEAST_IOU = 0.2
_PATIENCE = 5  # frames for which an unmatched track coasts


class Found(NamedTuple):
    """A peer's result for one frame."""

    mask: Mask
    components: Int[np.ndarray, "height width"]
    ids: Int[np.ndarray, " components"]  # the track of each component, or 0
    rows: Float[np.ndarray, "boxes 6"]  # frame, id and box, counted from 1 as in MOTChallenge


def mog2(read: Reader) -> Iterator[Mask]:
    """Learn from one pass, and mark the second. Shadows count as background."""
    subtractor = cv2.createBackgroundSubtractorMOG2()
    for frame in read():
        subtractor.apply(frame)
    for frame in read():
        yield _tidy(subtractor.apply(frame) == 255)


def median_difference(read: Reader) -> Iterator[Mask]:
    """Mark what is over 30 levels from the median of up to 100 frames, in any colour."""
    samples, every = [], 1
    for number, frame in enumerate(read()):
        if number % every == 0:
            samples.append(frame)
        if len(samples) > 100:
            samples, every = samples[::2], 2 * every
    median = np.median(samples, axis=0).round().astype(np.uint8)
    for frame in read():
        first, second, third = cv2.split(cv2.absdiff(frame, median))
        yield _tidy(cv2.max(cv2.max(first, second), third) > 30)


PEERS = {"MOG2": mog2, "median": median_difference}


@dataclasses.dataclass
class _Track:
    id: int
    box: Float[np.ndarray, "4"]
    velocity: Float[np.ndarray, "4"]
    missed: int = 0


def follow(masks: Iterable[Mask]) -> Iterator[Found]:
    """Link the masks' connected components into tracks."""
    tracks: list[_Track] = []
    last_id = 0
    for number, mask in enumerate(masks, start=1):
        count, components, statistics, _ = cv2.connectedComponentsWithStats(mask)
        large = 1 + np.flatnonzero(statistics[1:, 4] >= _SMALLEST_SHARE * mask.size)
        boxes = statistics[large, :4].astype(float)
        for track in tracks:
            track.box, track.missed = track.box + track.velocity, track.missed + 1
        ious = _ious(np.reshape([track.box for track in tracks], (-1, 4)), boxes)
        ids = np.zeros(count, int)
        for old, new in zip(*linear_sum_assignment(ious, maximize=True), strict=True):
            if ious[old, new] >= _LEAST_IOU:
                track = tracks[old]
                track.velocity[:2] += 0.5 * (boxes[new] - track.box)[:2]
                track.box, track.missed, ids[large[new]] = boxes[new], 0, track.id
        for new in np.flatnonzero(ids[large] == 0):
            last_id = ids[large[new]] = last_id + 1
            tracks.append(_Track(last_id, boxes[new], np.zeros(4)))
        tracks = [track for track in tracks if track.missed <= _PATIENCE]
        rows = np.c_[np.full(len(boxes), number), ids[large], boxes + np.array([1, 1, 0, 0])]
        yield Found(mask, components, ids, rows)


def decoded(path: str) -> Iterator[UInt8[np.ndarray, "height width 3"]]:
    """Read a video file with OpenCV, as its users would."""
    capture = cv2.VideoCapture(path)
    while (result := capture.read())[0]:
        yield result[1]
    capture.release()


def _tidy(mask: np.ndarray) -> Mask:
    opened = cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    return cv2.morphologyEx(opened, cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8))


def _ious(first: Boxes, second: Boxes) -> Float[np.ndarray, "first second"]:
    first = first[:, None]
    ends = np.minimum(first[..., :2] + first[..., 2:], second[:, :2] + second[:, 2:])
    shared = np.maximum(ends - np.maximum(first[..., :2], second[:, :2]), 0).prod(-1)
    return shared / (first[..., 2:].prod(-1) + second[:, 2:].prod(-1) - shared)


if __name__ == "__main__":
    video, destination = sys.argv[1:]
    found = follow(mog2(lambda: decoded(video)))
    np.savetxt(destination, np.concatenate([frame.rows for frame in found]), "%d", ",")
