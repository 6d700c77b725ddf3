"""Compare the courses that two stretches of track keep, which outlast the swerves of a meeting."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from objdisc.tracks.appearance import Groups
from objdisc.tracks.candidates import Candidates, Rows
from objdisc.tracks.motion import FEWEST, Pairs, student
from objdisc.tracks.tracklets import Chain

SPAN = 24  # candidates over which a course is taken
_BETWEEN = SPAN // 4  # candidates that are left out between two stretches, as a meeting would be
_STEADIEST = 1e-3  # sizes a frame: no course is known better


class Courses:
    """How well this video's objects keep their velocity: walkers do, and larvae do not."""

    def __init__(
        self, seen: Candidates, chains: Sequence[Chain], weights: Float[np.ndarray, " rows"]
    ) -> None:
        self._seen, self._weights = seen, weights
        changes = [
            self._change(rows[at : at + SPAN], rows[at + SPAN + _BETWEEN :][:SPAN])
            for rows in chains
            for at in range(0, len(rows) - 2 * SPAN, max(_BETWEEN, len(rows) // 100))
        ]
        self._usual = float(np.median(changes)) + _STEADIEST if len(changes) >= FEWEST else None

    def cost(self, old: Groups, new: Groups) -> Pairs:
        """Return minus the log density of each change of course. Groups start at the meeting."""
        if self._usual is None:
            return np.zeros(len(old))
        pairs = zip(old, new, strict=True)
        changes = [self._change(np.array(a[:SPAN]), np.array(b[:SPAN])) for a, b in pairs]
        return student(np.array(changes), self._usual)

    def _change(self, first: Rows, second: Rows) -> float:
        """Return how far two velocities differ, in sizes a frame."""
        size = np.median(self._seen.size[np.r_[first, second]])
        return np.hypot(*(self._velocity(first) - self._velocity(second))) / size

    def _velocity(self, rows: Rows) -> Float[np.ndarray, "2"]:
        """Fit a straight line. A stretch of a frame or two is taken to rest."""
        weights = self._weights[rows] / self._weights[rows].sum()
        time = self._seen.time[rows] - weights @ self._seen.time[rows]
        return (weights * time) @ self._seen.centre[rows] / (weights @ time**2 + 1)
