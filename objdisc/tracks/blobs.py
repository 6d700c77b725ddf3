"""The blobs of foreground, followed through time, which say where an unseen object could be."""

import numpy as np
from jaxtyping import Float

from objdisc.core import boxes
from objdisc.tracks.candidates import Candidates, Neighbours, Rows
from objdisc.tracks.tracklets import NONE, last_of_chain, least, next_pairs


class Blobs:
    """Every blob of a video. A candidate's `blob` is a row of these.

    Attributes:
        onward, backward: the blob that each overlaps most in the next frame, and in the last.
        chain: blobs that are each other's, frame after frame, have one number here.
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
        self.chain = last_of_chain(np.where(mutual, self.onward, NONE))

    def carriers(self, seen: Candidates) -> tuple[Rows, Rows]:
        """Return the chain of blobs that each candidate's blob comes from, and that it goes into."""
        before, after = (pointers[seen.table["blob"]] for pointers in (self.backward, self.onward))
        chain = np.append(self.chain, NONE)
        return chain[before], chain[after]

    def between(self, first: int, last: int) -> Rows:
        """Return the chain of blobs from just after one to just before another, if there is one."""
        blob, end, rows = self.onward[first], self.backward[last], []
        if NONE in (blob, end) or self.chain[blob] != self.chain[end]:
            return np.zeros(0, int)
        while blob != end:
            rows.append(blob)
            blob = self.onward[blob]
        return np.array([*rows, end])

    def touching(self, time: Rows, box: Float[np.ndarray, "n 4"], count: int = 4) -> tuple[Rows, Rows, np.ndarray]:
        """Return pairs of a box on the ground and a blob, with the area that they share."""
        asked, blob = self._neighbours.nearest(time, boxes.centre(box), count)
        shared = boxes.intersection(box[asked], self.seen.box[blob])
        return asked[shared > 0], blob[shared > 0], shared[shared > 0]

    def covering(self, time: Rows, box: Float[np.ndarray, "n 4"]) -> Float[np.ndarray, " n"]:
        """Return the share of each box that the blobs' boxes cover."""
        asked, _, shared = self.touching(time, box, 3)
        return np.minimum(np.bincount(asked, shared, len(box)) / boxes.area(box), 1)
