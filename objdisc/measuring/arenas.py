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

    Where none is drawn, two or more zones that no object enters or leaves are taken for arenas.
    """
    zones = regions.zones()
    named = [label for label in zones if label.casefold().startswith(f"{ARENA} ")]
    numbered = {
        f"{ARENA} {number}": roi.geometry for number, roi in enumerate(regions.having(ARENA), 1)
    }
    if named or numbered:
        held = [each for each in in_zones if each.zone in named] or presences(
            numbered, trajectories
        )
        return {each.id: each.zone for each in sorted(held, key=lambda each: each.seconds)}
    # The largest comes last and wins: an animal that sleeps in a box's corner is in the box.
    held = sorted(_enclosed(in_zones, trajectories), key=lambda each: zones[each.zone].area)
    arenas = {each.id: each.zone for each in held}
    return arenas if len(set(arenas.values())) > 1 else {}


def _enclosed(in_zones: list[Presence], trajectories: list[Trajectory]) -> list[Presence]:
    """Return the presences in those zones whose visitors all stay inside."""
    in_view = {each.id: each.joined("durations").sum() for each in trajectories}
    closed: dict[str, bool] = defaultdict(lambda: True)
    for each in in_zones:
        closed[each.zone] &= each.seconds >= _NEARLY_ALL * in_view[each.id]
    return [each for each in in_zones if closed[each.zone]]
