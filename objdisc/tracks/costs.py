"""What it costs to take a candidate for an object, to go unseen, and to begin or end a track."""

import numpy as np
from jaxtyping import Bool, Float

from objdisc.core import boxes
from objdisc.core.statistics import weighted_median
from objdisc.tracks.blobs import Blobs
from objdisc.tracks.candidates import Candidates, Rows
from objdisc.tracks.detections import VOTED
from objdisc.tracks.motion import Pairs
from objdisc.tracks.tracklets import NONE, Pointers, last_of_chain, least, reverse

Each = Float[np.ndarray, " rows"]
Marks = Bool[np.ndarray, " rows"]

EVEN, GAIN = 0.3, 6.0  # the score that is no evidence, and the log odds for each unit above it
SMALL = 2.0  # the weight of a size that is small for that height in the frame
SEE_THROUGH, TRANSPARENT = 0.15, 4.0  # how far the ground may show through, and the cost beyond
FAR, FEWEST_STEPS = 3.0, 6  # in its sizes, and in frames: the way of something that travels
MISSED, HIDDEN, BARE = 1.5, 0.15, 1.5  # for a gap, each frame of it, and √(frames on bare ground)
END_RATES = np.array([0.002, 0.05])  # for each object and frame: in mid-view, and at the border
BORDER = 0.25  # its width, in sizes beyond one step
HANDOVER = 8  # frames, within which one track ends and another begins in its blob


def existence(seen: Candidates, weights: Each, clear: Pointers, safe: Pointers) -> Each:
    """Return the log odds that each candidate is an object. `weights` say which are typical."""
    doubt = np.where(seen.table["kind"] == VOTED, 1 - seen.score, 1) * ~travelling(seen, clear)
    # What grows as it comes near was an object all along.
    chain, smallness = last_of_chain(safe), _smallness(seen, weights)
    smallness = doubt * np.log1p(least(chain, smallness, len(seen))[chain] ** 2)
    see_through = seen.table["see_through"].astype(float)
    opaque = np.quantile(see_through, 0.25, weights=weights, method="inverted_cdf").clip(0)
    transparency = (see_through - opaque - SEE_THROUGH).clip(0)
    return GAIN * (seen.score - EVEN) - SMALL * smallness - TRANSPARENT * transparency


def travelling(seen: Candidates, clear: Pointers) -> Marks:
    """Mark what goes far and fairly straight, as a ball does and clutter does not."""
    chain = last_of_chain(clear)
    way = np.hypot(*(seen.centre[chain] - seen.centre[last_of_chain(reverse(clear))]).T)
    steps = np.hypot(*(seen.centre[clear] - seen.centre).T) * (clear != NONE)
    length, size, path = (np.bincount(chain, each)[chain] for each in (None, seen.size, steps))
    return (length >= FEWEST_STEPS) & (way > FAR * size / length) & (way > path / 2)


def _smallness(seen: Candidates, weights: Each) -> Each:
    """Return how much smaller each is than usual at its height in the frame, in usual spreads."""
    size = np.log(seen.size)
    misfit = weighted_median(size, weights) - size
    height = boxes.centre(seen.table["box"])[:, 1] / seen.recording.size[0] - 0.5
    terms = np.c_[np.ones(len(seen)), height]
    for _ in range(5):  # a robust line, since things look larger toward the camera
        trust = weights / (np.abs(misfit) + 0.05)
        level = np.diag([0, 0.002 * trust.sum()])
        line = np.linalg.solve(terms.T * trust @ terms + level, terms.T * trust @ size)
        misfit = terms @ line - size
    spread = 3 * weighted_median(np.abs(misfit), weights) + 0.1
    return misfit.clip(0) / spread


def unseen(seen: Candidates, blobs: Blobs, old: Rows, new: Rows) -> Pairs:
    """Return the cost of the frames between two candidates, which is low behind foreground."""
    costs, missed = np.zeros(len(old)), seen.time[new] - seen.time[old] - 1
    gaps = np.flatnonzero(missed)
    old, new, missed = old[gaps], new[gaps], missed[gaps]
    bare = np.zeros(len(gaps))
    for share in (0.17, 0.5, 0.83):
        frames = (1 + share * missed).astype(int)
        way = (frames / (missed + 1))[:, None] * (seen.box[new] - seen.box[old])
        box = seen.box[old] + way
        middle = boxes.around(boxes.centre(box), boxes.extent(box) / 2)
        bare += (1 - blobs.covering(seen.time[old] + frames, middle)) / 3
    costs[gaps] = MISSED + np.log(missed) + BARE * np.sqrt(missed * bare) + HIDDEN * missed
    return costs


def births_and_deaths(
    seen: Candidates,
    blobs: Blobs,
    step: float,
    objects: Marks,
    ends: tuple[Marks, Marks] | None,
    usual_link: float,
) -> tuple[Each, Each]:
    """Return the cost of a track that begins at each candidate, and of one that ends there.

    `ends` marks the births and the deaths in the tracks so far.
    """
    border = at_border(seen, step)
    rates, enters, leaves = END_RATES, border, border
    if ends is not None:
        chances = 2 * np.bincount(border, objects, 2)
        rates = (np.bincount(border, np.sum(ends, 0), 2) + 1) / (chances + 1 / END_RATES)
        # Where one track hands a blob over to another, the blob must show that things cross.
        blob, handed_over = seen.table["blob"], _handovers(seen, blobs, *ends)
        enters = border & (blobs.has_grown[blob] | ~handed_over)
        leaves = border & (blobs.will_shrink[blob] | ~handed_over)
    # A birth could land anywhere, while a link has paid for its place.
    limits = seen.recording.limits
    room = np.log(np.prod(seen.recording.size) * limits[-1] / (seen.size[objects] ** 2).sum())
    in_mid_view, over_border = -np.log(rates) + (room - usual_link) / np.array([2, 4])

    def cost_of_end(crosses: Marks, frames: Rows) -> Each:
        cost = np.where(crosses, over_border, in_mid_view)
        # Near the start or the end of a shot, the object may only have been missed.
        return np.minimum(cost, MISSED * (1 + (frames > 0)) + np.log1p(frames) + frames)

    since, until = seen.time - limits[seen.shot], limits[seen.shot + 1] - 1 - seen.time
    return cost_of_end(enters, since), cost_of_end(leaves, until)


def _handovers(seen: Candidates, blobs: Blobs, born: Marks, dead: Marks) -> Marks:
    """Mark the candidates in whose blob one track ends and another begins, at about their time."""
    length = len(seen.recording.cameras) + HANDOVER
    moments = blobs.chain[seen.table["blob"]] * length + seen.time
    window = np.arange(-HANDOVER, HANDOVER + 1)
    near_birth, near_death = (np.isin(moments, moments[end, None] + window) for end in (born, dead))
    return near_birth & near_death


def at_border(seen: Candidates, step: float) -> Marks:
    """Mark the candidates that could leave the view in one step."""
    return seen.margin < (BORDER + step) * seen.size
