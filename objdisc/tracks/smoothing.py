"""Draw a smooth path through a track's detections, and across its gaps."""

import numpy as np
from jaxtyping import Float
from scipy.linalg import solveh_banded

from objdisc.core import boxes
from objdisc.tracks.blobs import Blobs
from objdisc.tracks.candidates import Candidates
from objdisc.tracks.tracklets import Chain

GAP_WEIGHT = 0.01  # of the straight way across a gap; without it, a curve would swing wide
STEADIER_EXTENT = 2.5  # a box's extent is smoothed over this many times as long as its centre


def path_through(
    seen: Candidates, rows: Chain, frames: float, dart: float, blobs: Blobs
) -> Float[np.ndarray, "time 4"]:
    """Return a box for every frame from the first of the rows to the last.

    It is smoothed over about so many `frames`, but never across a step of over `dart` sizes.
    """
    time = seen.time[rows] - seen.time[rows[0]]
    path = boxes.interpolated(seen.box[rows], time, np.arange(time[-1] + 1))
    speed = np.hypot(*np.diff(seen.centre[rows], axis=0).T) / seen.size[rows[1:]] / np.diff(time)
    for calm in np.split(np.arange(len(rows)), np.flatnonzero(speed > dart) + 1):
        path[time[calm[0]] : time[calm[-1]] + 1] = _smoothed(seen, rows[calm], frames)
    return blobs.kept_inside(path, seen, rows)


def _smoothed(seen: Candidates, rows: Chain, frames: float) -> Float[np.ndarray, "time 4"]:
    time, box, trust = seen.time[rows], seen.box[rows], seen.score[rows, None].astype(float) ** 4
    # The border cuts a box faster than any object changes, so there the detections are followed.
    trust *= 1 + 30 * (seen.margin[rows, None] < 1.5)
    centres = _trend(time, boxes.centre(box), trust, frames)
    # A box that is too small has lost a hidden part or a limb, so larger ones count for more.
    extents = np.log(boxes.extent(box))
    usual = _trend(time, extents, trust, STEADIER_EXTENT * frames)[time - time[0]]
    trust = trust * np.exp(6 * (extents - usual).clip(-0.5, 0.2))
    extents = _trend(time, extents, trust, STEADIER_EXTENT * frames).clip(
        extents.min(0), extents.max(0)
    )
    return boxes.around(centres, np.exp(extents))


def steadiness(seen: Candidates, chains: list[Chain], lag: int = 4) -> float:
    """Return over how many frames this video's paths can be smoothed: more for walkers than fish.

    A second difference over k frames has the variance 6 noise + 2/3 k³ acceleration.
    """
    rows = np.concatenate([np.zeros(0, int), *chains])
    centres, sizes = boxes.centre(seen.box[rows]), np.sqrt(boxes.area(seen.box[rows]))

    def variance(k: int) -> float:
        bends = (centres[2 * k :] - 2 * centres[k:-k] + centres[: -2 * k]) / sizes[k:-k, None]
        unbroken = seen.time[rows[2 * k :]] - seen.time[rows[: -2 * k]] == 2 * k
        return float(np.quantile((bends[unbroken] ** 2).sum(1), 0.75)) if unbroken.any() else 0.0

    noise, acceleration = variance(1) / 6, (variance(lag) - variance(1)) / (2 * lag**3 / 3)
    if variance(lag) == 0:
        return 1.0
    return float(np.clip(2 * (noise / max(acceleration, 1e-12)) ** 0.25, 0.5, 4))


def _trend(
    time: np.ndarray, values: Float[np.ndarray, "seen 2"], weights: np.ndarray, frames: float
) -> Float[np.ndarray, "time 2"]:
    """Return, for every frame, a smooth curve through weighted values (Whittaker's smoother).

    It minimises Σ weight · (curve − value)² + frames⁴ Σ (second difference)², and so keeps a
    steady change as it is.
    """
    at, length = time - time[0], time[-1] - time[0] + 1
    straight = boxes.interpolated(values, at, np.arange(length))
    if length < 3:
        return straight
    full = np.full((length, 2), GAP_WEIGHT)
    full[at] = weights / np.median(weights, 0)
    sums = full * straight
    inner = np.ones(length - 2) * frames**4
    bands = [np.convolve(inner, kernel) for kernel in ((0, 0, 1), (0, -2, -2), (1, 4, 1))]
    return np.stack(
        [solveh_banded([*bands[:2], bands[2] + full[:, k]], sums[:, k]) for k in (0, 1)], 1
    )
