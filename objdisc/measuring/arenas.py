"""Which box, dish or well each object lives in."""

from collections import defaultdict

from objdisc.measuring.regions import ARENA, Regions
from objdisc.measuring.trajectories import Trajectory
from objdisc.measuring.zones import Presence, presences

_NEARLY_ALL = 0.95  # of its time; a centroid may slip over a wall that was drawn tightly


def arenas_of(
    regions: Regions, trajectories: list[Trajectory], in_zones: list[Presence]
) -> dict[int, str]:
    """Return the arena in which each id spends most time, for those that are ever in one.

    Where none is drawn, the zones that no object enters or leaves are taken for arenas.
    """
    zones = regions.zones()
    named = [label for label in zones if label.casefold().startswith(f"{ARENA} ")]
    numbered = {
        f"{ARENA} {number}": roi.geometry for number, roi in enumerate(regions.having(ARENA), 1)
    }
    if named:
        held = [each for each in in_zones if each.zone in named]
    elif numbered:
        held = presences(numbered, trajectories)
    else:
        held = _enclosed(in_zones, trajectories)
        # An animal that sleeps in the corner of a box is in the box.
        held.sort(key=lambda each: zones[each.zone].area)
        return {each.id: each.zone for each in held}
    return {each.id: each.zone for each in sorted(held, key=lambda each: each.seconds)}


def _enclosed(in_zones: list[Presence], trajectories: list[Trajectory]) -> list[Presence]:
    """Return the presences in those zones whose visitors all stay inside."""
    in_view = {each.id: each.joined("durations").sum() for each in trajectories}
    closed: dict[str, bool] = defaultdict(lambda: True)
    for each in in_zones:
        closed[each.zone] &= each.seconds >= _NEARLY_ALL * in_view[each.id]
    return [each for each in in_zones if closed[each.zone]]
