"""The cost of a step: how unlikely it is, by how this video's objects have been seen to move."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from objdisc.tracks.candidates import Candidates, Rows
from objdisc.tracks.tracklets import NONE, Pointers, later, reverse, running_mean

Pairs = Float[np.ndarray, " pairs"]

LAGS = (1, 2, 4, 8, 16, 32)  # frames over which steps are measured
MEMORY = 8  # candidates that give the velocity at a track's end
NOISE = 0.02  # in sizes: no place is known better
DART = 0.3  # in sizes, beyond three usual steps
SWERVE = 0.1  # of the way that a velocity predicts: its least error
FEWEST = 10  # pairs from which anything is measured
TURN = 0.2  # the weight of a change of velocity, beside a miss
FLIGHT = 2.0  # the cost of keeping its velocity where the others do not


class _Ends(NamedTuple):
    """How the track moves at each candidate, judged from one side."""

    velocity: Float[np.ndarray, "rows 2"]
    known: Float[np.ndarray, " rows"]  # from 0 for a lone candidate toward 1


def student(distance: np.ndarray, usual: np.ndarray | float) -> np.ndarray:
    """Return minus the log density of Student's vector in a plane, of median length `usual`."""
    scale = np.square(usual) / (np.sqrt(2) - 1)
    return np.log(np.pi * scale / 2) + 3 * np.log1p(distance**2 / scale)


class Motion:
    """An object goes calmly on, or darts, mostly the way that it points.

    `following` links the tracks so far. Their `samples` give the usual steps, and all that are
    `trusted` give the rare ones.

    Attributes:
        step: the usual way from one frame to the next, in sizes.
        dart_limit: a longer way is a dart.
    """

    def __init__(self, seen: Candidates, following: Pointers, samples: Rows, trusted: Rows) -> None:
        self._seen = seen
        self._before, self._after = _ends(seen, reverse(following)), _ends(seen, following)
        # At each lag: the share of its velocity that an object keeps, which is all for cars and
        # none for larvae, and the usual miss with and without that velocity.
        measured = [np.array([1.0, 0.05, 0.05])]
        for lag in LAGS:
            old, new = later(seen, following, samples, lag)
            if len(old) < FEWEST:
                measured.append(measured[-1] * (1, 2, 2))
                continue
            misses = {kept: self._miss(old, new, kept) for kept in (0.0, 0.25, 0.5, 0.75, 1.0)}
            kept = min(misses, key=lambda kept: misses[kept].mean())
            measured.append(np.array([kept, np.median(misses[kept]), np.median(misses[0])]))
        self._kept, *usual = np.transpose(measured[1:])
        self._usual_miss, self._usual_way = np.maximum.accumulate(usual, axis=1)
        self.step = float(self._usual_way[0])
        self.dart_limit = DART + 3 * self.step

        old, new = later(seen, following, trusted, 1)
        ways = self._miss(old, new, 0)
        darts = ways > self.dart_limit
        self._usual_dart = np.median(np.append(ways[darts], 1))
        self._dart_cost = np.log((len(ways) + 1) / (darts.sum() + 1))
        self._bearings = [_angle_costs(each) for each in self._bearing(old[darts], new[darts])]
        self._turns = _angle_costs(self._turn(old, new))

    def cost(self, old: Rows, new: Rows) -> Pairs:
        """Return minus the log density of each step."""
        seen = self._seen
        gap = seen.time[new] - seen.time[old]
        known = np.maximum(self._before.known[old], self._after.known[new])
        usual = known * np.interp(gap, LAGS, self._usual_miss)
        usual += (1 - known) * np.interp(gap, LAGS, self._usual_way)
        usual *= np.maximum(gap / LAGS[-1], 1)
        calm = student(self._miss(old, new, np.interp(gap, LAGS, self._kept)), usual)

        way = self._miss(old, new, 0)
        bearings = zip(self._bearings, self._bearing(old, new), strict=True)
        dart = student(way, np.hypot(self._usual_dart, usual)) + self._dart_cost
        dart += sum(np.interp(angle, *costs) for costs, angle in bearings) / 2
        # One that is faster than the rest, as a thrown ball, keeps its velocity whatever they do.
        flight = student(self._miss(old, new, 1), np.hypot(usual, SWERVE * way)) + FLIGHT
        turn = np.interp(self._turn(old, new), *self._turns) / gap
        return turn - np.logaddexp.reduce([-calm, -dart, -flight])

    def expected(self, rows: Rows, gap: int) -> Float[np.ndarray, "rows 2"]:
        """Return where some tracks will be after `gap` frames, or were before if it is negative."""
        ends = self._before if gap > 0 else self._after
        way = gap * np.interp(abs(gap), LAGS, self._kept) * ends.velocity[rows]
        return self._seen.centre[rows] + way

    def _miss(self, old: Rows, new: Rows, kept: np.ndarray | float) -> Pairs:
        """Return how far `new` is from where a share of the velocity leads, in sizes."""
        seen, before, after = self._seen, self._before.known[old], self._after.known[new]
        velocity = before[:, None] * self._before.velocity[old]
        velocity += after[:, None] * self._after.velocity[new]
        frames = kept * (seen.time[new] - seen.time[old]) / (before + after + 1e-6)
        miss = seen.centre[new] - seen.centre[old] - frames[:, None] * velocity
        # Two velocities that disagree can still lead to the right place on average.
        change = np.hypot(*(self._after.velocity[new] - self._before.velocity[old]).T)
        distance = np.hypot(np.hypot(*miss.T), TURN * frames * before * after * change)
        return np.hypot(distance / np.sqrt(seen.size[old] * seen.size[new]), NOISE)

    def _bearing(self, old: Rows, new: Rows) -> tuple[Pairs, Pairs]:
        """Return the angles between each step and the headings before and after it."""
        x, y = (self._seen.centre[new] - self._seen.centre[old]).T
        heading, direction = self._seen.table["heading"], np.arctan2(y, x)
        return _between(heading[old], direction), _between(heading[new], direction)

    def _turn(self, old: Rows, new: Rows) -> Pairs:
        heading = self._seen.table["heading"]
        return _between(heading[old], heading[new])


def _ends(seen: Candidates, inward: Pointers) -> _Ends:
    """Fit a straight line to each candidate and those to which `inward` leads."""
    time = seen.time[:, None].astype(float)
    terms = np.hstack([time, time**2, seen.centre, time * seen.centre])
    means = running_mean(terms, seen.score**2, inward, MEMORY)
    mean_time, mean_square, mean_place, mean_product = np.split(means, [1, 2, 4], 1)
    spread = (mean_square - mean_time**2).clip(0)
    velocity = (mean_product - mean_time * mean_place) / (spread + 0.02)
    return _Ends(velocity, (spread / (spread + 0.5))[:, 0] * (inward != NONE))


def _between(first: Pairs, second: Pairs) -> Pairs:
    """Return the angle between two directions, from 0 to π."""
    return np.arccos(np.cos(first.astype(float) - second))


def _angle_costs(angles: Pairs, bins: int = 6) -> tuple[np.ndarray, np.ndarray]:
    """Return some angles, and how much rarer each is among the measured ones than by chance."""
    counts, edges = np.histogram(angles, bins, (0, np.pi))
    shares = (counts + 2) / (counts + 2).sum()
    return (edges[1:] + edges[:-1]) / 2, -np.log(0.9 * bins * shares + 0.1)
