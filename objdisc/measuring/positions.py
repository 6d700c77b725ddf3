"""Correct a mask's centroid where it misleads: behind another object, and in a repeated frame."""

import numpy as np
from jaxtyping import Float, Int
from scipy import ndimage

from objdisc.core.boxes import interpolated
from objdisc.core.homographies import Points

Seconds = Float[np.ndarray, " points"]

_LONGEST_BODY = 4.0  # sizes
_LONGEST_STALL = 3.0  # seconds; a picture that stays longer shows a scene at rest


def uncovered(
    seconds: Seconds,
    centroids: Points,
    centres: Points,
    hidden: Float[np.ndarray, " points"],
    size: float,
) -> Points:
    """Return where an object is, though a share of it is `hidden` in some frames.

    There it keeps to the straight line between its whole views. If its box, whose `centres` allow
    for the hidden part, strays far from that line, it follows the box instead.
    """
    guesses, whole = centres, hidden == 0
    if whole.any():
        straight = interpolated(centroids[whole], seconds[whole], seconds)
        by_box = centres + interpolated((centroids - centres)[whole], seconds[whole], seconds)
        stretches, _ = ndimage.label(~whole)
        strays = np.linalg.norm(by_box - straight, axis=1) > size / 2
        guesses = np.where(np.isin(stretches, stretches[strays])[:, None], by_box, straight)
    # Either can be wrong, and a small hidden part cannot have moved the centroid far.
    shifts = np.linalg.norm(guesses - centroids, axis=1)
    farthest = hidden * _LONGEST_BODY * size / 2
    trust = np.divide(farthest, shifts, out=np.ones(len(shifts)), where=shifts > farthest)
    return centroids + trust[:, None] * (guesses - centroids)


def stalled_pictures(
    seconds: Seconds, points: Points, pictures: Int[np.ndarray, " points"]
) -> list[int]:
    """Return those of the numbered pictures that were repeated while the object went on moving.

    After n repeats it jumps n + 1 of its usual steps, and after a true rest only one. The line
    between the two is drawn near their geometric mean.
    """
    _, fresh = np.unique(pictures, return_index=True)
    frames, intervals = np.diff(fresh), np.diff(seconds[fresh])
    jumps = np.linalg.norm(np.diff(points[fresh], axis=0), axis=1)
    speeds = jumps / intervals
    speeds_around = ndimage.correlate1d(speeds, [0.5, 0, 0.5], mode="mirror")
    catches_up = speeds * np.sqrt(frames + 1) > speeds_around
    stalled = []
    for run in np.flatnonzero((frames > 1) & catches_up & (intervals <= _LONGEST_STALL)):
        first, stop = fresh[run], fresh[run + 1]
        # A faint object can move though the picture seems the same.
        drift = np.linalg.norm(points[first:stop] - points[first], axis=1).max()
        if drift < jumps[run] / 3:
            stalled.append(int(pictures[first]))
    return stalled
