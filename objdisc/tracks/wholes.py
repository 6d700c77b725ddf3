"""Tell whole objects from their parts, by what each track does all through its life.

The network can take a thing unlike any that it knows for a part, for several, or for nothing. No
one frame shows that. But parts are never seen apart, and they move as one.
"""

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage

from objdisc.core import boxes
from objdisc.core.statistics import weighted_median
from objdisc.tracks.blobs import Blobs
from objdisc.tracks.candidates import Candidates, Rows
from objdisc.tracks.detections import BLOB, VOTED, LEFT_OVER
from objdisc.tracks.presence import Presence
from objdisc.tracks.tracklets import NONE, Chain

Marks = Bool[np.ndarray, " tracks"]

APART = 0.15  # of a track's frames: one that is alone for longer is no part
DRIFT = 0.5  # of its size: nor is one that draws this far away
RIGID = 0.04  # a blob whose shape wavers by less than this, as it travels, is one object
# The votes for a track are doubtful below the first of these mean scores, and sure above the second.
DOUBTFUL, SURE = 0.6, 0.67
WHOLE = 0.7  # a box with less of its blob's than this holds only a part
MERGED = 1.4  # a candidate with this many times a track's own area holds another object too
SPECK = 0.05  # of the usual blob's area
NAMED = 0.7
UNNAMED = 0.55
DEBUG = 0


def made_whole(seen: Candidates, chains: list[Chain], phantoms: Marks, blobs: Blobs, doubtful: float) -> np.ndarray:
    """Return a table in which each candidate is one whole object, as far as the tracks can tell."""
    strengths = [np.sum(seen.score[rows] * seen.size[rows]) for rows in chains]
    order = np.lexsort([np.negative(strengths), phantoms])
    chains, phantoms = [chains[track] for track in order], phantoms[order]
    presence = Presence(seen, chains, blobs)
    scores = np.array([seen.score[rows].mean() for rows in chains])
    parts, composite = _parts(presence, scores, phantoms, doubtful)

    present = ~parts[presence.owner]
    alone = presence.alone(present)
    wholes = _around_blobs(presence)
    wholes["kind"], wholes["score"] = LEFT_OVER, wholes["score"] * NAMED
    tables = []
    for track in np.flatnonzero(~parts & ~phantoms):
        own = presence.of(track)
        found, solo = own[presence.row[own] != NONE], own[alone[own]]
        if len(solo):
            own_area = ndimage.median_filter(wholes["area"][solo], 9, mode="reflect")
            merged = seen.table["area"][presence.row[found]] > MERGED * np.interp(found, solo, own_area)
            found = found[alone[found] | ~merged]
        if len(solo) > len(own) / 3:
            share = np.median(boxes.area(presence.box[solo]) / boxes.area(wholes["box"][solo]))
            unvoted = (seen.table["kind"][chains[track]] != VOTED).mean() > 0.5
            if composite[track] or unvoted or scores[track] < max(doubtful, SURE * (share < WHOLE)):
                tables.append(wholes[solo])
                found = found[~alone[found]]
        tables.append(seen.table[presence.row[found]])

    free = blobs.seen.table.copy()
    named = np.isin(np.arange(len(free)), presence.blob)
    free["score"] *= np.where(named, NAMED, UNNAMED)
    free["kind"][named] = LEFT_OVER
    taken = np.isin(np.arange(len(free)), presence.blob[present[presence.place]])
    sizeable = free["area"] > SPECK * weighted_median(free["area"], free["area"])
    table = np.concatenate([free[~taken & sizeable & (free["score"] > 0.1)], *tables])
    return table[np.argsort(table["time"], kind="stable")]


def _parts(presence: Presence, scores: Float[np.ndarray, " tracks"], phantoms: Marks, doubtful: float) -> tuple[Marks, Marks]:
    """Mark the tracks that are parts of stronger ones, and those that have large parts."""
    hosts = presence.hosts(~phantoms)
    parts, composite = np.zeros((2, len(scores)), bool)
    for track in np.flatnonzero(~phantoms):
        own = presence.of(track)
        hosted = own[hosts[own] < track]
        if len(hosted) < (1 - APART) * len(own):
            continue
        host = np.bincount(hosts[hosted]).argmax()
        hosted = hosted[hosts[hosted] == host]
        ours, theirs = presence.box[hosted], presence.box[presence.at(hosts[hosted], presence.time[hosted])]
        smaller = np.minimum(boxes.area(ours), boxes.area(theirs))
        beside = np.median(boxes.intersection(ours, theirs) / smaller) < 0.6
        if _drift(ours, theirs) > DRIFT:
            continue
        two = beside and min(scores[[track, host]]) > doubtful
        wavering = _wavering(presence.blobs.seen, presence.main[hosted], np.sqrt(np.median(smaller)))
        if DEBUG and len(own) > 15: print(presence.time[own[0]], len(own), ours[0].round(), scores[[track, host]].round(2), beside, round(_drift(ours, theirs), 2), round(wavering, 3))
        parts[track] = not two or wavering < RIGID
        composite[host] |= parts[track] and beside and scores[track] > scores[host] - 0.15 and len(hosted) > len(presence.of(host)) / 3
    return parts, composite


def _around_blobs(presence: Presence) -> np.ndarray:
    """Return each row's main blob, with a box around all that it touches."""
    table = presence.blobs.seen.table
    wholes = table[presence.main]
    np.minimum.at(wholes["box"][:, :2], presence.place, table["box"][presence.blob, :2])
    np.maximum.at(wholes["box"][:, 2:], presence.place, table["box"][presence.blob, 2:])
    return wholes


def _drift(box: Float[np.ndarray, "time 4"], host: Float[np.ndarray, "time 4"]) -> float:
    """Return how far a track draws away from its host, in its own sizes."""
    first, _, last = np.array_split(boxes.centre(box) - boxes.centre(host), 3)
    size = np.sqrt(np.median(boxes.area(box)))
    return float(np.hypot(*(last.mean(0) - first.mean(0))) / size) if len(last) else 0.0


def _wavering(blobs: Candidates, rows: Rows, size: float) -> float:
    """Return by what share a blob's area and axes waver, at steps of half `size` along its way."""
    rows = rows[(rows != NONE) & (blobs.margin[rows] > 0)]
    way = np.maximum.accumulate(np.hypot(*(blobs.centre[rows] - blobs.centre[rows[:1]]).T))
    stations = blobs.table[rows[np.unique(way // (size / 2), return_index=True)[1]]]
    if len(stations) < 5:
        return np.inf
    shape = np.log(np.c_[stations["area"], stations["axes"]])
    return float(np.median(np.abs(np.diff(shape, 2, axis=0)).max(1)) / 2)  # growth is no wavering
