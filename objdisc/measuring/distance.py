"""How far an object goes. A plain sum of its steps would add up the jitter of its mask."""

import itertools
import math

import numpy as np
from jaxtyping import Float

from objdisc.measuring.calibration import Calibration
from objdisc.measuring.trajectories import Stay

_LONGEST_LEG = 2048  # frames; simplifying laps of one course takes quadratic time


def step_lengths(
    stay: Stay, jitter: float, calibration: Calibration
) -> Float[np.ndarray, " points"]:
    """Return the distance from each frame to the next along the simplified path, and last 0.

    A leg counts only if it ends over twice the jitter from where the last one that counted did.
    That is judged in pixels, where the noise is, and the leg is then measured on the floor.
    """
    floor, steps = calibration.on_floor(stay.points), np.zeros(len(stay.points))
    anchor, skipped = 0, []
    for start, end in itertools.pairwise(_corners(stay, jitter)):
        if math.dist(stay.points[anchor], stay.points[end]) <= 2 * jitter:
            skipped.append(start)
            continue
        middle = floor[(start + end + 1) // 2]  # a chord alone would cut curves short
        length = math.dist(floor[anchor], middle) + math.dist(middle, floor[end])
        # A leg that was only too short to count is a part of this move. A rest is not.
        slow = _speed(stay, start, end) / 4
        while skipped and _speed(stay, skipped[-1], start) > slow:
            start = skipped.pop()
        durations = stay.durations[start:end]
        steps[start:end] = length * durations / durations.sum()
        anchor, skipped = end, []
    return steps


def _speed(stay: Stay, start: int, end: int) -> float:
    return math.dist(stay.points[start], stay.points[end]) / (
        stay.seconds[end] - stay.seconds[start]
    )


def _corners(stay: Stay, tolerance: float) -> list[int]:
    """Return the frames between which the motion is uniform, to within the tolerance.

    This is Douglas–Peucker with the distance taken at equal times. The usual one, as in Shapely,
    would drop halts, and all but one of the laps along a corridor.
    """
    path, seconds = stay.points[:, 0] + 1j * stay.points[:, 1], stay.seconds
    corners = [*range(0, len(path) - 1, _LONGEST_LEG), len(path) - 1]
    legs = list(itertools.pairwise(corners))
    while legs:
        start, end = legs.pop()
        if end - start < 2:
            continue
        velocity = (path[end] - path[start]) / (seconds[end] - seconds[start])
        uniform = path[start] + velocity * (seconds[start:end] - seconds[start])
        errors = np.abs(path[start:end] - uniform)
        if errors[worst := int(errors.argmax())] > tolerance:
            corners.append(start + worst)
            legs += [(start, start + worst), (start + worst, end)]
    return sorted(corners)
