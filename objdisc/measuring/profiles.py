"""Where the time is spent, and how speed varies with time."""

from collections.abc import Iterator

import cv2
import numpy as np
from jaxtyping import Float, Int

from objdisc.core.homographies import project
from objdisc.measuring.motion import Motion, mean_speed
from objdisc.measuring.trajectories import Trajectory

_CELLS = 240  # along the picture's longer side
_BLUR = 3.0  # cells


def occupancy(
    trajectories: list[Trajectory], to_picture: Float[np.ndarray, "3 3"], height: int, width: int
) -> Float[np.ndarray, "rows columns"]:
    """Return the seconds that centroids spend in each cell of a picture, smoothed."""
    shape = [max(1, round(_CELLS * side / max(height, width))) for side in (height, width)]
    if not trajectories:
        return np.zeros(shape)
    points = np.concatenate([each.joined("points") for each in trajectories])
    weights = np.concatenate([each.joined("durations") for each in trajectories])
    x, y = project(to_picture, points).T + 0.5
    seconds, _, _ = np.histogram2d(y, x, shape, [(0, height), (0, width)], weights=weights)
    return cv2.GaussianBlur(seconds, (0, 0), _BLUR, borderType=cv2.BORDER_REFLECT)


def speed_profiles(
    motions: list[Motion], edges: Int[np.ndarray, " bins+1"]
) -> Iterator[tuple[int, Float[np.ndarray, " bins"]]]:
    """Yield each id with its speed between the frames `edges`, and last 0 with the mean of all.

    The speed is NaN where there is nothing to measure.
    """
    total = np.zeros((2, len(edges) - 1))
    for motion in motions:
        bins = edges[1:-1].searchsorted(motion.trajectory.joined("frames"), "right")
        sums = [
            np.bincount(bins, each, len(edges) - 1) for each in (motion.distance, motion.elapsed)
        ]
        total += sums
        yield motion.trajectory.id, mean_speed(*sums)
    yield 0, mean_speed(*total)
