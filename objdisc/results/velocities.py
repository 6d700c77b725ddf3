"""Mend the velocities of `tracks.csv` where the recorder repeated frames."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from objdisc.measuring.homographies import project
from objdisc.measuring.positions import interpolated
from objdisc.measuring.timeline import Timeline
from objdisc.measuring.trajectories import Trajectory

_REACH = 8  # frames on either side of a stall, over which the tracker's smoothing spreads it
_SMOOTHING = 2.0  # frames


def steady_velocities(path: Path, trajectories: list[Trajectory], timeline: Timeline) -> None:
    """Near each stall, give an object the velocity of its path through the frames that are new."""
    mended = {}
    for trajectory in trajectories:
        for stay in (stay for stay in trajectory.stays if stay.stalled.any()):
            numbers, new = timeline.numbers[stay.frames], ~stay.stalled
            in_frame = project(np.linalg.inv(timeline.cameras[stay.frames[new]]), stay.points[new])
            velocities = np.gradient(interpolated(numbers, numbers[new], in_frame), numbers, axis=0)
            velocities = ndimage.gaussian_filter1d(velocities, _SMOOTHING, axis=0)
            near = ndimage.binary_dilation(stay.stalled, iterations=_REACH)
            for number, (x, y) in zip(numbers[near], velocities[near], strict=True):
                mended[str(number), str(trajectory.id)] = f"{x:.3f}", f"{y:.3f}"
    if not mended:
        return
    rows = [line.split(",") for line in path.read_text(encoding="utf-8").splitlines()]
    frame, id_, velocity = (rows[0].index(name) for name in ("frame", "id", "velocity_x"))
    for row in rows:
        if (key := (row[frame], row[id_])) in mended:
            row[velocity : velocity + 2] = mended[key]
    path.write_text("".join(",".join(row) + "\n" for row in rows), encoding="utf-8")
