"""Correct a mask's centroid where it misleads: behind another object, and in a repeated frame."""

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage

from objdisc.measuring.homographies import Points

Seconds = Float[np.ndarray, " points"]
Marks = Bool[np.ndarray, " points"]

WHOLE = 0.98  # the visible share from which a mask's centroid is the object's
_LONGEST_STALL = 3.0  # seconds; a picture that stays longer shows a scene at rest


def interpolated(
    times: Float[np.ndarray, " wanted"],
    known: Float[np.ndarray, " known"],
    values: Float[np.ndarray, "known columns"],
) -> Float[np.ndarray, "wanted columns"]:
    """Join rows by straight lines in time. Beyond the ends, they stay as they are."""
    return np.stack([np.interp(times, known, column) for column in values.T], 1)


def uncovered(
    seconds: Seconds, centroids: Points, centres: Points, whole: Marks, reach: float
) -> Points:
    """Return where an object is, though only a part of it shows in the frames that are not `whole`.

    There it keeps to the straight line between its whole views. If its box, whose `centres` allow
    for the hidden part, strays from that line by more than `reach`, it follows the box instead.
    """
    if not whole.any():
        return centres
    straight = interpolated(seconds, seconds[whole], centroids[whole])
    by_box = centres + interpolated(seconds, seconds[whole], (centroids - centres)[whole])
    stretches, _ = ndimage.label(~whole)
    strays = np.linalg.norm(by_box - straight, axis=1) > reach
    follows_box = np.isin(stretches, stretches[strays])
    return np.where(follows_box[:, None], by_box, straight)


def stalled(seconds: Seconds, points: Points, repeated: Marks) -> Marks:
    """Mark the repeated frames during which the object went on moving.

    After n of them it jumps n + 1 of its usual steps, and after a true rest only one. The line
    between the two is drawn at their geometric mean.
    """
    fresh = np.union1d(0, np.flatnonzero(~repeated))
    frames, intervals = np.diff(fresh), np.diff(seconds[fresh])
    jumps = np.linalg.norm(np.diff(points[fresh], axis=0), axis=1)
    speeds = np.pad(jumps / intervals, 1)
    usual_speed = np.maximum(speeds[:-2], speeds[2:])
    catches_up = speeds[1:-1] * np.sqrt(frames) > usual_speed
    marks = np.zeros(len(points), bool)
    for run in np.flatnonzero((frames > 1) & catches_up & (intervals <= _LONGEST_STALL)):
        first, stop = fresh[run], fresh[run + 1]
        # A faint object can move though the picture seems the same.
        drift = np.linalg.norm(points[first:stop] - points[first], axis=1).max()
        marks[first + 1 : stop] = drift < jumps[run] / 3
    return marks
