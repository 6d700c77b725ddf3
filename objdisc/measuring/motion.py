"""How far an object goes in each frame, and when it is still."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage

from objdisc.core.homographies import magnifications
from objdisc.measuring.calibration import Calibration
from objdisc.measuring.distance import step_lengths
from objdisc.measuring.thresholds import Thresholds
from objdisc.measuring.trajectories import Stay, Trajectory

_STILL_SHARE = 0.2  # of its size, which a still object does not cover in a second
_STILL_FRAMES = 10  # stand in for that second in a time-lapse


class Motion(NamedTuple):
    """What an object does from each frame of its stays to the next."""

    trajectory: Trajectory
    distance: Float[np.ndarray, " points"]
    elapsed: Float[np.ndarray, " points"]  # the seconds that takes; 0 where no frame follows
    still: Float[np.ndarray, " points"]  # seconds


def motion_of(
    trajectory: Trajectory, calibration: Calibration, thresholds: Thresholds, frame_time: float
) -> Motion:
    """Measure one object, in a source whose frames are usually `frame_time` seconds apart."""
    sizes_a_second = _STILL_SHARE / max(1, _STILL_FRAMES * frame_time)
    columns = []
    for stay in trajectory.stays:
        distance = step_lengths(stay, trajectory.jitter, calibration)
        sizes = trajectory.size * magnifications(calibration.matrix, stay.points)
        limit = sizes_a_second * sizes if thresholds.still_speed is None else thresholds.still_speed
        still = _still(stay, distance <= limit * stay.durations, thresholds.still_time)
        seconds_still = np.where(np.isnan(distance), np.nan, still * stay.durations)
        columns.append([distance, np.append(stay.durations[:-1], 0), seconds_still])
    return Motion(trajectory, *np.concatenate(columns, axis=1))


def mean_speed(distance: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
    """Return distance over time, or NaN where no time has passed."""
    return np.divide(distance, elapsed, out=np.full(np.shape(elapsed), np.nan), where=elapsed > 0)


def _still(
    stay: Stay, slow: Bool[np.ndarray, " points"], shortest: float
) -> Bool[np.ndarray, " points"]:
    """Mark the slow frames that follow one another for at least `shortest` seconds."""
    slow[-1] = len(slow) > 1 and slow[-2]  # no step leads from the last frame
    bouts, _ = ndimage.label(slow)
    lasting = np.bincount(bouts, stay.durations)
    return slow & ((lasting > shortest) | np.isclose(lasting, shortest))[bouts]
