"""Link tracklets across gaps by motion and looks, with tolerances measured on the video."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from objdisc.core import boxes
from objdisc.tracks.tracklets import NONE, Observations, Pointers, last_of_chain, reverse, tracklets

Rows = Int[np.ndarray, " rows"]  # of the observations

GAPS = (1, 3, 8, 20, 50)  # frames; ever longer gaps are bridged in turn
MOTION_MEMORY, LOOKS_MEMORY = 10, 30  # detections that describe the end of a track
MEASURED_GAPS = (1, 4, 12)
# For place, velocity, size and looks: the least tolerance, and the weight of a misfit.
LEAST_TOLERANCE = np.array([0.06, 0.005, 0.04, 0.005])
WEIGHTS = np.array([2, 1.5, 1, 2])
LONGEST_GAP = 100
ESTABLISHED = 12.0  # the sum of scores of a track that may bridge it
VANISHING = 15.0  # the cost of a break between two such tracks
TURN = 7.0  # the cost of a sharp turn
BREAK = 10.5  # the cost of one object vanishing and another appearing
BORDER = 1.2  # more for each e-fold of a gap at the border, where objects do come and go


class Ends(NamedTuple):
    """What tracks are like at one of their ends."""

    time: Int[np.ndarray, " ends"]
    place: Float[np.ndarray, "ends 2"]
    velocity: Float[np.ndarray, "ends 2"]
    extent: Float[np.ndarray, "ends 2"]
    looks: Float[np.ndarray, "ends colours"]
    strength: Float[np.ndarray, " ends"]  # the sum of the scores behind the description
    at_border: Bool[np.ndarray, " ends"]

    def take(self, index: np.ndarray) -> "Ends":
        return Ends(*(field[index] for field in self))


def link(seen: Observations) -> Pointers:
    """Return the detection that follows each one in its track."""
    following = tracklets(seen)
    tolerances = _measure_tolerances(seen, following)
    usable = np.ones(len(following), bool)
    for longest in GAPS:
        following = _bridge(seen, following, usable, tolerances, longest)
        chain = last_of_chain(following)
        usable = np.bincount(chain, seen.score)[chain] > (longest > 1)  # no lone doubtful ones

    # Now that both sides of every link have a history, cut all tracks at each frame and link
    # again. Cuts far enough apart do not interact, so they are made together.
    for phase in [*range(LOOKS_MEMORY)] * 2:
        stretch = (seen.time - phase) // LOOKS_MEMORY
        kept = np.where(stretch[following] == stretch, following, NONE)
        following = _bridge(seen, kept, usable, tolerances, GAPS[-1], following)

    # An object that has been seen for long does not vanish in mid-view, so such ends try harder.
    chain = last_of_chain(following)
    established = np.bincount(chain, seen.score)[chain] > ESTABLISHED
    loose = (following == NONE) | (reverse(following) == NONE)
    midway = (seen.time > seen.time[0] + GAPS[2]) & (seen.time < seen.time[-1] - GAPS[2])
    arena = not (established & loose & midway & seen.at_border).any()  # none ever comes or goes
    usable, worth = established & ~seen.at_border, VANISHING * (2 if arena else 1)
    return _bridge(seen, following, usable, tolerances, LONGEST_GAP, worth=worth)


def describe(seen: Observations, rows: Rows, inward: Pointers) -> Ends:
    """Describe tracks at `rows`, from the detections to which `inward` leads."""
    history = [rows]
    for _ in range(LOOKS_MEMORY - 1):
        history.append(np.where(history[-1] == NONE, NONE, inward[history[-1]]))
    long = np.stack(history, 1)
    scores = seen.score[long] * (long != NONE)
    recent, weights = long[:, :MOTION_MEMORY], scores[:, :MOTION_MEMORY, None] ** 2

    def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (weights * values).sum(1) / weights.sum(1)

    box, time = seen.box[recent], seen.time[recent][..., None]
    time = time - mean(time, weights)[:, None]
    centres = boxes.centre(box)
    return Ends(
        time=seen.time[rows],
        place=centres[:, 0],
        velocity=(weights * time * centres).sum(1) / ((weights * time**2).sum(1) + 0.5),
        extent=mean(boxes.extent(box), weights),
        looks=mean(seen.looks[long], scores[..., None] ** 4),
        strength=scores.sum(1),
        at_border=seen.at_border[rows],
    )


def misfits(old: Ends, new: Ends) -> Float[np.ndarray, "pairs 4"]:
    """Return the differences in place and velocity, in object sizes, and in size and looks."""
    first, second = (np.minimum(each.strength, 4)[:, None] / 4 for each in (old, new))
    velocity = (first * old.velocity + second * new.velocity) / (first + second)
    stray = new.place - old.place - (new.time - old.time)[:, None] * velocity
    swerve = (new.velocity - old.velocity) * np.minimum(first, second)
    size = np.sqrt((old.extent + new.extent).prod(1)) / 2
    differences = (
        np.hypot(*stray.T) / size,
        np.hypot(*swerve.T) / size,
        np.abs(np.log(np.hypot(*new.extent.T) / np.hypot(*old.extent.T))),
        np.abs(new.looks - old.looks).mean(1),
    )
    return np.stack(differences, 1)


def best_pairs(old: Rows, new: Rows, gains: Float[np.ndarray, " pairs"]) -> tuple[Rows, Rows]:
    """Choose among possible pairs, each member at most once, for the greatest total gain."""
    good = gains > 0
    (olds, row), (news, column) = (
        np.unique(each[good], return_inverse=True) for each in (old, new)
    )
    if not len(olds):
        return olds, news
    spare, ceiling = np.arange(len(olds)), gains.max() + 1  # each row may stay alone, for no gain
    costs = ceiling - np.append(gains[good], 0 * spare)
    places = np.append(row, spare), np.append(column, len(news) + spare)
    graph = sparse.csr_array((costs, tuple(each.astype(np.int32) for each in places)))
    row, column = min_weight_full_bipartite_matching(graph)
    paired = column < len(news)
    return olds[row[paired]], news[column[paired]]


def _measure_tolerances(seen: Observations, following: Pointers) -> Float[np.ndarray, "gaps 4"]:
    """Return the usual misfits across gaps that are cut into the tracklets, where none is wrong."""
    preceding, usual = reverse(following), [LEAST_TOLERANCE]
    inner = np.flatnonzero((preceding != NONE) & (preceding[preceding] != NONE))
    for gap in MEASURED_GAPS:
        old = new = inner[:: len(inner) // 1000 + 1]
        for _ in range(gap):
            new = np.where(new == NONE, NONE, following[new])
        lasts = (new != NONE) & (following[new] != NONE)
        if lasts.sum() > 3:
            ends = describe(seen, old[lasts], preceding), describe(seen, new[lasts], following)
            usual.append(np.median(misfits(*ends), 0))
        else:
            usual.append(usual[-1] * (3, 1.3, 1.3, 1.3))
    return np.array(usual[1:]) + LEAST_TOLERANCE


def _bridge(
    seen: Observations,
    following: Pointers,
    usable: Bool[np.ndarray, " detections"],
    tolerances: Float[np.ndarray, "gaps 4"],
    longest: int,
    history: Pointers | None = None,
    worth: float = BREAK,
) -> Pointers:
    """Join loose ends to loose starts up to `longest` frames later."""
    history = following if history is None else history
    tails, heads = (
        np.flatnonzero((each == NONE) & usable) for each in (following, reverse(following))
    )
    if not len(tails):
        return following
    ends, starts = describe(seen, tails, reverse(history)), describe(seen, heads, history)
    old, new = _candidates(ends, starts, longest)
    before, after = ends.take(old), starts.take(new)

    gap = after.time - before.time
    scale = np.stack([np.interp(gap, MEASURED_GAPS, each) for each in tolerances.T], 1)
    scale[:, 0] *= np.maximum(gap / MEASURED_GAPS[-1], 1)
    costs = np.log1p((misfits(before, after) / scale) ** 2 / 4) * WEIGHTS  # Student's heavy tail
    # An object can also turn sharply, and then be anywhere that its speed would take it.
    reach = gap * np.maximum(*(np.hypot(*end.velocity.T) for end in (before, after)))
    beyond = (np.hypot(*(after.place - before.place).T) - reach).clip(0) / np.sqrt(
        before.extent.prod(1)
    )
    turning = TURN + WEIGHTS[0] * np.log1p((beyond / scale[:, 0]) ** 2 / 4) + np.log(gap)
    cost = np.minimum(costs[:, :2].sum(1), turning) + costs[:, 2:].sum(1)
    cost += 1.5 * np.log(scale[:, 0] / tolerances[0, 0])  # a wider search finds more by chance
    cost += 1.5 * np.log1p(gap / np.minimum(before.strength, after.strength))
    cost += (0.6 + BORDER * (before.at_border | after.at_border)) * np.log(gap)

    following, (old, new) = following.copy(), best_pairs(old, new, worth - cost)
    following[tails[old]] = heads[new]
    return following


def _candidates(ends: Ends, starts: Ends, longest: int, most: int = 12) -> tuple[Rows, Rows]:
    """Pair each end with the starts that are nearest to where it was heading."""
    pairs = []
    for block in np.array_split(np.arange(len(ends.time)), len(ends.time) // 128 + 1):
        soon = np.arange(*starts.time.searchsorted(ends.time[block[[0, -1]]] + (1, longest + 1)))
        gap = starts.time[soon] - ends.time[block, None]
        x, y = (
            starts.place[soon, axis]
            - ends.place[block, axis, None]
            - gap * ends.velocity[block, axis, None] / 2
            for axis in (0, 1)
        )
        distance = np.where((gap > 0) & (gap <= longest), (x**2 + y**2 + 1) * gap, np.inf)
        limit = np.partition(distance, most)[:, most, None] if len(soon) > most else np.inf
        old, new = np.nonzero(distance < limit)
        pairs.append((block[old], soon[new]))
    old, new = map(np.concatenate, zip(*pairs, strict=True))
    return old, new
