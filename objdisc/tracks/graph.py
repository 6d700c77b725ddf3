"""What the solver may choose among: tracklets, and the links and divisions between them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int
from scipy import sparse

from objdisc.tracks.blobs import Blobs
from objdisc.tracks.candidates import Candidates, Neighbours, Rows
from objdisc.tracks.divisions import Families
from objdisc.tracks.motion import Motion
from objdisc.tracks.solver import incidence
from objdisc.tracks.tracklets import NONE, Pointers, last_of_chain, reverse, unique_pairs

Links = Int[np.ndarray, "2 links"]  # from one tracklet's last candidate to another's first
Marks = Bool[np.ndarray, " rows"]

LONGEST_TRACKLET = 8  # frames, so that the solver can take a part of a long one
# Frames. Any tracklet may follow after a short gap, a loose end after a longer one, and after the
# longest only what was a track's own end.
SHORT_GAP, LONG_GAP, LONGEST_GAP = 4, 30, 100
NEAREST = 6  # links that are tried from each end, for each kind of gap
DAUGHTERS_REACH = 3  # in their mother's sizes


class Tracklets(NamedTuple):
    """Short chains of the links that are beyond doubt."""

    inner: Pointers  # to the next candidate of the same tracklet
    heads: Rows  # each one's first candidate
    tails: Rows
    of_row: Rows  # each candidate's tracklet
    loose_heads: Rows  # where no safe link leads in
    loose_tails: Rows

    @classmethod
    def of(cls, seen: Candidates, safe: Pointers) -> "Tracklets":
        """Cut the chains of safe links at regular times."""
        # A chain's ends are often fragments, which the solver must be free to leave out.
        safe = np.where((reverse(safe) == NONE) | (safe[safe] == NONE), NONE, safe)
        inner = np.where(seen.time[safe] % LONGEST_TRACKLET > 0, safe, NONE)
        heads = np.flatnonzero(reverse(inner) == NONE)
        of_row = heads.searchsorted(last_of_chain(reverse(inner)))
        loose = (np.flatnonzero(each == NONE) for each in (reverse(safe), safe))
        return cls(inner, heads, last_of_chain(inner)[heads], of_row, *loose)


def possible_links(
    seen: Candidates, tracklets: Tracklets, motion: Motion, blobs: Blobs, born: Rows, dead: Rows
) -> Links:
    """Pair tracklets with likely later ones. The tracks so far end at `born` and `dead`."""
    _, heads, tails, _, loose_heads, loose_tails = tracklets
    links = [_in_one_blob(seen, blobs, dead, born)]
    for gaps, from_tails, to_heads, from_heads, to_tails in (
        (range(1, 2), tails, heads, heads, tails),
        (range(2, SHORT_GAP + 1), loose_tails, heads, loose_heads, tails),
        (range(SHORT_GAP + 1, LONG_GAP + 1), loose_tails, loose_heads, loose_heads, loose_tails),
        (range(2, LONGEST_GAP + 1), dead, born, born, dead),
    ):
        links.append(_nearest(seen, motion, from_tails, to_heads, list(gaps)))
        links.append(_nearest(seen, motion, from_heads, to_tails, [-gap for gap in gaps])[::-1])
    old, new = unique_pairs(*np.hstack(links))
    return np.stack([old, new])[:, seen.shot[old] == seen.shot[new]]


def _nearest(seen: Candidates, motion: Motion, own: Rows, others: Rows, gaps: list[int]) -> Links:
    """Pair some candidates with the few others that are nearest to where they lead."""
    if not (len(own) and len(others)):
        return np.zeros((2, 0), int)
    neighbours, pairs, ranks = Neighbours(seen.time[others], seen.centre[others]), [], []
    count = NEAREST if len(gaps) == 1 else 2
    for gap in gaps:
        place = motion.expected(own, gap)
        asked, near = neighbours.nearest(seen.time[own] + gap, place, count)
        here, there = own[asked], others[near]
        miss = np.hypot(*(seen.centre[there] - place[asked]).T) / seen.size[here]
        miss += np.abs(np.log(seen.size[there] / seen.size[here]))
        pairs.append([here, there])
        ranks.append((miss + 0.2) * np.sqrt(abs(gap)) / seen.score[there])
    links = np.hstack(pairs)
    links = links[:, np.lexsort([np.concatenate(ranks), links[0]])]
    return links[:, np.arange(links.shape[1]) - links[0].searchsorted(links[0]) < NEAREST]


def _in_one_blob(seen: Candidates, blobs: Blobs, dead: Rows, born: Rows) -> Links:
    """Pair each track that vanishes into a blob with the next few that come out of it."""
    came, went = blobs.carriers(seen)
    length = len(seen.recording.cameras)
    born, dead = born[np.lexsort([born, came[born]])], dead[went[dead] != NONE]
    exits, entries = came[born] * length + seen.time[born], went[dead] * length + seen.time[dead]
    places = exits.searchsorted(entries, "right")[:, None] + np.arange(NEAREST)
    asked, rank = np.nonzero(places < len(born))
    old, new = dead[asked], born[places[asked, rank]]
    return np.stack([old, new])[:, went[old] == came[new]]


def possible_families(seen: Candidates, links: Links) -> Families:
    """Return each pair of short links from one candidate, as a mother and two daughters."""
    mother, daughter = links
    way = np.hypot(*(seen.centre[daughter] - seen.centre[mother]).T) / seen.size[mother]
    soon = seen.time[daughter] - seen.time[mother] <= SHORT_GAP
    mother, daughter = links[:, soon & (way < DAUGHTERS_REACH)]
    mothers = incidence(mother, len(seen))
    sisters = sparse.triu(mothers.T @ mothers, 1)
    return np.stack([mother[sisters.row], daughter[sisters.row], daughter[sisters.col]])
