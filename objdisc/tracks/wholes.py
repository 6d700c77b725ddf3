"""Tell whole objects from their parts, by what each track does all through its life.

The network can take a thing unlike any that it knows for a part, for several, or for nothing. No
one frame shows that. But parts are never seen apart, and they move as one.
"""

import collections
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage

from objdisc.core import boxes
from objdisc.core.statistics import weighted_median
from objdisc.tracks.blobs import Blobs
from objdisc.tracks.candidates import Candidates, Neighbours, Rows
from objdisc.tracks.costs import travelling
from objdisc.tracks.detections import LEFT_OVER, VOTED
from objdisc.tracks.presence import Presence
from objdisc.tracks.tracklets import NONE, Chain, clear_links

Marks = Bool[np.ndarray, " tracks"]
RowMarks = Bool[np.ndarray, " rows"]  # of a `Presence`

APART = 0.15  # of a track's frames: one that is alone for longer is no part
DRIFT = 0.3  # of its size: nor is one that draws this far away
PLAY, LONG_WAY = 0.1, 6.0  # in sizes: a part seems to shift less than this, over a way this long
BESIDE, NESTED = 0.6, 0.7  # shares of the smaller of two boxes, that lie in the other
UNLIKE = 0.04  # in colour: less is the same thing
# The votes for a track are doubtful below the first of these mean scores, and sure above the next.
DOUBTFUL, SURE = 0.6, 0.67
WHOLE = 0.7  # a box with less of the whole one's area than this holds only a part
PIECE, MERGED = 0.6, 1.4  # of a track's own area: less is a piece, and more holds another too
FILLS = 0.7  # of a blob
LEEWAY = 0.1  # by which the score of one that draws away may be lower
SPECK = 0.05  # of the usual blob's area
NAMED, UNNAMED = 0.7, 0.55  # the score of a blob that some track has touched, and of any other


class _Tracks(NamedTuple):
    """The tracks so far, strongest first and phantoms last."""

    presence: Presence
    scores: Float[np.ndarray, " tracks"]
    colours: Float[np.ndarray, "rows 3"]
    phantoms: Marks

    def unlikeness(self, first: Rows, second: Rows) -> Float[np.ndarray, " pairs"]:
        return np.abs(self.colours[first] - self.colours[second]).mean(1)

    def nesting(self, first: Rows, second: Rows) -> Float[np.ndarray, " pairs"]:
        """Return the share of the smaller of two rows' boxes that lies in the other."""
        ours, theirs = self.presence.box[first], self.presence.box[second]
        return boxes.intersection(ours, theirs) / np.minimum(boxes.area(ours), boxes.area(theirs))


def made_whole(
    seen: Candidates, chains: list[Chain], phantoms: Marks, blobs: Blobs, doubtful: float
) -> np.ndarray:
    """Return a table in which each candidate is one whole object, as far as the tracks can tell.

    Parts go. A track that is not whole takes the blobs in which it is alone, and in company the
    box around its parts. A blob that holds no track becomes a candidate.
    """
    strengths = [np.sum(seen.score[rows] * seen.size[rows]) for rows in chains]
    order = np.lexsort([np.negative(strengths), phantoms])
    chains = [chains[track] for track in order]
    presence = Presence(seen, chains, blobs)
    scores = np.array([seen.score[rows].mean() for rows in chains])
    colours = seen.table["colours"].reshape(-1, 3, 3).mean(1, float)
    tracks = _Tracks(presence, scores, presence.interpolated(colours), phantoms[order])

    host_of, composite = _parts(tracks, doubtful)
    parts = host_of != NONE
    present = ~parts[presence.owner]
    present &= ~_doubles(tracks, present)
    guests, hosts = _guests(presence, ~tracks.phantoms & ~parts)
    composite |= np.bincount(hosts, minlength=len(chains)) > np.diff(presence.starts) / 3
    present[guests] = False
    alone, wholes = presence.alone(present) & present, _around_blobs(presence)
    inside = blobs.seen.margin[presence.main] > 0
    whole_areas = boxes.area(wholes["box"])
    parts_of = collections.defaultdict(list)
    for part in np.flatnonzero(parts).tolist():
        parts_of[host_of[part]].append(part)
    tables = [_free_blobs(presence, present)]
    for track in np.flatnonzero(~parts).tolist():
        own = presence.of(track)
        found, solo = own[(presence.row[own] != NONE) & present[own]], own[alone[own]]
        candidates = seen.table[presence.row[found]]
        if not len(solo):
            tables.append(candidates)
            continue
        # In company, a candidate can hold the other too, or only a piece of this one.
        fits = alone[found] | ~_merged(
            candidates["area"], wholes["area"], solo[inside[solo]], found
        )
        shares = boxes.area(presence.box[solo]) / whole_areas[solo]
        partial = np.median(shares) < WHOLE and (composite[track] or scores[track] < SURE)
        rigid = composite[track] and blobs.rigid[presence.main[solo]].mean() > 0.5
        unvoted = (seen.table["kind"][chains[track]] != VOTED).mean() > 0.5
        if len(solo) > len(own) / 3 and (partial or rigid or unvoted or scores[track] < doubtful):
            tables.append(wholes[solo])
            whole_area = _usual(whole_areas, solo, found)
            for part in parts_of[track]:
                candidates = _with_part(candidates, seen.table[chains[part]], whole_area)
            fits &= ~alone[found] & (boxes.area(candidates["box"]) > PIECE * whole_area)
        tables.append(candidates[fits])
    table = np.concatenate(tables)
    return table[np.argsort(table["time"], kind="stable")]


def _parts(tracks: _Tracks, doubtful: float) -> tuple[Rows, Marks]:
    """Return the track that each is a part of, or NONE, and mark those that have large parts."""
    presence, scores = tracks.presence, tracks.scores
    hosts = presence.hosts(~tracks.phantoms)
    host_of, composite = np.full(len(scores), NONE), np.zeros(len(scores), bool)
    for track in np.flatnonzero(~tracks.phantoms).tolist():
        own = presence.of(track)
        hosted = own[hosts[own] < track]
        if len(hosted) < len(own) / 2:
            continue
        host = int(np.bincount(hosts[hosted]).argmax())
        ours = hosted[hosts[hosted] == host]
        theirs = presence.at(hosts[ours], presence.time[ours])
        score = min(scores[[track, host]])
        welded = score < SURE and _welded(presence.box[ours], presence.box[theirs])
        if len(hosted) < (1 - APART) * len(own) and not welded:
            continue
        rigid = welded or presence.blobs.rigid[presence.main[hosted]].mean() > 0.5
        beside = np.median(tracks.nesting(ours, theirs)) < BESIDE
        drifts = _drift(presence.box[ours], presence.box[theirs]) > DRIFT
        unlike = np.median(tracks.unlikeness(ours, theirs)) > UNLIKE
        two_places = (beside and score > doubtful) or (drifts and score > doubtful - LEEWAY)
        distinct = two_places and (unlike or scores[track] > SURE)
        if rigid or not distinct:
            host_of[track] = host
            composite[host] |= beside and len(ours) > len(presence.of(host)) / 3
    return host_of, composite


def _guests(presence: Presence, among: Marks) -> tuple[Rows, Rows]:
    """Return the rows that a stronger track holds in a blob that keeps its shape, and that track.

    Such tracks come and go on one object, if the two are hardly ever seen apart at one time.
    """
    hosts = presence.hosts(among)
    rows = np.flatnonzero(among[presence.owner] & (hosts < presence.owner))
    rows = rows[presence.blobs.rigid[presence.main[rows]]]
    pairs = np.stack([presence.owner[rows], hosts[rows]])
    _, pair, together = np.unique(pairs, axis=1, return_inverse=True, return_counts=True)
    first = presence.time[presence.starts[pairs]].max(0)
    last = presence.time[presence.starts[pairs + 1] - 1].min(0)
    rows = rows[together[pair] > (1 - APART) * (last - first + 1)]
    return rows, hosts[rows]


def _with_part(
    candidates: np.ndarray, part: np.ndarray, whole_area: Float[np.ndarray, " candidates"]
) -> np.ndarray:
    """Grow a track's boxes around those of a part, unless that makes them too large for it."""
    _, ours, theirs = np.intersect1d(candidates["time"], part["time"], return_indices=True)
    pairs = np.stack([candidates["box"][ours], part["box"][theirs]])
    union = np.hstack([pairs[..., :2].min(0), pairs[..., 2:].max(0)])
    fits = boxes.area(union) < MERGED * whole_area[ours]
    grown = candidates.copy()
    grown["box"][ours[fits]] = union[fits]
    return grown


def _doubles(tracks: _Tracks, present: RowMarks) -> RowMarks:
    """Mark the rows that lie in a stronger track's box, or around it, and have its colours."""
    presence = tracks.presence
    rows = np.flatnonzero(present & ~tracks.phantoms[presence.owner])
    time, centres = presence.time[rows], boxes.centre(presence.box[rows])
    own, other = rows[np.stack(Neighbours(time, centres).nearest(time, centres, 4))]
    same = (tracks.nesting(own, other) > NESTED) & (tracks.unlikeness(own, other) < UNLIKE)
    return np.isin(np.arange(len(present)), own[same & (own > other)])


def _around_blobs(presence: Presence) -> np.ndarray:
    """Return each row's main blob as a candidate, with a box around all that the row touches."""
    table = presence.blobs.seen.table
    wholes = table[presence.main]
    np.minimum.at(wholes["box"][:, :2], presence.place, table["box"][presence.blob, :2])
    np.maximum.at(wholes["box"][:, 2:], presence.place, table["box"][presence.blob, 2:])
    wholes["kind"], wholes["score"] = LEFT_OVER, NAMED * wholes["score"]
    return wholes


def _free_blobs(presence: Presence, present: RowMarks) -> np.ndarray:
    """Return, as candidates, the blobs that hold no track and are more than specks or travel."""
    table = presence.blobs.seen.table.copy()
    free = table["area"] > SPECK * weighted_median(table["area"], table["area"])
    free |= travelling(presence.blobs.seen, clear_links(presence.blobs.seen)[0])
    free[presence.blob[present[presence.place]]] = False
    named = np.isin(np.arange(len(table)), presence.blob)
    table["kind"][named] = LEFT_OVER
    table["score"] *= np.where(named, NAMED, UNNAMED)
    return table[free & (table["score"] > 0.1)]


def _merged(
    areas: Float[np.ndarray, " found"],
    blob_areas: Float[np.ndarray, " rows"],
    solo: Rows,
    found: Rows,
) -> Bool[np.ndarray, " found"]:
    """Mark a track's candidates that fill their blobs, and are too large for it as seen alone."""
    if not len(solo):
        return np.zeros(len(found), bool)
    return (areas > FILLS * blob_areas[found]) & (areas > MERGED * _usual(blob_areas, solo, found))


def _usual(values: Float[np.ndarray, " rows"], known: Rows, asked: Rows) -> np.ndarray:
    """Return what a track's values are about, near the asked rows, going by the known ones."""
    return np.interp(asked, known, ndimage.median_filter(values[known], 9, mode="reflect"))


def _welded(box: Float[np.ndarray, "time 4"], host: Float[np.ndarray, "time 4"]) -> bool:
    """Tell whether two boxes overlap and keep their places over a long way, unlike two walkers."""
    size = np.sqrt(np.median(boxes.area(host)))
    offset = boxes.centre(box) - boxes.centre(host)
    play = np.median(np.hypot(*(offset - np.median(offset, 0)).T))
    way = np.hypot(*np.ptp(boxes.centre(box), axis=0))
    overlap = np.median(boxes.intersection(box, host)) > 0
    return bool(overlap and play < PLAY * size and way > LONG_WAY * size)


def _drift(box: Float[np.ndarray, "time 4"], host: Float[np.ndarray, "time 4"]) -> float:
    """Return how far a track draws away from its host, in its own sizes."""
    first, _, last = np.array_split(boxes.centre(box) - boxes.centre(host), 3)
    size = np.sqrt(np.median(boxes.area(box)))
    return float(np.hypot(*(last.mean(0) - first.mean(0))) / size) if len(last) else 0.0
