"""Crossings of lines, each with its time and direction."""

import itertools
from collections.abc import Iterator

import numpy as np
import shapely
from jaxtyping import Shaped

from objdisc.core.homographies import Points
from objdisc.measuring.regions import Roi
from objdisc.measuring.trajectories import Stay, Trajectory


def crossings(
    lines: list[Roi], trajectories: list[Trajectory]
) -> Iterator[tuple[str, int, float, str]]:
    """Yield (line, id, seconds, direction) for each crossing."""
    for roi in lines:
        corners, line, names = roi.outline, roi.geometry, directions(roi)
        for trajectory in trajectories:
            for stay in trajectory.stays:
                for seconds, segment, sign in _net_crossings(corners, line, stay, trajectory):
                    yield roi.label, trajectory.id, seconds, names[segment, int(sign > 0)]


def directions(line: Roi) -> Shaped[np.ndarray, "segments 2"]:
    """Name the two ways across each segment as they look on the screen, however it was drawn."""
    whole_across, whole_down = np.abs(np.subtract(line.points[-1], line.points[0]))
    names = []
    for across, down in np.diff(line.points, axis=0).tolist():
        # A diagonal goes by the line as a whole.
        if (abs(across), whole_across) > (abs(down), whole_down):
            names.append(("up", "down") if across > 0 else ("down", "up"))
        else:
            names.append(("right", "left") if down > 0 else ("left", "right"))
    return np.array(names, object)


def _net_crossings(
    corners: Points, line: shapely.LineString, stay: Stay, trajectory: Trajectory
) -> Iterator[tuple[float, int, int]]:
    """Sum the passes that an object makes before it is clear of the line again."""
    if not (passes := sorted(_passes(corners, stay))):
        return
    clear = ~shapely.intersects_xy(line.buffer(trajectory.clearance), stay.points)
    # A line near the frame's edge leaves no room to get clear before a track starts or ends.
    ends = shapely.points(stay.points[[0, -1]])
    clear[[0, -1]] = shapely.distance(line, ends) > trajectory.jitter
    approach = np.cumsum(clear)
    for number, group in itertools.groupby(passes, lambda each: approach[each[0]]):
        _, times, segments, signs = zip(*group, strict=True)
        if 0 < number < approach[-1] and (net := sum(signs)):
            last_that_way = np.flatnonzero(np.equal(signs, np.sign(net)))[-1]
            yield times[-1], segments[last_that_way], net


def _passes(corners: Points, stay: Stay) -> Iterator[tuple[int, float, int, int]]:
    """Yield (step, seconds, segment, sign) for each step that cuts one of the line's segments."""
    for segment, (start, end) in enumerate(itertools.pairwise(corners)):
        is_last = segment == len(corners) - 2
        along, offsets = end - start, stay.points - start
        side = along[0] * offsets[:, 1] - along[1] * offsets[:, 0]
        for step in np.flatnonzero(np.diff(side > 0)).tolist():
            share = side[step] / (side[step] - side[step + 1])
            reach = (offsets[step] + share * (offsets[step + 1] - offsets[step])) @ along
            # A corner belongs to the segment that it starts.
            if 0 <= reach < along @ along or (is_last and reach == along @ along):
                seconds = stay.seconds[step] + share * stay.durations[step]
                yield step, float(seconds), segment, 1 if side[step + 1] > 0 else -1
