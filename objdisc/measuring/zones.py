"""Time spent in zones, and visits to them. Between two frames an object moves in a line."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from jaxtyping import Bool, Float, Int

from objdisc.core.boxes import interpolated
from objdisc.measuring.trajectories import Stay, Trajectory


class Presence(NamedTuple):
    """The spans of time that one object spends inside one zone, in order."""

    zone: str
    id: int
    starts: Float[np.ndarray, " spans"]
    ends: Float[np.ndarray, " spans"]
    entry: Int[np.ndarray, " spans"]  # rises once the object has been clear of the zone
    stay: Int[np.ndarray, " spans"]

    @property
    def seconds(self) -> float:
        return float((self.ends - self.starts).sum())

    @property
    def entries(self) -> int:
        """An object that is first seen inside has entered once."""
        return len(np.unique(self.entry))

    def visits(self) -> Iterator[tuple[float, float, float]]:
        """Yield when each visit begins and ends, and its seconds inside. None spans a pause."""
        firsts = 1 + np.flatnonzero(np.diff(self.entry) | np.diff(self.stay))
        for spans in np.split(np.stack([self.starts, self.ends], 1), firsts):
            yield spans[0, 0], spans[-1, 1], np.diff(spans).sum()


def presences(zones: dict[str, shapely.Geometry], trajectories: list[Trajectory]) -> list[Presence]:
    """Return the presence of each object in each zone that ever holds it."""
    ranges = shapely.STRtree([_range(each) for each in trajectories] if zones else [])
    found = []
    for label, zone in zones.items():
        shapely.prepare(zone)
        visitors = (trajectories[index] for index in np.sort(ranges.query(zone)))
        found += [_presence(label, zone, trajectory) for trajectory in visitors]
    return [presence for presence in found if len(presence.starts)]


def _range(trajectory: Trajectory) -> shapely.Polygon:
    points = trajectory.joined("points")
    return shapely.box(*points.min(0), *points.max(0))


def _presence(label: str, zone: shapely.Geometry, trajectory: Trajectory) -> Presence:
    surroundings = zone.buffer(trajectory.clearance)
    spans = [_spans(zone, surroundings, stay) for stay in trajectory.stays]
    stay = np.repeat(np.arange(len(spans)), [len(starts) for starts, *_ in spans])
    starts, ends, inside, clear = map(np.concatenate, zip(*spans, strict=True))
    # A visit lasts until the object is clear of the zone, however it dithers.
    entry = np.cumsum(clear)
    return Presence(label, trajectory.id, *(each[inside] for each in (starts, ends, entry, stay)))


def _spans(
    zone: shapely.Geometry, surroundings: shapely.Geometry, stay: Stay
) -> tuple[
    Float[np.ndarray, " spans"],
    Float[np.ndarray, " spans"],
    Bool[np.ndarray, " spans"],
    Bool[np.ndarray, " spans"],
]:
    """Cut a stay at each frame and at the zone's border.

    Return each span's start and end, whether it is inside, and whether it gets clear of the zone.
    """
    last = stay.seconds[-1] + stay.durations[-1]
    edges = np.union1d(np.append(stay.seconds, last), _border_times(zone, stay))
    starts, ends = edges[:-1], edges[1:]
    firsts = interpolated(stay.points, stay.seconds, starts)
    middles = interpolated(stay.points, stay.seconds, (starts + ends) / 2)
    inside = shapely.intersects_xy(zone, middles)
    clear = ~shapely.intersects_xy(surroundings, firsts)
    clear |= ~shapely.intersects_xy(surroundings, middles)
    return starts, ends, inside, clear


def _border_times(zone: shapely.Geometry, stay: Stay) -> Float[np.ndarray, " passes"]:
    """Return the times at which the path meets the zone's border."""
    segments = np.stack([stay.points[:-1], stay.points[1:]], 1)
    low, high = np.reshape(zone.bounds, (2, 2))
    lengths = np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)
    in_bounds = ((segments.max(1) >= low) & (segments.min(1) <= high)).all(1)
    steps = np.flatnonzero(in_bounds & (lengths > 0))
    lines, border = shapely.linestrings(segments[steps]), zone.boundary
    shapely.prepare(border)
    meets = shapely.intersects(border, lines)
    places, which = shapely.get_coordinates(
        shapely.intersection(lines[meets], border), return_index=True
    )
    steps = steps[meets][which]
    shares = np.linalg.norm(places - stay.points[steps], axis=1) / lengths[steps]
    between_frames = (shares > 1e-9) & (shares < 1 - 1e-9)
    return (stay.seconds[steps] + shares * stay.durations[steps])[between_frames]
