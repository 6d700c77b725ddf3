"""Where each object's centroid is on the ground, frame by frame."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

Points = Float[np.ndarray, "points 2"]  # (x, y)

LONGEST_BRIDGED = 10  # frames; an id that is missing for longer has been away
_LEAST_JITTER, _MOST_JITTER = 0.1, 0.5  # of an object's size


class Timeline(NamedTuple):
    """Every frame that was looked at."""

    numbers: Int[np.ndarray, " frames"]
    seconds: Float[np.ndarray, " frames"]
    cameras: Float[np.ndarray, "frames 3 3"]  # from each frame's pixels to the ground's
    step: float  # the usual seconds from one to the next


class Stay(NamedTuple):
    """An unbroken stretch of one object's time in view."""

    frames: Int[np.ndarray, " points"]  # places in the timeline
    seconds: Float[np.ndarray, " points"]
    durations: Float[np.ndarray, " points"]
    points: Points


class Trajectory(NamedTuple):
    """One object's stays. Lengths are in the ground's pixels."""

    id: int
    stays: list[Stay]
    size: float  # the root of its usual area
    jitter: float  # how far its centroid may stray though it has not moved

    @property
    def points(self) -> Points:
        return np.concatenate([stay.points for stay in self.stays])

    @property
    def durations(self) -> Float[np.ndarray, " points"]:
        return np.concatenate([stay.durations for stay in self.stays])

    @property
    def clearance(self) -> float:
        """How far from a line or a zone it must get to have left it."""
        return max(self.size / 2, 2 * self.jitter)


def project(matrices: Float[np.ndarray, "*points 3 3"], points: Points) -> Points:
    """Apply one homography to all the points, or one to each."""
    mapped = (matrices[..., :2] @ points[..., None])[..., 0] + matrices[..., 2]
    return mapped[..., :2] / mapped[..., 2:]


def trajectories_of(tracks: np.ndarray, shapes: np.ndarray, timeline: Timeline) -> list[Trajectory]:
    """Return a trajectory for each id, from the rows of `tracks.csv` and `shapes.csv`."""
    centroids = dict(_by_id(shapes))
    trajectories = []
    for id_, boxes in _by_id(tracks):
        if (rows := centroids.get(id_)) is not None:
            numbers, points = rows["frame"], np.stack([rows["centroid_x"], rows["centroid_y"]], 1)
        else:  # it never shows
            numbers, points = boxes["frame"], np.stack([boxes["x"], boxes["y"]], 1)
        seen = timeline.numbers.searchsorted(numbers)
        points = project(timeline.cameras[seen], points)
        present = timeline.numbers.searchsorted(boxes["frame"])
        stretches = np.split(present, 1 + np.flatnonzero(np.diff(present) > LONGEST_BRIDGED + 1))
        stays = [_stay(each[0], each[-1], seen, points, timeline) for each in stretches]
        areas = boxes["area"][boxes["area"] > 0]
        size = float(np.sqrt(np.median(areas))) if len(areas) else 1.0
        trajectories.append(Trajectory(id_, stays, size, _jitter(points, size)))
    return trajectories


def _by_id(rows: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    rows = rows[np.lexsort((rows["frame"], rows["id"]))]
    ids, starts = np.unique(rows["id"], return_index=True)
    return zip(ids.tolist(), np.split(rows, starts)[1:], strict=True)


def _stay(
    first: int, last: int, seen: Int[np.ndarray, " points"], points: Points, timeline: Timeline
) -> Stay:
    """Join the centroids by straight lines where the object is hidden."""
    start, stop = seen.searchsorted([first, last + 1])
    if start < stop:
        seen, points = seen[start:stop], points[start:stop]
    frames = np.arange(first, last + 1)
    seconds = timeline.seconds[frames]
    filled = np.stack([np.interp(frames, seen, axis) for axis in points.T], 1)
    return Stay(frames, seconds, np.append(np.diff(seconds), timeline.step), filled)


def _jitter(points: Points, size: float) -> float:
    """Return five deviations of the centroid's noise, within what the object's size makes likely.

    Smooth motion has small second differences, whose median length under noise σ is 2.88 σ.
    """
    bends = np.linalg.norm(np.diff(points, 2, axis=0), axis=1)
    noise = float(np.median(bends)) / 2.88 if len(bends) else 0.0
    return max(1.0, _LEAST_JITTER * size, min(5 * noise, _MOST_JITTER * size))
