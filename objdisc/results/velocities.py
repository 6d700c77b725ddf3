"""Mend the velocities of `tracks.csv` where the recorder repeated frames."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from objdisc.core.boxes import interpolated
from objdisc.core.homographies import project
from objdisc.measuring.timeline import Timeline
from objdisc.measuring.trajectories import Trajectory
from objdisc.results.tables import read_tracks, write_tracks

_REACH = 8  # frames on either side of a stall, over which the tracker's smoothing spreads it
_SMOOTHING = 2.0  # frames


def steady_velocities(path: Path, trajectories: list[Trajectory], timeline: Timeline) -> None:
    """Near each stall, give an object the velocity of its path through the frames that are new."""
    mended = {}
    for trajectory in trajectories:
        for stay in (stay for stay in trajectory.stays if stay.stalled.any()):
            numbers, new = timeline.numbers[stay.frames], ~stay.stalled
            in_frame = project(np.linalg.inv(timeline.cameras[stay.frames[new]]), stay.points[new])
            velocities = np.gradient(interpolated(in_frame, numbers[new], numbers), numbers, axis=0)
            velocities = ndimage.gaussian_filter1d(velocities, _SMOOTHING, axis=0)
            near = ndimage.binary_dilation(stay.stalled, iterations=_REACH)
            for number, velocity in zip(numbers[near].tolist(), velocities[near], strict=True):
                mended[number, trajectory.id] = velocity
    if not mended:
        return
    rows = read_tracks(path)
    for row, key in enumerate(rows[["frame", "id"]].tolist()):
        if key in mended:
            rows["velocity_x"][row], rows["velocity_y"][row] = mended[key]
    write_tracks(path, rows)
