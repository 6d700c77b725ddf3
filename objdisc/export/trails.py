"""Each object's path over the ground, in a size that does not depend on how long it lasts."""

from dataclasses import dataclass, field

import numpy as np

from objdisc.core.homographies import project
from objdisc.measuring.timeline import LONGEST_GAP, Timeline
from objdisc.measuring.trajectories import Trajectory
from objdisc.pipeline.findings import FrameFindings
from objdisc.results.shapes import Ellipse

_ALL_WAYPOINTS = 60_000  # a page stays quick with this many
_WAYPOINTS = (24, 3000)  # the fewest and the most that one object is allowed

Waypoint = tuple[int, float, float, float]  # frame, seconds, x, y


@dataclass
class Trail:
    """Evenly spaced places of one object, and the first and last of each of its stays."""

    stays: list[list[Waypoint]] = field(default_factory=list)
    _waypoints: list[Waypoint] = field(default_factory=list)
    _count: int = 0
    _spacing: int = 1

    def extend(self, waypoint: Waypoint, most: int, longest_gap: int) -> None:
        if self.stays and waypoint[0] - self.stays[-1][1][0] <= longest_gap:
            self.stays[-1][1] = waypoint
        else:
            self.stays.append([waypoint, waypoint])
        if self._count % self._spacing == 0:
            self._waypoints.append(waypoint)
        if len(self._waypoints) > most:
            del self._waypoints[1::2]
            self._spacing *= 2
        self._count += 1

    @property
    def waypoints(self) -> list[Waypoint]:
        return sorted({*self._waypoints, *(end for stay in self.stays for end in stay)})


class Trails(dict[int, Trail]):
    """The trail of each id."""

    def __init__(self, objects: int, stride: int) -> None:
        self._most = min(max(_ALL_WAYPOINTS // max(objects, 1), _WAYPOINTS[0]), _WAYPOINTS[1])
        self._longest_gap = LONGEST_GAP + stride

    def add_frame(self, frame: FrameFindings, ellipses: dict[int, Ellipse]) -> None:
        ids = [int(sighting.id) for sighting in frame.sightings]
        centres = [ellipses.get(int(each.id), each.centre)[:2] for each in frame.sightings]
        points = project(np.asarray(frame.camera), np.reshape(centres, (-1, 2)))
        for id_, (x, y) in zip(ids, points.tolist(), strict=True):
            self._extend(id_, (int(frame.number), float(frame.seconds), x, y))

    def add_trajectory(self, trajectory: Trajectory, timeline: Timeline) -> None:
        for stay in trajectory.stays:
            columns = timeline.numbers[stay.frames], stay.seconds, *stay.points.T
            for waypoint in zip(*(column.tolist() for column in columns), strict=True):
                self._extend(trajectory.id, waypoint)

    def _extend(self, id_: int, waypoint: Waypoint) -> None:
        if id_ not in self:
            self[id_] = Trail()
        self[id_].extend(waypoint, self._most, self._longest_gap)
