"""Deal whole tracks to a known number of individuals, however long each hides or stays away."""

import numpy as np
from jaxtyping import Int
from scipy.optimize import linear_sum_assignment

from objdisc.tracks.linking import Ends, describe
from objdisc.tracks.tracklets import NONE, Observations, reverse

Chain = Int[np.ndarray, " rows"]  # one track's rows of the observations, in order

HANDOVER = 5  # frames for which two tracks of one individual may overlap
MOST_TRACKS = 3000  # the strongest are dealt; the time grows with the cube of this


def individuals(seen: Observations, chains: list[Chain], count: int) -> list[Chain]:
    """Return at most `count` chains, made of the given ones, that leave out as little as they can.

    This is a least-cost flow of `count` paths through the tracks, solved as an assignment of each
    track's end to a later start, to the end of a path, or to its own start if it is left out.
    """
    chains = sorted(chains, key=lambda rows: -seen.score[rows].sum())[:MOST_TRACKS]
    if not chains:
        return []
    total, count = len(chains), min(count, len(chains))
    following = np.full(len(seen.time), NONE)
    for rows in chains:
        following[rows[:-1]] = rows[1:]
    ends = describe(seen, np.array([rows[-1] for rows in chains]), reverse(following))
    starts = describe(seen, np.array([rows[0] for rows in chains]), following)
    looks = np.array([np.average(seen.looks[rows], 0, seen.score[rows] ** 4) for rows in chains])

    costs = np.zeros((total + count, total + count))
    costs[:total, :total] = _returns(ends._replace(looks=looks), starts._replace(looks=looks))
    # A path begins and ends for nothing, so the best of them must be worth joining.
    costs[np.diag_indices(total)] = [seen.score[rows].sum() for rows in chains]
    successor = linear_sum_assignment(costs)[1]

    paths = []
    for index in successor[total:]:
        path: list[Chain] = []
        while index < total:
            rows = chains[index]
            path.append(rows[seen.time[rows] > seen.time[path[-1][-1]]] if path else rows)
            index = successor[index]
        paths += [np.concatenate(path)] if path else []
    return paths


def _returns(ends: Ends, starts: Ends) -> np.ndarray:
    """Return the cost of each start being the return of each end: it wanders, and looks alike."""
    gap = starts.time - ends.time[:, None]
    size = np.median(np.sqrt(ends.extent.prod(1)))
    speed = np.hypot(*ends.velocity.T).mean()
    spread = size**2 / 4 + speed**2 * np.abs(gap)
    distance = sum((starts.place[:, axis] - ends.place[:, axis, None]) ** 2 for axis in (0, 1))
    unlike = sum(np.abs(colour[:, None] - colour) for colour in ends.looks.T) / len(ends.looks.T)
    cost = np.log1p(distance / spread) + 2 * np.log1p((unlike / 0.02) ** 2)
    later = (starts.time > starts.time[:, None]) & (ends.time > ends.time[:, None])
    return np.where(later & (gap > -HANDOVER), cost / 2, np.inf)
