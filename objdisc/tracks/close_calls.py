"""The linker's doubts: for each choice, how much more the next best one would have cost."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from objdisc.tracks.candidates import Candidates, Rows
from objdisc.tracks.linking import Linked
from objdisc.tracks.tracklets import NONE, least, reverse

Ids = Int[np.ndarray, " rows"]  # each candidate's track, or 0

WIDEST_MARGIN = 25.0  # in log odds: a surer choice is not listed
MOMENT = 5  # frames, within which one doubt is listed once and which no doubt is worth

SWAP = "the two may have swapped"
JOIN = "the second may be the first again"
BREAK = "it may be another object from here on"
APPEARS, VANISHES = "it appears from nowhere", "it vanishes"
DIVIDES = "it may not have divided"
DIVIDES_LATER = "it may divide a frame later"


class Doubt(NamedTuple):
    """One close call. `other_id` is 0 if it concerns one track alone."""

    time: int
    id: int
    other_id: int
    reason: str
    margin: float


def close_calls(seen: Candidates, linked: Linked, ids: Ids) -> list[Doubt]:
    """Return the close calls, closest first."""
    following, model = linked.explanation.following, linked.costs
    chosen = np.flatnonzero((following != NONE) & (ids > 0))
    paid_out, paid_in = model.death.copy(), model.birth.copy()  # by each end, as things stand
    paid_out[chosen] = paid_in[following[chosen]] = model.link(chosen, following[chosen])
    # A division pays for three ends. Taking any of them leaves the others a link, or births.
    mother, *daughters = families = linked.explanation.families
    divided = model.division(families)
    paid_out[mother] = divided - model.birth[daughters].sum(0)
    for daughter, sister in (daughters, daughters[::-1]):
        paid_in[daughter] = divided - model.link(mother, sister)
    return _each_once(
        _other_links(seen, linked, ids, paid_out, paid_in)
        + _breaks(seen, linked, ids, chosen, paid_out[chosen])
        + _divisions(seen, linked, ids)
        + _late_divisions(seen, linked, ids)
        + _ends(seen, linked, ids)
    )


def _other_links(
    seen: Candidates,
    linked: Linked,
    ids: Ids,
    paid_out: Float[np.ndarray, " rows"],
    paid_in: Float[np.ndarray, " rows"],
) -> list[Doubt]:
    """Price each link between two tracks, with the best use of the ends that it would free."""
    (_, following, families), model = linked.explanation, linked.costs
    mother = np.full(len(seen), NONE)
    mother[families[1:]] = families[0]
    old, new = linked.links
    rival = (ids[old] > 0) & (ids[new] > 0) & (ids[old] != ids[new]) & (mother[new] != old)
    old, new = old[rival], new[rival]

    end, start = reverse(following)[new], following[old]
    mended = model.death[end] * (end != NONE) + model.birth[start] * (start != NONE)
    crossed = (end != NONE) & (start != NONE) & (seen.time[end] < seen.time[start])
    mended[crossed] = np.minimum(mended[crossed], model.link(end[crossed], start[crossed]))
    margins = linked.link_costs[rival] + mended - paid_out[old] - paid_in[new]
    reasons = np.where((end == NONE) & (start == NONE), JOIN, SWAP)
    return _doubts(seen.time[new], ids[old], ids[new], reasons, margins)


def _breaks(
    seen: Candidates, linked: Linked, ids: Ids, old: Rows, paid: Float[np.ndarray, " links"]
) -> list[Doubt]:
    """Price a death and a birth in place of each chosen link, unless that only trims a track."""
    new, count = linked.explanation.following[old], ids.max() + 1
    first, last = least(ids, seen.time, count), -least(ids, -seen.time, count)
    shorter = np.minimum(seen.time[old] - first[ids[old]], last[ids[old]] - seen.time[new])
    margins = linked.costs.death[old] + linked.costs.birth[new] - paid
    return _doubts(seen.time[new], ids[old], 0, BREAK, np.where(shorter < MOMENT, np.inf, margins))


def _divisions(seen: Candidates, linked: Linked, ids: Ids) -> list[Doubt]:
    """Price the mother going on as one daughter, and the other being born."""
    families, model = linked.explanation.families, linked.costs
    mother, first, second = families = families[:, (ids[families] > 0).all(0)]
    paid, doubts = model.division(families), []
    for daughter, sister in ((first, second), (second, first)):
        margins = model.link(mother, daughter) + model.birth[sister] - paid
        doubts += _doubts(seen.time[daughter], ids[mother], ids[daughter], DIVIDES, margins)
    return doubts


def _late_divisions(seen: Candidates, linked: Linked, ids: Ids) -> list[Doubt]:
    """Price the daughters' first two candidates as one, which divides a frame later."""
    (_, following, families), model = linked.explanation, linked.costs
    goes_on = (ids[families] > 0).all(0) & (following[families[1:]] != NONE).all(0)
    mother, first, second = families = families[:, goes_on]
    paid = model.division(families) + sum(
        model.link(each, following[each]) for each in families[1:]
    )
    doubts = []
    for kept, dropped in ((first, second), (second, first)):
        later = np.stack([kept, following[kept], following[dropped]])
        usable = seen.time[later[2]] > seen.time[kept]
        other = model.link(mother[usable], kept[usable]) + model.division(later[:, usable])
        margins = other + model.evidence[dropped[usable]] - paid[usable]
        ends = mother[usable], kept[usable]
        doubts += _doubts(seen.time[ends[1]], ids[ends[0]], ids[ends[1]], DIVIDES_LATER, margins)
    return doubts


def _ends(seen: Candidates, linked: Linked, ids: Ids) -> list[Doubt]:
    """List births and deaths. The dearer one is, the likelier that a link was never tried."""
    born, dead = (np.flatnonzero(each & (ids > 0)) for each in linked.explanation.ends(seen))
    births = _doubts(
        seen.time[born], ids[born], 0, APPEARS, WIDEST_MARGIN - linked.costs.birth[born]
    )
    deaths = _doubts(
        seen.time[dead], ids[dead], 0, VANISHES, WIDEST_MARGIN - linked.costs.death[dead]
    )
    return births + deaths


def _doubts(
    time: Rows, ids: Ids, others: Ids | int, reasons: np.ndarray | str, margins: np.ndarray
) -> list[Doubt]:
    close = margins < WIDEST_MARGIN
    columns = np.broadcast_arrays(time, ids, others, reasons, margins.clip(0))
    return [Doubt(*row) for row in zip(*(each[close].tolist() for each in columns), strict=True)]


def _each_once(doubts: list[Doubt]) -> list[Doubt]:
    """Sort the doubts, and drop those that a closer one already shows."""
    shown, kept = set[tuple[frozenset[int], int]](), []
    for doubt in sorted(doubts, key=lambda doubt: doubt.margin):
        who = frozenset((doubt.id, doubt.other_id)) - {0}
        if (who, doubt.time) not in shown:
            kept.append(doubt)
            groups = who, *(frozenset([id_]) for id_ in who)
            times = range(doubt.time - MOMENT, doubt.time + MOMENT + 1)
            shown.update((group, time) for group in groups for time in times)
    return kept
