"""Explain all the candidates of a video at once: which are objects, and who is who.

The costs are measured on the links that are beyond doubt, the program is solved, and then both
are done again with its tracks. Clutter moves as smoothly as objects do, so motion decides who is
who and not what exists: each candidate is refunded the cost of its best links.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from objdisc.tracks import costs
from objdisc.tracks.appearance import Appearance
from objdisc.tracks.blobs import Blobs
from objdisc.tracks.candidates import Candidates, Rows
from objdisc.tracks.divisions import Families, division_costs
from objdisc.tracks.graph import (
    SHORT_GAP,
    Links,
    Marks,
    Tracklets,
    possible_families,
    possible_links,
)
from objdisc.tracks.motion import Motion, Pairs
from objdisc.tracks.overlap import overlap
from objdisc.tracks.solver import Program, solve
from objdisc.tracks.tracklets import (
    NONE,
    Chain,
    Pointers,
    chains_of,
    clear_links,
    later,
    least,
    reverse,
)

SAMPLES = 2000  # candidates on which the costs are measured
OVERLAP = 1.0  # the log odds that two masks in one place are one object's
MOST_REFUND = 12.0
DIVISION_RATE = 0.01  # for each object and frame, until it has been measured
SAFE = 2.0  # usual steps: a longer one is left to the solver, however clear
CARRIED = 2.0  # for each e-fold of the frames spent unseen in a blob
CARRIED_STEP = 4.0  # the most that the way costs, since the blob explains it
ROOM = 0.5  # of an object's area: what a blob must have to spare, to carry it for free


class Explanation(NamedTuple):
    """Which candidates are objects, and how they are linked."""

    objects: Marks
    following: Pointers
    families: Families = np.zeros((3, 0), int)

    def chains(self) -> list[Chain]:
        """Return the tracks."""
        return chains_of(self.following, np.flatnonzero(self.objects))

    def ends(self, seen: Candidates) -> tuple[Marks, Marks]:
        """Mark the births and the deaths that neither a division nor a shot's limit explains."""
        limits = seen.recording.limits
        born = (
            self.objects & (reverse(self.following) == NONE) & (seen.time > limits[seen.shot] + 2)
        )
        dead = self.objects & (self.following == NONE) & (seen.time < limits[seen.shot + 1] - 3)
        born[self.families[1:]] = dead[self.families[0]] = False
        return born, dead


class Costs:
    """The model, with its scales measured on an earlier explanation or else on the clear links.

    Attributes:
        evidence: the log odds that each candidate is an object.
        born, dead: mark the ends of the earlier tracks, from which longer links are tried.
        birth, death: the cost of a track that begins there, and of one that ends there.
    """

    def __init__(
        self,
        seen: Candidates,
        blobs: Blobs,
        history: Pointers,
        sure_links: tuple[Pointers, Pointers],
        earlier: Explanation | None,
    ) -> None:
        self._seen, self._blobs = seen, blobs
        if earlier is None:
            self.evidence = costs.existence(seen, seen.score**8 * seen.size, *sure_links)
            objects = self.evidence >= min(0, self.evidence.max())
            self.born = self.dead = np.zeros(len(seen), bool)
            ends, self._division_rate = None, DIVISION_RATE
        else:
            objects = earlier.objects
            self.evidence = costs.existence(seen, objects * seen.score**4 * seen.size, *sure_links)
            self.born, self.dead = ends = earlier.ends(seen)
            self._division_rate = (len(earlier.families.T) + 1) / (
                objects.sum() + 1 / DIVISION_RATE
            )

        trusted = np.flatnonzero(objects)
        samples = trusted[:: len(trusted) // SAMPLES + 1]
        self.motion = Motion(seen, history, samples, trusted)
        # Learning from a wrong link would teach that its two ends look alike.
        undoubted = np.where(history == sure_links[0], history, NONE)
        self.appearance = Appearance(seen, undoubted, samples)
        usual = self._misfit(*later(seen, history, samples, 1))
        self._usual = float(np.median(usual)) if len(usual) else 0.0  # costs count from this
        self.birth, self.death = costs.births_and_deaths(
            seen, blobs, self.motion.step, objects, ends, self._usual
        )

    def link(self, old: Rows, new: Rows) -> Pairs:
        """Return the cost of each link."""
        seen = self._seen
        cost = (self._misfit(old, new) - self._usual).clip(0)
        cost += costs.unseen(seen, self._blobs, old, new)

        came, went = self._blobs.carriers(seen)
        inside = self.dead[old] & self.born[new] & (went[old] == came[new]) & (came[new] != NONE)
        inside &= seen.time[new] - seen.time[old] > SHORT_GAP
        cost[inside] = np.minimum(cost[inside], self._carried(old[inside], new[inside]))
        return cost

    def division(self, families: Families) -> Float[np.ndarray, " divisions"]:
        """Return the cost of each division, which takes the place of two links."""
        mother, *daughters = families
        waits = sum(costs.unseen(self._seen, self._blobs, mother, each) for each in daughters)
        rarity = -np.log(self._division_rate)
        return division_costs(self._seen, families) - 2 * self._usual + waits + rarity

    def _carried(self, old: Rows, new: Rows) -> Pairs:
        """Return the cost of staying in one blob, which can go anywhere and for any time."""
        table, gap = self._seen.table, self._seen.time[new] - self._seen.time[old]
        misfit = self.appearance.cost(old, new) + self.motion.cost(old, new).clip(max=CARRIED_STEP)
        area = np.maximum(table["area"][old], table["area"][new])
        crowding = (ROOM - self._blobs.room(table["blob"][old], table["blob"][new]) / area).clip(0)
        return (misfit - self._usual).clip(0) + CARRIED * np.log(gap) + crowding * gap

    def _misfit(self, old: Rows, new: Rows) -> Pairs:
        cost = self.motion.cost(old, new) + self.appearance.cost(old, new)
        return cost - OVERLAP * overlap(self._seen, old, new)


class Linked(NamedTuple):
    """The best explanation, with its costs and all the links that it was chosen from."""

    explanation: Explanation
    costs: Costs
    links: Links
    link_costs: Pairs


def link(seen: Candidates, blobs: Blobs, divide: bool = False, rounds: int = 2) -> Linked:
    """Return the cheapest explanation of some candidates, of which there is at least one."""
    clear, step = clear_links(seen)
    usual_step = np.median(np.append(step[clear != NONE], 0))
    safe = np.where(step > SAFE * usual_step + 0.1, NONE, clear)
    tracklets, sure_links = Tracklets.of(seen, safe), (clear, safe)

    linked = _solved(seen, blobs, tracklets, Costs(seen, blobs, clear, sure_links, None), divide)
    for _ in range(rounds - 1):
        objects, following, _ = earlier = linked.explanation
        if objects.any():
            history = np.where(objects, following, np.where(objects[safe], NONE, safe))
            linked = _solved(
                seen, blobs, tracklets, Costs(seen, blobs, history, sure_links, earlier), divide
            )
    return linked


def _solved(
    seen: Candidates, blobs: Blobs, tracklets: Tracklets, model: Costs, divide: bool
) -> Linked:
    """Put the costs on the tracklets and the ways between them, and choose."""
    inner, heads, tails, of_row, *_ = tracklets
    ends = np.flatnonzero(model.born), np.flatnonzero(model.dead)
    links = possible_links(seen, tracklets, model.motion, blobs, *ends)
    within = np.flatnonzero(inner != NONE)
    every_link = np.hstack([links, [within, inner[within]]])
    every_cost = model.link(*every_link)
    link_costs, inner_costs = np.split(every_cost, [links.shape[1]])
    refund = sum(least(end, every_cost, len(seen), MOST_REFUND) for end in every_link) / 2
    existence = -np.bincount(of_row, model.evidence + refund)
    existence += np.bincount(of_row[within], inner_costs, len(heads))
    families = possible_families(seen, links if divide else links[:, :0])

    choice = solve(
        Program(
            existence=existence,
            birth=model.birth[heads],
            death=model.death[tails],
            links=of_row[links],
            link_costs=link_costs,
            divisions=of_row[families],
            division_costs=model.division(families),
        )
    )
    objects = choice.tracklets[of_row]
    following = np.where(objects, inner, NONE)
    following[links[0, choice.links]] = links[1, choice.links]
    return Linked(
        Explanation(objects, following, families[:, choice.divisions]), model, links, link_costs
    )
