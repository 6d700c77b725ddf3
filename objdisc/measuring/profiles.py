"""Where the time is spent, and how speed varies with time."""

from collections.abc import Iterator

import cv2
import numpy as np
from jaxtyping import Float, Int

from objdisc.measuring.measures import Steps
from objdisc.measuring.trajectories import Trajectory, project

_CELLS = 240  # along the picture's longer side
_BLUR = 3.0  # cells


def occupancy(
    trajectories: list[Trajectory], to_picture: Float[np.ndarray, "3 3"], height: int, width: int
) -> Float[np.ndarray, "rows columns"]:
    """Return the seconds that centroids spend in each cell of a picture, smoothed."""
    shape = [max(1, round(_CELLS * side / max(height, width))) for side in (height, width)]
    if not trajectories:
        return np.zeros(shape)
    x, y = project(to_picture, np.concatenate([each.points for each in trajectories])).T + 0.5
    weights = np.concatenate([each.durations for each in trajectories])
    seconds, _, _ = np.histogram2d(y, x, shape, [(0, height), (0, width)], weights=weights)
    return cv2.GaussianBlur(seconds, (0, 0), _BLUR, borderType=cv2.BORDER_REFLECT)


def speed_profiles(
    trajectories: list[Trajectory], steps: list[Steps], edges: Int[np.ndarray, " bins+1"]
) -> Iterator[tuple[int, Float[np.ndarray, " bins"]]]:
    """Yield each id with its speed between the frames `edges`, and last 0 with the mean of all.

    The speed is NaN where there is nothing to measure.
    """
    total = np.zeros((2, len(edges) - 1))
    for trajectory, lengths in zip(trajectories, steps, strict=True):
        sums = np.zeros_like(total)  # distance and time
        for stay, each in zip(trajectory.stays, lengths, strict=True):
            bins = edges.searchsorted(stay.frames[:-1], "right") - 1
            np.add.at(sums[0], bins, each)
            np.add.at(sums[1], bins, stay.durations[:-1])
        total += sums
        yield trajectory.id, _ratio(*sums)
    yield 0, _ratio(*total)


def _ratio(distance: np.ndarray, time: np.ndarray) -> np.ndarray:
    return np.divide(distance, time, out=np.full(len(time), np.nan), where=time > 0)
