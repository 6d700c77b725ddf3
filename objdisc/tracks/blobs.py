"""The blobs of foreground, followed through time, which say where an unseen object could be."""

import numpy as np
from jaxtyping import Float

from objdisc.core import boxes
from objdisc.tracks.candidates import Candidates, Neighbours, Rows
from objdisc.tracks.tracklets import (
    NONE,
    chains_of,
    last_of_chain,
    least,
    next_pairs,
    reverse,
    walk,
)

_BRIEF = 4  # frames, across which the straight way will do
_JUMP = 0.3  # in log area from frame to frame: more is a merger or a split
_STATIONS = 5  # half a size apart, at which a blob's shape is compared
_RIGID = 0.04  # in log proportions: two objects, or one with limbs, waver by more


class Blobs:
    """Every blob of a video. A candidate's `blob` is a row of these.

    Attributes:
        onward, backward: the blob that each overlaps most in the next frame, and in the last.
        chain: blobs that are each other's, frame after frame, have one number here.
        has_grown, will_shrink: mark those that are smaller or gone a few frames before, and after.
        rigid: marks those that keep their shape as they travel, and so are one object.
    """

    def __init__(self, seen: Candidates) -> None:
        self.seen = seen
        self._neighbours = Neighbours(seen.time, seen.centre)
        old, new = next_pairs(seen)
        shared = boxes.intersection(seen.box[old], seen.box[new])
        self.onward, self.backward = np.full((2, len(seen)), NONE)
        for pointers, own, other in ((self.onward, old, new), (self.backward, new, old)):
            most = (shared > 0) & (-shared == least(own, -shared, len(seen))[own])
            pointers[own[most]] = other[most]
        mutual = self.backward[self.onward] == np.arange(len(seen))
        following = np.where(mutual, self.onward, NONE)
        self.chain = last_of_chain(following)

        area = seen.table["area"].astype(float)
        self.has_grown, self.will_shrink = (
            np.append(area, 0)[walk(pointers, pointers, _BRIEF)].min(1) < area
            for pointers in (reverse(following), following)
        )

        unmerged = mutual & (np.abs(np.log(area[self.onward] / area)) < _JUMP)
        self.rigid = np.zeros(len(seen), bool)
        for rows in chains_of(np.where(unmerged, self.onward, NONE), np.arange(len(seen))):
            if len(rows) >= _STATIONS:
                self.rigid[rows] = _keeps_its_shape(seen, rows[seen.margin[rows] > 0])

        # A chain's smaller blobs hold one object, so what others have beyond that is room for more.
        order = np.lexsort([area, self.chain])
        first, end = (
            self.chain[order].searchsorted(self.chain, side) for side in ("left", "right")
        )
        spare = area - area[order[first + (end - first) // 8]]
        order = np.argsort(self.chain, kind="stable")
        self._spare_so_far = np.zeros(len(seen))
        self._spare_so_far[order] = np.cumsum(spare[order])

    def room(self, first: Rows, last: Rows) -> Float[np.ndarray, " pairs"]:
        """Return the mean spare area of the one chain that leads from each blob to another."""
        first, last = self.onward[first], self.backward[last]
        spare = self._spare_so_far[last] - self._spare_so_far[first]
        return spare / (self.seen.time[last] - self.seen.time[first])

    def carriers(self, seen: Candidates) -> tuple[Rows, Rows]:
        """Return the chain that each candidate's blob comes from, and the one that it goes into."""
        before, after = (pointers[seen.table["blob"]] for pointers in (self.backward, self.onward))
        chain = np.append(self.chain, NONE)
        return chain[before], chain[after]

    def kept_inside(
        self, path: Float[np.ndarray, "time 4"], seen: Candidates, rows: Rows
    ) -> Float[np.ndarray, "time 4"]:
        """Return a track's path, which goes with its blob wherever it is unseen in one."""
        path, time = path.copy(), seen.time[rows] - seen.time[rows[0]]
        for gap in np.flatnonzero(np.diff(time) > _BRIEF):
            if len(carrier := self._between(*seen.table["blob"][rows[gap : gap + 2]])):
                hidden, around = path[time[gap] + 1 : time[gap + 1]], self.seen.box[carrier]
                leeway = np.abs(boxes.extent(around) - boxes.extent(hidden)) / 2
                offset = boxes.centre(hidden) - boxes.centre(around)
                hidden += np.tile(offset.clip(-leeway, leeway) - offset, 2)
        return path

    def _between(self, first: int, last: int) -> Rows:
        """Return the chain of blobs from just after one to just before another, if there is one."""
        blob, end, rows = self.onward[first], self.backward[last], []
        if NONE in (blob, end) or self.chain[blob] != self.chain[end]:
            return np.zeros(0, int)
        while blob != end:
            rows.append(blob)
            blob = self.onward[blob]
        return np.array([*rows, end])

    def touching(
        self, time: Rows, box: Float[np.ndarray, "n 4"], count: int = 4
    ) -> tuple[Rows, Rows, np.ndarray]:
        """Return pairs of a box on the ground and a blob, with the area that they share."""
        asked, blob = self._neighbours.nearest(time, boxes.centre(box), count)
        shared = boxes.intersection(box[asked], self.seen.box[blob])
        return asked[shared > 0], blob[shared > 0], shared[shared > 0]

    def covering(self, time: Rows, box: Float[np.ndarray, "n 4"]) -> Float[np.ndarray, " n"]:
        """Return the share of each box that the blobs' boxes cover."""
        asked, _, shared = self.touching(time, box, 3)
        return np.minimum(np.bincount(asked, shared, len(box)) / boxes.area(box), 1)


def _keeps_its_shape(blobs: Candidates, rows: Rows) -> bool:
    """Tell whether a chain of blobs travels, with the same proportions all along its way."""
    way = np.maximum.accumulate(np.hypot(*(blobs.centre[rows] - blobs.centre[rows[:1]]).T))
    spacing = blobs.size[rows].sum() / max(len(rows), 1) / 2
    stations = blobs.table[rows[np.unique(way // spacing, return_index=True)[1]]]
    if len(stations) < _STATIONS:
        return False
    proportions = np.log(stations["axes"] / np.sqrt(stations["area"])[:, None])
    wavering = np.abs(proportions - np.median(proportions, 0)).max(1)
    return bool(np.quantile(wavering, 0.6) < _RIGID)
