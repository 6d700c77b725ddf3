"""Chains of candidates, and the links from frame to frame that are beyond doubt."""

import numpy as np
from jaxtyping import Float, Int

from objdisc.tracks.candidates import Candidates, Neighbours, Rows

Pointers = Int[np.ndarray, " rows"]  # to another candidate, or NONE
Chain = Rows  # one track's candidates, in order

NONE = -1
CLEAR_LEAD = 2.0  # every other pairing of either box is this many times as far


def clear_links(seen: Candidates) -> tuple[Pointers, Float[np.ndarray, " rows"]]:
    """Return each candidate's clearly nearest in the next frame, and how far that is, in sizes."""
    old, new = next_pairs(seen)
    apart = np.abs(seen.box[old] - seen.box[new]).mean(1)
    apart /= np.minimum(seen.size[old], seen.size[new])
    clear = np.ones(len(old), bool)
    for end in (old, new):
        nearest = least(end, apart, len(seen))[end]
        rivals = np.bincount(end, apart <= CLEAR_LEAD * nearest)
        clear &= (rivals[end] == 1) & (apart == nearest)
    following, step = np.full(len(seen), NONE), np.zeros(len(seen))
    following[old[clear]], step[old[clear]] = new[clear], apart[clear]
    return following, step


def next_pairs(seen: Candidates, count: int = 3) -> tuple[Rows, Rows]:
    """Pair each candidate with its nearest in the frames before and after, within its shot."""
    neighbours = Neighbours(seen.time, seen.centre)
    forward = neighbours.nearest(seen.time + 1, seen.centre, count)
    backward = neighbours.nearest(seen.time - 1, seen.centre, count)[::-1]
    old, new = unique_pairs(*np.hstack([forward, backward]))
    same = seen.shot[old] == seen.shot[new]
    return old[same], new[same]


def unique_pairs(first: Rows, second: Rows) -> tuple[Rows, Rows]:
    """Return each pair once, in order."""
    base = second.max(initial=0) + 1
    return np.divmod(np.unique(first * base + second), base)


def least(groups: Rows, values: np.ndarray, count: int, otherwise: float = np.inf) -> np.ndarray:
    """Return the least value in each of `count` groups, and at most `otherwise`."""
    lowest = np.full(count, otherwise)
    np.minimum.at(lowest, groups, values)
    return lowest


def reverse(following: Pointers) -> Pointers:
    """Return the candidate that comes before each one."""
    preceding, linked = np.full_like(following, NONE), following != NONE
    preceding[following[linked]] = np.flatnonzero(linked)
    return preceding


def last_of_chain(following: Pointers) -> Pointers:
    """Return the candidate that ends each one's chain, by jumps that double."""
    last = np.where(following == NONE, np.arange(len(following)), following)
    while (last != last[last]).any():
        last = last[last]
    return last


def chains_of(following: Pointers, rows: Rows) -> list[Chain]:
    """Sort some candidates into their chains."""
    if not len(rows):
        return []
    last = last_of_chain(following)[rows]
    order = np.argsort(last, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(last[order])) + 1)


def walk(pointers: Pointers, start: Rows, steps: int) -> Int[np.ndarray, "rows steps"]:
    """Return the first `steps` candidates from each start on, and NONE past a chain's end."""
    visited = [start]
    for _ in range(steps - 1):
        visited.append(np.where(visited[-1] == NONE, NONE, pointers[visited[-1]]))
    return np.stack(visited, 1)


def later(seen: Candidates, following: Pointers, start: Rows, lag: int) -> tuple[Rows, Rows]:
    """Return the starts whose chains have a candidate `lag` frames later, and those candidates."""
    ahead = walk(following, start, lag + 1)
    which, step = np.nonzero((ahead != NONE) & (seen.time[ahead] == seen.time[start, None] + lag))
    return start[which], ahead[which, step]


def running_mean(
    values: np.ndarray, weights: np.ndarray, inward: Pointers, span: int
) -> np.ndarray:
    """Return the weighted mean over each candidate and the next along `inward`, `span` in all.

    `span` is a power of two, so that jumps which double can cover it.
    """
    sums = np.c_[values * weights[:, None], weights]
    sums = np.vstack([sums, np.zeros_like(sums[:1])])  # NONE points at this row
    jumps = np.append(inward, NONE)
    for _ in range(span.bit_length() - 1):
        sums, jumps = sums + sums[jumps], jumps[jumps]
    return sums[:-1, :-1] / sums[:-1, -1:]
