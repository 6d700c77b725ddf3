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
    seen: Candidates, step: float, objects: Marks, ends: Each | None, usual_link: float
) -> tuple[Each, Each]:
    """Return the cost of a track that begins at each candidate, and of one that ends there.

    `ends` counts the births and deaths at each candidate in the tracks so far.
    """
    border = 1 * at_border(seen, step)
    rates = END_RATES
    if ends is not None:
        chances = 2 * np.bincount(border, objects, 2)
        rates = (np.bincount(border, ends, 2) + 1) / (chances + 1 / END_RATES)
    # A birth could land anywhere, while a link has paid for its place.
    limits = seen.recording.limits
    room = np.log(np.prod(seen.recording.size) * limits[-1] / (seen.size[objects] ** 2).sum())
    cost = -np.log(rates)[border] + (room - usual_link) / (2 + 2 * border)

    def near_limit(frames: Rows) -> Each:
        """Near the start or the end of a shot, the object may only have been missed."""
        return np.minimum(cost, MISSED * (1 + (frames > 0)) + np.log1p(frames) + frames)

    since, until = seen.time - limits[seen.shot], limits[seen.shot + 1] - 1 - seen.time
    return near_limit(since), near_limit(until)


def at_border(seen: Candidates, step: float) -> Marks:
    """Mark the candidates that could leave the view in one step."""
    return seen.margin < (BORDER + step) * seen.size
