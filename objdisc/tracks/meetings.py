"""Settle who is who after two tracks meet, by how they looked and moved while they were apart.

In a meeting the boxes and colours of two objects are mixed, so that each step of a swap is cheap.
Only links that reach over the whole meeting show it.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from objdisc.core import boxes
from objdisc.tracks.blobs import Blobs
from objdisc.tracks.candidates import Candidates, Neighbours, Rows
from objdisc.tracks.courses import Courses
from objdisc.tracks.linking import Costs
from objdisc.tracks.presence import Presence
from objdisc.tracks.tracklets import NONE, Chain, Pointers, reverse

TOUCHING = 0.1  # of the smaller box
BREAK = 3  # frames apart, after which two tracks meet anew
MEMORY = 32  # candidates that describe a track on either side of a meeting
MOTION = 0.3  # the weight of any way or step, beside appearance: objects swerve when they meet
COURSE = 0.5  # the weight of the velocities well before and after
HIDDEN = 12  # frames


class _Meeting(NamedTuple):
    """Two tracks are in touch from `start` to just before `end`."""

    start: int
    end: int
    rows: tuple[int, int]  # a candidate of each, from about then


class _Passage(NamedTuple):
    """One track's candidates around a meeting. The outer two lead away from it."""

    before: list[int]
    within: list[int]
    after: list[int]


def after_meetings(
    seen: Candidates, chains: list[Chain], following: Pointers, model: Costs, blobs: Blobs
) -> Pointers:
    """Return the links, with two tracks crossed over wherever that explains a meeting better."""
    if len(chains) < 2:
        return following
    following, preceding = following.copy(), reverse(following)
    meetings, covered = _meetings(seen, Presence(seen, chains, blobs))
    weights = seen.score**2 * (1.01 - covered) ** 4  # a covered view counts for next to nothing
    courses = Courses(seen, chains, weights)
    for meeting in meetings:
        one, other = (_passage(seen, row, meeting, following, preceding) for row in meeting.rows)
        if set(itertools.chain(*one)) & set(itertools.chain(*other)):  # since joined into one
            continue
        gain = _gain_over(model, courses, weights, one, other)
        if gain <= 0:
            continue
        margin, (old, new) = _cheapest_crossing(seen, model, meeting, one, other)
        if gain > MOTION * margin:
            following[old[old != NONE]] = new[old != NONE]
            preceding[new[new != NONE]] = old[new != NONE]
    return following


def _meetings(
    seen: Candidates, presence: Presence
) -> tuple[list[_Meeting], Float[np.ndarray, " rows"]]:
    """Return the meetings in order, and the share of each candidate that others cover."""
    time, box = presence.time, presence.box
    own, other = Neighbours(time, boxes.centre(box)).nearest(time, boxes.centre(box), 4)
    own, other = own[own != other], other[own != other]
    shared, areas = boxes.intersection(box[own], box[other]), boxes.area(box)
    covered = np.zeros(len(seen) + 1)  # NONE points at the last
    covered[presence.row] = np.bincount(own, shared, len(time)) / areas
    covered = covered[:-1].clip(max=1)

    touch = (shared > TOUCHING * np.minimum(areas[own], areas[other])) & (own < other)
    if not touch.any():
        return [], covered
    own, other = own[touch], other[touch]
    order = np.lexsort([time[own], presence.owner[other], presence.owner[own]])
    own, other = own[order], other[order]
    keys = np.c_[presence.owner[own], presence.owner[other]]
    anew = np.diff(keys, axis=0).any(1) | (np.diff(time[own]) > BREAK)
    found = np.where(presence.row != NONE, np.arange(len(time)), 0)
    latest = presence.row[np.maximum.accumulate(found)]
    meetings = []
    for at in np.split(np.arange(len(own)), np.flatnonzero(anew) + 1):
        first, last = (np.array([own[each], other[each]]) for each in at[[0, -1]])
        # One that begins or ends in the meeting may have been hidden in the other for a while.
        start = time[first[0]] - HIDDEN * np.isin(first, presence.starts).any()
        end = time[last[0]] + 1 + HIDDEN * np.isin(last + 1, presence.starts).any()
        meetings.append(_Meeting(start, end, tuple(latest[first])))
    return sorted(meetings), covered


def _passage(
    seen: Candidates, row: int, meeting: _Meeting, following: Pointers, preceding: Pointers
) -> _Passage:
    def along(pointers: Pointers, row: int) -> Iterator[int]:
        while row != NONE:
            yield row
            row = pointers[row]

    while preceding[row] != NONE and seen.time[row] >= meeting.start:
        row = preceding[row]
    passage = _Passage([], [], [])
    if seen.time[row] < meeting.start:
        passage.before.extend(itertools.islice(along(preceding, row), MEMORY))
        row = following[row]
    for each in along(following, row):
        (passage.within if seen.time[each] < meeting.end else passage.after).append(each)
        if len(passage.after) == MEMORY:
            break
    return passage


def _gain_over(
    model: Costs,
    courses: Courses,
    weights: Float[np.ndarray, " rows"],
    one: _Passage,
    other: _Passage,
) -> float:
    """Return how much cheaper the links over a meeting are if its tracks cross."""
    pairs = [(one, one, 1), (other, other, 1), (one, other, -1), (other, one, -1)]
    links = [(old.before, new.after, sign) for old, new, sign in pairs if old.before and new.after]
    if not links:
        return 0.0
    befores, afters, signs = zip(*links, strict=True)
    old, new = (np.array([rows[0] for rows in side]) for side in (befores, afters))
    costs = model.appearance.cost_of_groups(befores, afters, weights)
    costs += MOTION * model.motion.cost(old, new)
    costs += COURSE * courses.cost(befores, afters)
    return float(costs @ signs)


def _cheapest_crossing(
    seen: Candidates, model: Costs, meeting: _Meeting, one: _Passage, other: _Passage
) -> tuple[float, Rows]:
    """Return what it adds to cross two tracks over at the best frame, and the two new links."""
    times, ends = np.arange(meeting.start, meeting.end + 1), []
    for passage in (one, other):
        rows = np.array(passage.before[:1] + passage.within + passage.after[:1], int)
        at = seen.time[rows].searchsorted(times)
        padded = np.r_[NONE, rows, NONE]
        ends.append([padded[at], padded[at + 1]])
    (old, new) = np.swapaxes(ends, 0, 1)
    margins = (_paid(model, old, new[::-1]) - _paid(model, old, new)).sum(0)
    # Where a track has not begun or has ended, there is nothing to cross.
    absent = (old == NONE) & ((new == NONE) | (new[::-1] == NONE))
    margins[absent.any(0)] = np.inf
    best = margins.argmin()
    return margins[best], np.stack([old[:, best], new[::-1, best]])


def _paid(model: Costs, old: Rows, new: Rows) -> np.ndarray:
    """Return the cost of each link, or of a birth or a death where one of its ends is missing."""
    costs = np.where(old == NONE, model.birth[new], model.death[old])
    linked = (old != NONE) & (new != NONE)
    costs[linked] = model.link(old[linked], new[linked])
    return costs
