"""The tables of `objdisc measure`."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from objdisc.measuring.crossings import crossings, directions
from objdisc.measuring.distance import step_lengths
from objdisc.measuring.regions import Regions
from objdisc.measuring.trajectories import Trajectory
from objdisc.measuring.units import Scale
from objdisc.measuring.zones import visits

Steps = list[Float[np.ndarray, " steps"]]  # one object's, stay by stay

_OBJECTS = np.dtype(
    {
        "names": ["id", "seconds", "distance", "mean_speed", "unit", "first_seen", "last_seen"],
        "formats": [int, float, float, float, object, float, float],
    }
)
_ZONES = np.dtype([("zone", object), ("id", int), ("seconds", float), ("entries", int)])
_CROSSINGS = np.dtype([("line", object), ("id", int), ("seconds", float), ("direction", object)])
_TOTALS = np.dtype([("region", object), ("event", object), ("count", int), ("seconds", float)])


class Measures(NamedTuple):
    """The files of `measures/` as structured arrays, which `pandas.DataFrame` accepts."""

    objects: np.ndarray
    zones: np.ndarray
    crossings: np.ndarray
    totals: np.ndarray


def steps_of(trajectory: Trajectory, scale: Scale, pixel_aspect: float) -> Steps:
    """Return how far an object goes from each frame to the next, in the scale's unit."""
    return [
        scale.size * step_lengths(stay.points * (pixel_aspect, 1), trajectory.jitter)
        for stay in trajectory.stays
    ]


def tabulate(
    trajectories: list[Trajectory], steps: list[Steps], regions: Regions, unit: str
) -> Measures:
    """Return the measures of these objects."""
    objects = [_object_row(*each, unit) for each in zip(trajectories, steps, strict=True)]
    zones = list(visits(regions.having("zone"), trajectories))
    crossed = sorted(crossings(regions.having("line"), trajectories), key=lambda row: row[2])
    return Measures(
        np.array(objects, _OBJECTS),
        np.array(zones, _ZONES),
        np.array(crossed, _CROSSINGS),
        np.array(_totals(regions, zones, crossed), _TOTALS),
    )


def _object_row(trajectory: Trajectory, steps: Steps, unit: str) -> tuple:
    stays = trajectory.stays
    distance = sum(each.sum() for each in steps)
    # The steps of n frames take the time of n - 1.
    elapsed = sum(stay.seconds[-1] - stay.seconds[0] for stay in stays)
    speed = distance / elapsed if elapsed > 0 else 0.0
    first, last = stays[0].seconds[0], stays[-1].seconds[-1]
    return trajectory.id, trajectory.durations.sum(), distance, speed, unit, first, last


def _totals(regions: Regions, zones: list[tuple], crossed: list[tuple]) -> list[tuple]:
    """Sum over the objects, with a row even for a region that none of them met."""
    seconds = {roi.label: 0.0 for roi in regions.having("zone")}
    entries = dict.fromkeys(seconds, 0)
    for zone, _, time, count in zones:
        seconds[zone] += time
        entries[zone] += count
    ways = Counter(
        {(roi.label, way): 0 for roi in regions.having("line") for way in directions(roi)}
    )
    ways.update((line, way) for line, _, _, way in crossed)
    return [
        *((zone, "entries", entries[zone], seconds[zone]) for zone in seconds),
        *((line, way, count, np.nan) for (line, way), count in ways.items()),
    ]
