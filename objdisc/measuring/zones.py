"""Time spent in zones, and entries into them."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import shapely

from objdisc.measuring.regions import Roi
from objdisc.measuring.trajectories import Trajectory


def visits(
    zones: list[Roi], trajectories: list[Trajectory]
) -> Iterator[tuple[str, int, float, int]]:
    """Yield (zone, id, seconds, entries) for each object that a zone ever holds.

    Shapes with one label are one zone. An object that is first seen inside has entered once.
    """
    parts = defaultdict(list)
    for roi in zones:
        parts[roi.label].append(roi.geometry)
    ranges = shapely.STRtree([_range(each) for each in trajectories] if zones else [])
    for label, geometries in parts.items():
        zone = shapely.union_all(geometries)
        shapely.prepare(zone)
        for index in np.sort(ranges.query(zone)):
            trajectory = trajectories[index]
            points = trajectory.points
            inside = shapely.intersects_xy(zone, points)
            if inside.any():
                # A visit lasts until the object is clear of the zone, however it dithers.
                clear = ~shapely.intersects_xy(zone.buffer(trajectory.clearance), points)
                entries = len(np.unique(np.cumsum(clear)[inside]))
                yield label, trajectory.id, float(trajectory.durations[inside].sum()), entries


def _range(trajectory: Trajectory) -> shapely.Polygon:
    points = trajectory.points
    return shapely.box(*points.min(0), *points.max(0))
