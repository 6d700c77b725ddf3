"""Whole tracks show what no frame can: which were flickers, parts of others, or mere change."""

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage

from objdisc.core import boxes
from objdisc.core.statistics import weighted_median
from objdisc.tracks.identities import Chain
from objdisc.tracks.tracklets import Observations

STRONG = 7.0  # the sum of scores that a track needs, unless this video's tracks are all brief
UNNAMED = 0.25  # of the usual sum: what a track of mere pieces needs beyond that
STEADY = 0.4  # the share of its frames in which it must be seen
TURN = 8  # frames: the longest pause in which another track can stand in for one
TRAVEL, DRIFT = 0.5, 0.12  # of its size: a track that gets this far goes somewhere, or is alive
ALIKE = (0.5, 0.12)  # in log size and in looks: one that stays is this much like one that goes


def real_objects(
    seen: Observations,
    chains: list[Chain],
    unnamed: Bool[np.ndarray, " detections"],
    least_score: float,
) -> list[Chain]:
    """Return the chains that are objects, strongest first. `unnamed` marks mere pieces."""
    chains = [
        rows
        for rows in chains
        if seen.score[rows].mean() > least_score and len(rows) > STEADY * np.ptp(seen.time[rows])
    ]
    if not chains:
        return []
    strengths = np.array([seen.score[rows].sum() for rows in chains])
    sizes = np.array([_size(seen.box[rows]) for rows in chains])
    usual, usual_size = (weighted_median(each, strengths) for each in (strengths, sizes))
    weights = strengths * (sizes / usual_size).clip(0.5, 3)  # a near object is gone in a moment
    needed = min(STRONG, usual / 4.5)
    chains = [
        chains[index]
        for index in np.argsort(-strengths)
        if weights[index] > needed + UNNAMED * usual * unnamed[chains[index]].mean()
    ]
    return _going_somewhere(seen, _apart(seen, chains))


def _apart(seen: Observations, chains: list[Chain]) -> list[Chain]:
    """Keep the tracks that show enough outside stronger ones, which come first."""
    spans = np.array([seen.time[rows[[0, -1]]] for rows in chains])
    ranges = np.array([[*seen.box[r, :2].min(0), *seen.box[r, 2:].max(0)] for r in chains])
    kept, chains = np.zeros(len(chains), bool), list(chains)
    for index, rows in enumerate(chains):
        time, box = seen.time[rows], seen.box[rows]
        inside, twin = np.zeros(len(rows)), np.zeros(len(rows), bool)
        meet = (spans[:, 0] <= time[-1]) & (spans[:, 1] >= time[0])
        for other in np.flatnonzero(kept & meet & (boxes.intersection(ranges, ranges[index]) > 0)):
            at = seen.time[chains[other]]
            theirs = boxes.interpolated(seen.box[chains[other]], at, time, 0)
            shared = boxes.intersection(theirs, box)
            inside = np.maximum(inside, shared / boxes.area(box))
            # Two tracks that take turns in one place are one object, boxed in two ways.
            pause = np.diff(at, prepend=at[0], append=at[-1])[at.searchsorted(time)]
            smaller = np.minimum(boxes.area(box), boxes.area(theirs))
            twin |= ~np.isin(time, at) & (pause <= TURN) & (shared > 0.7 * smaller)
        alone = inside < 0.5
        twin |= ~alone & (seen.score[rows] < 0.5)  # so is a doubtful box within another
        kept[index] = alone.mean() > 1 / 3 and not twin.all()
        chains[index] = rows[~twin]
    return [rows for rows, keep in zip(chains, kept, strict=True) if keep]


def _going_somewhere(seen: Observations, chains: list[Chain]) -> list[Chain]:
    """Drop what changes in its place, such as a clock or ripples, unless its like travels."""
    if not chains:
        return []
    sizes = np.array([_size(seen.box[rows]) for rows in chains])
    looks = np.array([seen.looks[rows].mean(0, np.float32) for rows in chains])
    ways = np.array([_travel(seen.box[rows]) for rows in chains]) / sizes
    travels = ways > TRAVEL
    return [
        rows
        for rows, size, look, way in zip(chains, sizes, looks, ways, strict=True)
        if way > TRAVEL
        or not travels.any()
        or (
            (np.abs(np.log(sizes[travels] / size)) < ALIKE[0])
            & ((np.abs(looks[travels] - look).mean(1) < ALIKE[1]) | (way > DRIFT))
        ).any()
    ]


def _size(box: Float[np.ndarray, "time 4"]) -> float:
    return float(np.sqrt(np.median(boxes.area(box))))


def _travel(box: Float[np.ndarray, "time 4"]) -> float:
    """Return how far a box moves as a whole. One that only grows or shrinks keeps a side still."""
    ranges = np.ptp(ndimage.median_filter(box, (5, 1), mode="nearest"), axis=0)
    return float(np.hypot(*np.minimum(ranges[:2], ranges[2:])))
