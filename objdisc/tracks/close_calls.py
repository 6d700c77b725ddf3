"""The linker's doubts: for each choice, how much more the next best one would have cost."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from objdisc.tracks.candidates import Candidates, Rows
from objdisc.tracks.linking import Linked
from objdisc.tracks.tracklets import NONE, reverse

WIDEST_MARGIN = 25.0  # in log odds: a surer choice is not listed
SAME_MOMENT = 5  # frames within which one pair of ids is listed once

SWAP = "the two may have swapped"
JOIN = "the second may be the first again"
BREAK = "it may be another object from here on"
ENDS = 20


class Doubt(NamedTuple):
    """One close call. `other_id` is 0 if it concerns one track alone."""

    time: int
    id: int
    other_id: int
    reason: str
    margin: float


def close_calls(seen: Candidates, linked: Linked, ids: Int[np.ndarray, " rows"]) -> list[Doubt]:
    """Return the close calls, closest first. `ids` has each candidate's track, or 0."""
    (_, following, families), model = linked.explanation, linked.costs
    preceding = reverse(following)
    chosen = np.flatnonzero((following != NONE) & (ids > 0))
    paid_out, paid_in = model.death.copy(), model.birth.copy()  # by each end, as things stand
    paid_out[chosen] = paid_in[following[chosen]] = model.link(chosen, following[chosen])

    # Taking another link frees the start that `old` led to, and the end that led to `new`.
    rival = (ids[linked.links] > 0).all(0) & (ids[linked.links[0]] != ids[linked.links[1]])
    mother_of = np.full(len(seen), NONE)
    mother_of[families[1:]] = families[0]
    rival &= mother_of[linked.links[1]] != linked.links[0]
    old, new = linked.links[:, rival]
    end, start = preceding[new], following[old]
    mended = np.where(end == NONE, 0, model.death[end]) + np.where(
        start == NONE, 0, model.birth[start]
    )
    both = (end != NONE) & (start != NONE)
    crossed = both & (seen.time[end] < seen.time[start])
    mended[crossed] = np.minimum(mended[crossed], model.link(end[crossed], start[crossed]))
    margins = linked.link_costs[rival] + mended - paid_out[old] - paid_in[new]
    reasons = np.where((end == NONE) & (start == NONE), JOIN, SWAP)
    doubts = _doubts(seen.time[new], ids[old], ids[new], reasons, margins)

    after = following[chosen]
    margins = model.death[chosen] + model.birth[after] - paid_out[chosen]
    doubts += _doubts(seen.time[after], ids[chosen], 0, BREAK, margins)
    born, dead = (np.flatnonzero(each & (ids > 0)) for each in linked.explanation.ends(seen))
    doubts += _doubts(
        seen.time[born], ids[born], 0, "it appears from nowhere", ENDS - model.birth[born]
    )
    doubts += _doubts(seen.time[dead], ids[dead], 0, "it vanishes", ENDS - model.death[dead])

    families = families[:, (ids[families] > 0).all(0)]
    mother, first, second = families
    cost = model.division(families)
    for daughter, sister in ((first, second), (second, first)):
        margins = model.link(mother, daughter) + model.birth[sister] - cost
        doubts += _doubts(
            seen.time[daughter], ids[mother], ids[daughter], "it may not have divided", margins
        )
    return _each_once(doubts)


def _doubts(
    time: Rows, ids: Rows, others: Rows | int, reasons: np.ndarray | str, margins: np.ndarray
) -> list[Doubt]:
    close = margins < WIDEST_MARGIN
    columns = np.broadcast_arrays(time, ids, others, reasons, margins.clip(0))
    return [Doubt(*row) for row in zip(*(each[close].tolist() for each in columns), strict=True)]


def _each_once(doubts: list[Doubt]) -> list[Doubt]:
    """Sort the doubts, and drop those that a closer one already shows."""
    shown: set[tuple] = set()
    kept = []
    for doubt in sorted(doubts, key=lambda doubt: doubt.margin):
        pair = frozenset((doubt.id, doubt.other_id)) - {0}
        if (pair, doubt.time) not in shown:
            kept.append(doubt)
            times = range(doubt.time - SAME_MOMENT, doubt.time + SAME_MOMENT + 1)
            shown.update(
                (who, time) for who in (pair, *(frozenset([id_]) for id_ in pair)) for time in times
            )
    return kept
