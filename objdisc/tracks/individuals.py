"""Deal whole tracks to a known number of individuals, however long each hides or stays away."""

import numpy as np

from objdisc.tracks.candidates import Candidates
from objdisc.tracks.linking import Costs
from objdisc.tracks.solver import Program, solve
from objdisc.tracks.tracklets import Chain

HANDOVER = 5  # frames for which two tracks of one individual may overlap
SUCCESSORS = 12  # later tracks that each may be followed by, for each individual


def individuals(
    seen: Candidates, chains: list[Chain], model: Costs, count: int
) -> list[list[Chain]]:
    """Return the tracks of each of at most `count` individuals, leaving out as little as can be.

    The tracks themselves stay as they are, so if there are no more than `count`, nothing changes.
    """
    if len(chains) <= count:
        return [[rows] for rows in chains]
    chains = sorted(chains, key=lambda rows: rows[0])
    heads, tails = (np.array([rows[end] for rows in chains]) for end in (0, -1))
    soonest = seen.time[heads].searchsorted(seen.time[tails] - HANDOVER, "right")
    soonest = np.maximum(soonest, np.arange(len(chains)) + 1)
    places = soonest[:, None] + np.arange(SUCCESSORS * min(count, 4))
    old, rank = np.nonzero(places < len(chains))
    new = places[old, rank]
    old, new = (each[seen.time[tails[new]] > seen.time[tails[old]]] for each in (old, new))

    # It wanders while it is away, and looks as it did.
    gap = np.abs(seen.time[heads[new]] - seen.time[tails[old]])
    way = np.hypot(*(seen.centre[heads[new]] - seen.centre[tails[old]]).T) / seen.size[tails[old]]
    misfit = np.log1p(way**2 / (0.25 + gap * model.motion.step**2)) + model.appearance.cost(
        tails[old], heads[new]
    )
    worth = np.array([model.evidence[rows].clip(0).sum() for rows in chains])
    free = np.zeros(len(chains))
    # So small a cost only decides who is who, and never leaves out a track that could be kept.
    link_costs = misfit * worth.min() / (4 * np.abs(misfit).max(initial=1))
    choice = solve(Program(-worth, free, free, np.stack([old, new]), link_costs), most_births=count)

    successor = dict(zip(old[choice.links], new[choice.links], strict=True))
    dealt = []
    for track in np.setdiff1d(np.flatnonzero(choice.tracklets), new[choice.links]):
        stays = [chains[track]]
        while (track := successor.get(track)) is not None:
            stays.append(chains[track][seen.time[chains[track]] > seen.time[stays[-1][-1]]])
        dealt.append(stays)
    return dealt
