"""Which end of an object is its head: the one that mostly goes first."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from objdisc.core.homographies import project
from objdisc.measuring.timeline import LONGEST_GAP

_LEAST_ELONGATION = 1.2  # a rounder mask has no axis to follow
_SHARPEST_TURN = 60.0  # degrees between two views; after more, the ends may have changed places
_LEAST_ADVANCE = 0.5  # of its length, forwards less backwards


class Axis(NamedTuple):
    """One end of an object's long axis, followed without a break."""

    run: int
    angle: float  # degrees, clockwise from the frame's x axis


class _View(NamedTuple):
    axis: Axis
    time: int
    on_ground: Float[np.ndarray, " 2"]


class HeadFinder:
    """Follows each axis from view to view, and sums how far the object moves along it."""

    def __init__(self) -> None:
        self._last: dict[int, _View] = {}
        self._advances: list[float] = []  # of each run, in lengths
        self._time, self._to_ground, self._from_ground = 0, np.eye(3), np.eye(3)

    def next_frame(self, camera: Float[np.ndarray, "3 3"]) -> None:
        self._time += 1
        self._to_ground, self._from_ground = camera, np.linalg.inv(camera)

    def follow(
        self, id_: int, x: float, y: float, length: float, breadth: float, angle: float
    ) -> Axis | None:
        """Note the ellipse of an object that shows whole, and return its axis if it has one."""
        last = self._last.pop(id_, None)
        if length <= _LEAST_ELONGATION * breadth:
            return None
        turn = (angle - last.axis.angle + 90) % 180 - 90 if last else math.inf
        if last and abs(turn) <= _SHARPEST_TURN and self._time - last.time <= LONGEST_GAP + 1:
            axis = Axis(last.axis.run, last.axis.angle + turn)
            before_x, before_y = project(self._from_ground, last.on_ground).tolist()
            radians = math.radians(axis.angle)
            advance = (x - before_x) * math.cos(radians) + (y - before_y) * math.sin(radians)
            self._advances[axis.run] += min(max(advance / length, -1), 1)  # one jump is no proof
        else:
            axis = Axis(len(self._advances), angle)
            self._advances.append(0.0)
        self._last[id_] = _View(axis, self._time, project(self._to_ground, np.array([x, y])))
        return axis

    def heading(self, axis: Axis) -> float | None:
        """Return the head's angle within ±180°, if motion shows it. Ask after the last frame."""
        advance = self._advances[axis.run]
        if abs(advance) < _LEAST_ADVANCE:
            return None
        return math.remainder(axis.angle + (180 if advance < 0 else 0), 360)
