"""Where each track is in every frame of its life, and which blobs it touches there."""

import numpy as np
from jaxtyping import Bool, Float

from objdisc.core import boxes
from objdisc.tracks.blobs import Blobs
from objdisc.tracks.candidates import Candidates, Rows
from objdisc.tracks.tracklets import NONE, Chain, least

TOUCH = 0.3  # of the smaller box: a track and a blob that share this much belong together


class Presence:
    """A row for every frame of every track, gaps included. The strongest tracks come first.

    Attributes:
        owner: the track.
        row: its candidate in that frame, or NONE.
        place, blob: the pairs of such a row and a blob that touch.
    """

    def __init__(self, seen: Candidates, chains: list[Chain], blobs: Blobs) -> None:
        spans = [np.arange(seen.time[rows[0]], seen.time[rows[-1]] + 1) for rows in chains]
        self.starts = np.cumsum([0, *map(len, spans)])
        self.owner = np.repeat(np.arange(len(chains)), np.diff(self.starts))
        self.time = np.concatenate([np.zeros(0, int), *spans])
        self.row = np.full(len(self.time), NONE)
        for track, rows in enumerate(chains):
            self.row[self.at(np.array(track), seen.time[rows])] = rows
        self.box = self.interpolated(seen.box)
        for track, rows in enumerate(chains):
            self.box[self.of(track)] = blobs.kept_inside(self.box[self.of(track)], seen, rows)
        place, blob, shared = blobs.touching(self.time, self.box, 6)
        smaller = np.minimum(boxes.area(self.box[place]), boxes.area(blobs.seen.box[blob]))
        found = self.row[place] != NONE
        own = found & (seen.table["blob"][self.row[place]] == blob)
        touches = own | (
            shared > TOUCH * np.where(found, boxes.area(blobs.seen.box[blob]), smaller)
        )
        self.place, self.blob = place[touches], blob[touches]
        self.main = np.full(len(self.time), NONE)
        order = np.argsort((shared * (1 + 9 * own))[touches])
        self.main[self.place[order]] = self.blob[order]
        self.blobs = blobs

    def of(self, track: int) -> Rows:
        """Return a track's rows."""
        return np.arange(*self.starts[track : track + 2])

    def at(self, tracks: Rows, time: Rows) -> Rows:
        """Return the rows of some tracks, in frames that they have."""
        return self.starts[tracks] + time - self.time[self.starts[tracks]]

    def interpolated(
        self, values: Float[np.ndarray, "candidates columns"]
    ) -> Float[np.ndarray, "rows columns"]:
        """Return the candidates' values in each row, on straight lines across the gaps."""
        found = np.flatnonzero(self.row != NONE)
        if not len(found):
            return values[:0]
        return boxes.interpolated(values[self.row[found]], found, np.arange(len(self.row)))

    def hosts(self, among: Bool[np.ndarray, " tracks"]) -> Rows:
        """Return the strongest track, `among` some, that touches any of each row's blobs."""
        nobody, counts = len(among), among[self.owner[self.place]]
        strongest = least(
            self.blob[counts], self.owner[self.place[counts]], len(self.blobs.seen), nobody
        )
        return least(self.place, strongest[self.blob], len(self.time), nobody)

    def alone(self, among: Bool[np.ndarray, " rows"]) -> Bool[np.ndarray, " rows"]:
        """Mark the rows that have blobs, and share none with another row `among` some."""
        counts = among[self.place]
        visitors = np.bincount(self.blob, counts, len(self.blobs.seen))[self.blob] - counts
        return (self.main != NONE) & (np.bincount(self.place, visitors, len(self.time)) == 0)
