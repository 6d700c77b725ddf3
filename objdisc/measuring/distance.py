"""How far an object goes. A plain sum of its steps would add up the jitter of its mask."""

import itertools
import math

import numpy as np
from jaxtyping import Float

from objdisc.measuring.trajectories import Points

_LONGEST_LEG = 2048  # frames; simplifying laps of one course takes quadratic time


def step_lengths(points: Points, jitter: float) -> Float[np.ndarray, " points-1"]:
    """Return the distance from each frame to the next, along the simplified path.

    A leg counts only if it ends over twice the jitter from where the last one that counted did.
    """
    steps = np.zeros(len(points) - 1)
    anchor = points[0]
    for start, end in itertools.pairwise(_corners(points, jitter)):
        if math.dist(anchor, points[end]) > 2 * jitter:
            middle = points[(start + end + 1) // 2]  # a chord alone would cut curves short
            length = math.dist(anchor, middle) + math.dist(middle, points[end])
            steps[start:end], anchor = length / (end - start), points[end]
    return steps


def _corners(points: Points, tolerance: float) -> list[int]:
    """Return the frames between which the motion is uniform, to within the tolerance.

    This is Douglas–Peucker with the distance taken at equal times. The usual one, as in Shapely,
    would drop halts, and all but one of the laps along a corridor.
    """
    path = points[:, 0] + 1j * points[:, 1]
    corners = [*range(0, len(path) - 1, _LONGEST_LEG), len(path) - 1]
    legs = list(itertools.pairwise(corners))
    while legs:
        start, end = legs.pop()
        if end - start < 2:
            continue
        velocity = (path[end] - path[start]) / (end - start)
        errors = np.abs(path[start:end] - path[start] - velocity * np.arange(end - start))
        if errors[worst := int(errors.argmax())] > tolerance:
            corners.append(start + worst)
            legs += [(start, start + worst), (start + worst, end)]
    return sorted(corners)
