"""How far apart two objects keep, and how long they touch."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from jaxtyping import Float, Int

from objdisc.core.homographies import Points, jacobians, magnifications
from objdisc.measuring.calibration import Calibration
from objdisc.measuring.thresholds import Thresholds
from objdisc.measuring.trajectories import Ellipses, Trajectory

_NEAR_SIZES = 2.0
_TOUCH_PIXELS = 0.5  # what a mask's outline is good to
_BLOCK = 32  # frames that share one bounding box in the search for pairs
_TURNS = np.radians(np.arange(0, 360, 4))
_DIRECTIONS = np.stack([np.cos(_TURNS), np.sin(_TURNS)])
_AT_ONCE = 8192  # frames, each of which takes all the directions


class _Body(NamedTuple):
    """One object on the floor, in each frame. Of a pair, each brings half of `near` and `touch`."""

    frames: Int[np.ndarray, " points"]
    durations: Float[np.ndarray, " points"]
    points: Points
    ellipses: Ellipses
    radii: Float[np.ndarray, " points"]  # of a circle that holds the ellipse
    near: Float[np.ndarray, " points"]
    touch: Float[np.ndarray, " points"]

    def at(self, rows: np.ndarray) -> "_Body":
        return _Body(*(field[rows] for field in self))


def pairs(
    trajectories: list[Trajectory], calibration: Calibration, thresholds: Thresholds
) -> Iterator[tuple[int, int, float, float, float]]:
    """Yield (id, other id, mean distance, seconds touching, seconds both in view) if ever near."""
    bodies = [_body(each, calibration, thresholds) for each in trajectories]
    for first, second in _candidates(bodies):
        _, rows, other_rows = np.intersect1d(
            bodies[first].frames, bodies[second].frames, assume_unique=True, return_indices=True
        )
        one, other = bodies[first].at(rows), bodies[second].at(other_rows)
        distances = np.linalg.norm(one.points - other.points, axis=1)
        near, touch = one.near + other.near, one.touch + other.touch
        gaps = distances - one.radii - other.radii  # at least
        if (gaps > near).all():
            continue
        # Only where the answer is open is the true gap worth its cost.
        in_doubt = np.flatnonzero(gaps <= (touch if (distances <= near).any() else near))
        for start in range(0, len(in_doubt), _AT_ONCE):
            part = in_doubt[start : start + _AT_ONCE]
            gaps[part] = _gaps(one.at(part), other.at(part))
        if (gaps <= near).any():
            yield (
                trajectories[first].id,
                trajectories[second].id,
                float(np.average(distances, weights=one.durations)),
                float(one.durations[gaps <= touch].sum()),
                float(one.durations.sum()),
            )


def _body(trajectory: Trajectory, calibration: Calibration, thresholds: Thresholds) -> _Body:
    points = trajectory.joined("points")
    to_floor = jacobians(calibration.matrix, points)
    ellipses = to_floor @ trajectory.joined("ellipses") @ to_floor.mT
    pixel = magnifications(calibration.matrix, points)
    near = _NEAR_SIZES * trajectory.size * pixel if thresholds.near is None else thresholds.near
    touch = _TOUCH_PIXELS * pixel if thresholds.touch is None else thresholds.touch
    body = _Body(
        frames=trajectory.joined("frames"),
        durations=trajectory.joined("durations"),
        points=calibration.on_floor(points),
        ellipses=ellipses,
        radii=np.sqrt(np.linalg.eigvalsh(ellipses)[:, 1]),
        near=np.broadcast_to(np.maximum(near, touch) / 2, len(points)),
        touch=np.broadcast_to(touch / 2, len(points)),
    )
    return body.at(np.isfinite(body.points[:, 0]))


def _candidates(bodies: list[_Body]) -> list[tuple[int, int]]:
    """Return the pairs that may come near, without trying every object against every other."""
    blocks: dict[int, list[tuple[float, ...]]] = {}
    for index, body in enumerate(bodies):
        numbers, firsts = np.unique(body.frames // _BLOCK, return_index=True)
        reach = (body.radii + body.near)[:, None]
        lows = np.minimum.reduceat(body.points - reach, firsts)
        highs = np.maximum.reduceat(body.points + reach, firsts)
        for number, bounds in zip(numbers.tolist(), np.c_[lows, highs].tolist(), strict=True):
            blocks.setdefault(number, []).append((index, *bounds))
    found: set[tuple[int, int]] = set()
    for block in blocks.values():
        owners, *bounds = np.transpose(block)
        boxes = shapely.box(*bounds)
        first, second = owners.astype(int)[shapely.STRtree(boxes).query(boxes)]
        found.update(map(tuple, np.c_[first, second][first < second].tolist()))
    return sorted(found)


def _gaps(one: _Body, other: _Body) -> Float[np.ndarray, " points"]:
    """Return the distance between two ellipses, which is negative where they overlap.

    It is the largest u·d − √(uᵀAu) − √(uᵀBu) over all directions u, for centres d apart.
    """
    apart = (other.points - one.points) @ _DIRECTIONS
    for body in (one, other):
        squares = ((body.ellipses @ _DIRECTIONS) * _DIRECTIONS).sum(1)
        apart -= np.sqrt(np.maximum(squares, 0))
    return apart.max(1)
