"""An object's measures in equal bins of time."""

import numpy as np
from jaxtyping import Float

from objdisc.errors import InputError
from objdisc.measuring.motion import Motion, mean_speed
from objdisc.measuring.zones import Presence

_MOST_CELLS = 20_000_000


def require_few_enough(motions: list[Motion], width: float, columns: int) -> None:
    """Refuse bins so short that their table would fill the memory."""
    stays = [stay for motion in motions for stay in motion.trajectory.stays]
    rows = sum(stay.durations.sum() / width + 1 for stay in stays)
    if rows * columns > _MOST_CELLS:
        raise InputError(f"--bins {width:g}s would make {rows:,.0f} rows; give a longer time.")


def binned(
    motion: Motion, in_zones: list[Presence], width: float
) -> tuple[dict[str, Float[np.ndarray, " bins"]], dict[str, Float[np.ndarray, " bins"]]]:
    """Return the columns of the bins in which the object is in view, and each zone's seconds."""
    trajectory = motion.trajectory
    starts, durations = trajectory.joined("seconds"), trajectory.joined("durations")
    ends = starts + durations
    numbers = [
        # Times are rounded, and a stay that ends with a bin must not reach into the next.
        np.arange(
            np.floor((stay.seconds[0] + 1e-3 * stay.durations[0]) / width),
            np.ceil((stay.seconds[-1] + (1 - 1e-3) * stay.durations[-1]) / width),
        )
        for stay in trajectory.stays
    ]
    edges = width * (np.unique(np.concatenate(numbers)) + np.array([[0], [1]]))
    distance = _shared_out(starts, ends, motion.distance, edges)
    columns = {
        "start": edges[0],
        "end": edges[1],
        "distance": distance,
        "mean_speed": mean_speed(distance, _shared_out(starts, ends, motion.elapsed, edges)),
        "seconds_still": _shared_out(starts, ends, motion.still, edges),
        "seconds": _shared_out(starts, ends, durations, edges),
    }
    zones = {
        each.zone: _shared_out(each.starts, each.ends, each.ends - each.starts, edges)
        for each in in_zones
    }
    return columns, zones


def _shared_out(
    starts: Float[np.ndarray, " spans"],
    ends: Float[np.ndarray, " spans"],
    amounts: Float[np.ndarray, " spans"],
    edges: Float[np.ndarray, "2 bins"],
) -> Float[np.ndarray, " bins"]:
    """Spread each amount evenly over its span of time, and return what falls in each bin."""
    totals = np.append(0, np.cumsum(amounts))
    times, so_far = np.c_[starts, ends].ravel(), np.c_[totals[:-1], totals[1:]].ravel()
    before, after = np.interp(edges, times, so_far)
    return np.where(after - before <= 1e-12 * totals[-1], 0, after - before)  # rounding's dust
