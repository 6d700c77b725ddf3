"""Where each object is on the ground, frame by frame."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from objdisc.core.boxes import interpolated
from objdisc.core.homographies import Points, jacobians, magnifications, project
from objdisc.measuring.positions import stalled_pictures, uncovered
from objdisc.measuring.timeline import LONGEST_GAP, Timeline

_LEAST_JITTER, _MOST_JITTER = 0.1, 0.5  # of an object's size
_WOBBLE_MARGIN = 1.2
_LEAST_HIDDEN = 0.02  # a smaller share hardly moves the centroid

# The ellipse of the points A u with |u| ≤ 1, as the matrix A Aᵀ.
Ellipses = Float[np.ndarray, "points 2 2"]


class Stay(NamedTuple):
    """An unbroken stretch of one object's time in view."""

    frames: Int[np.ndarray, " points"]  # places in the timeline
    seconds: Float[np.ndarray, " points"]
    durations: Float[np.ndarray, " points"]
    points: Points
    ellipses: Ellipses
    stalled: Bool[np.ndarray, " points"]  # the recorder repeated a frame while it moved
    scene: int  # each has a ground of its own, and regions are drawn on that of scene 0


class Trajectory(NamedTuple):
    """One object's stays. Lengths are in the ground's pixels."""

    id: int
    stays: list[Stay]
    size: float  # the root of its usual area
    jitter: float  # how far its centroid may stray though it has not moved

    def joined(self, field: str) -> np.ndarray:
        """Return one field of all the stays, end to end."""
        return np.concatenate([getattr(stay, field) for stay in self.stays])

    @property
    def clearance(self) -> float:
        """How far from a line or a zone it must get to have left it."""
        return max(self.size / 2, 2 * self.jitter)


class _Views(NamedTuple):
    """The frames that have a row for one object. Where it does not show, its box stands in."""

    frames: Int[np.ndarray, " rows"]
    centres: Float[np.ndarray, "rows 2"]
    centroids: Float[np.ndarray, "rows 2"]
    ellipses: Float[np.ndarray, "rows 2 2"]
    shown: Bool[np.ndarray, " rows"]
    hidden: Float[np.ndarray, " rows"]  # the share, if it matters
    areas: Float[np.ndarray, " rows"]
    pixels: Float[np.ndarray, " rows"]  # the size of the frame's pixel on the ground


def trajectories_of(
    tracks: np.ndarray, shapes: np.ndarray, timeline: Timeline, longest_gap: int = LONGEST_GAP
) -> list[Trajectory]:
    """Return a trajectory for each id, from the rows of `tracks.csv` and `shapes.csv`."""
    durations, scenes = timeline.durations(longest_gap), timeline.scenes
    paused = timeline.pauses(longest_gap) > 0
    takes = scenes + np.cumsum(paused) - paused  # one number for each unbroken piece of film
    masks, trajectories = dict(_by_id(shapes)), []
    for id_, boxes in _by_id(tracks):
        views = _views(boxes, masks.get(id_, shapes[:0]), timeline)
        size = _size(views)
        missing = np.diff(boxes["frame"]) - timeline.stride
        breaks = (missing > longest_gap) | (np.diff(takes[views.frames]) > 0)
        bounds = [0, *(1 + np.flatnonzero(breaks)), len(boxes)]
        pieces = (_Views(*(field[start:end] for field in views)) for start, end in pairwise(bounds))
        stays = [_stay(piece, size, timeline, durations, scenes) for piece in pieces]
        trajectories.append(Trajectory(id_, stays, size, _jitter(views, stays, size)))
    return trajectories


def in_first_scene(trajectories: list[Trajectory]) -> list[Trajectory]:
    """Return what is seen before the first cut."""
    cut_short = (
        each._replace(stays=[stay for stay in each.stays if stay.scene == 0])
        for each in trajectories
    )
    return [each for each in cut_short if each.stays]


def _by_id(rows: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    rows = rows[np.lexsort((rows["frame"], rows["id"]))]
    ids, starts = np.unique(rows["id"], return_index=True)
    return zip(ids.tolist(), np.split(rows, starts)[1:], strict=True)


def _views(boxes: np.ndarray, masks: np.ndarray, timeline: Timeline) -> _Views:
    shown = np.isin(boxes["frame"], masks["frame"])
    masks = masks[np.isin(masks["frame"], boxes["frame"])]
    centres = np.stack([boxes["x"], boxes["y"]], 1)
    centroids, axes = centres.copy(), np.zeros((len(boxes), 2, 2))
    centroids[shown] = np.stack([masks["centroid_x"], masks["centroid_y"]], 1)
    axes[shown] = half_axes(masks)

    frames = timeline.numbers.searchsorted(boxes["frame"])
    cameras = timeline.cameras[frames]
    axes = jacobians(cameras, centroids) @ axes
    pixels = magnifications(cameras, centroids)
    return _Views(
        frames=frames,
        centres=project(cameras, centres),
        centroids=project(cameras, centroids),
        ellipses=axes @ axes.mT,
        shown=shown,
        hidden=np.where(shown, _hidden_shares(boxes), 1),
        areas=boxes["area"] * pixels**2,
        pixels=pixels,
    )


def _hidden_shares(boxes: np.ndarray) -> Float[np.ndarray, " rows"]:
    """Return how much is hidden, or 0 if that is hardly anything, or under a pixel wide."""
    visible = boxes["visible_share"]
    hidden = 1 - visible
    is_sliver = hidden * np.sqrt(boxes["area"]) < np.sqrt(visible)  # its size is √(area / visible)
    return np.where(is_sliver | (hidden <= _LEAST_HIDDEN), 0, hidden)


def half_axes(masks: np.ndarray) -> Float[np.ndarray, "rows 2 2"]:
    """Return the two half axes of each mask's ellipse, as columns."""
    cos, sin = np.cos(np.radians(masks["angle"])), np.sin(np.radians(masks["angle"]))
    along = np.stack([cos, sin], 1) * masks["length"][:, None] / 2
    across = np.stack([-sin, cos], 1) * masks["breadth"][:, None] / 2
    return np.stack([along, across], 2)


def _best(views: _Views) -> Bool[np.ndarray, " rows"]:
    """Mark the whole views, or failing those the ones that show anything, or else all."""
    return next((marks for marks in (views.hidden == 0, views.shown) if marks.any()), ~views.shown)


def _size(views: _Views) -> float:
    return float(np.sqrt(np.median(views.areas[_best(views)]))) or 1.0


def _stay(
    views: _Views,
    size: float,
    timeline: Timeline,
    durations: Float[np.ndarray, " frames"],
    scenes: Int[np.ndarray, " frames"],
) -> Stay:
    """Join the views by straight lines where the object is hidden, missing or stalled."""
    frames = np.arange(views.frames[0], views.frames[-1] + 1)
    seconds, times = timeline.seconds[frames], timeline.seconds[views.frames]
    rows, best = views.frames - frames[0], _best(views)
    repeated = timeline.repeated[frames]
    repeated[: rows[best][0] + 1] = False  # its first good view is new, whatever came before
    pictures = np.cumsum(~repeated)
    stalled = stalled_pictures(times[best], views.centroids[best], pictures[rows][best])
    stalls = repeated & np.isin(pictures, stalled)
    seen = (views.shown | best) & ~stalls[rows]
    points = uncovered(
        times[seen], views.centroids[seen], views.centres[seen], views.hidden[seen], size
    )
    points = interpolated(points, times[seen], seconds)
    ellipses = interpolated(views.ellipses[best].reshape(-1, 4), times[best], seconds)
    scene = int(scenes[frames[0]])
    return Stay(
        frames, seconds, durations[frames], points, ellipses.reshape(-1, 2, 2), stalls, scene
    )


def _jitter(views: _Views, stays: list[Stay], size: float) -> float:
    """Return five deviations of the centroid's noise, within what the object's size makes likely.

    The noise shows in the path's second differences. Where frames are far apart so does its
    curvature, which hardly reaches the fourth. Those miss a part of a slow wobble, hence a margin.
    """
    best = views.frames[_best(views)]
    paths = [
        # A line that was drawn across a gap has no noise.
        np.where((np.isin(stay.frames, best) & ~stay.stalled)[:, None], stay.points, np.nan)
        for stay in stays
    ]
    noise = min(_noise(paths, order=2), _WOBBLE_MARGIN * _noise(paths, order=4))
    pixel = float(np.median(views.pixels))
    return max(pixel, _LEAST_JITTER * size, min(5 * noise, _MOST_JITTER * size))


def _noise(paths: list[Points], order: int) -> float:
    """Return the σ of white noise whose k-th differences have the same median length.

    That length is σ √(C(2k, k) ln 4).
    """
    differences = np.concatenate([np.diff(path, order, axis=0) for path in paths])
    lengths = np.linalg.norm(differences[~np.isnan(differences[:, 0])], axis=1)
    usual = float(np.median(lengths)) if len(lengths) else 0.0
    return usual / math.sqrt(math.comb(2 * order, order) * math.log(4))
