"""Learn, from a video's own tracklets, which differences tell its objects apart.

Two views from one tracklet show one object, and two from one frame show two. A linear
discriminant (Koestinger et al., 2012) finds the directions in which the second kind of pair
differs more than the first. Where the objects all look alike, there are none, and it says nothing.
"""

import numpy as np
from jaxtyping import Float
from scipy.linalg import eigh

from objdisc.core import boxes
from objdisc.tracks.candidates import Candidates, Neighbours, Rows
from objdisc.tracks.motion import FEWEST, Pairs
from objdisc.tracks.tracklets import Pointers, later, reverse, running_mean

Features = Float[np.ndarray, "rows features"]

MEMORY = 16  # candidates that describe a track's end
LAGS = (1, 4, 12)
LEARNED = 1
WEIGHT = 0.5
SHRINK = 0.3
NOISE = np.repeat([0.004, 0.004, 0.03, 0.03, 0.01], [9, 3, 2, 3, 4])
SCALE = 1.0


class Appearance:
    """`following` links the tracks so far, and `samples` are candidates that are objects."""

    def __init__(self, seen: Candidates, following: Pointers, samples: Rows) -> None:
        features, weights = _features(seen), seen.score**2
        before, after = (
            running_mean(features, weights, inward, MEMORY)
            for inward in (reverse(following), following)
        )
        old, new = np.hstack([later(seen, following, samples, lag) for lag in LAGS])
        same = _covariance(before[old] - after[new], NOISE * 3)
        others = np.random.default_rng(0).integers(len(seen), size=len(samples))
        asked, near = Neighbours(seen.time, seen.centre).nearest(
            seen.time[samples], seen.centre[samples], 4
        )
        two = samples[asked] != near
        old, new = np.r_[samples[asked][two], samples], np.r_[near[two], others]
        different = _covariance(before[old] - after[new], NOISE * 12) + same
        self._spreads, directions = eigh(different, same)
        self._before, self._after = before @ directions, after @ directions

    def cost(self, old: Rows, new: Rows) -> Pairs:
        """Return the log odds that each pair shows two objects rather than one."""
        squares = (self._before[old] - self._after[new]) ** 2
        return WEIGHT * (_cost(squares, 1) - _cost(squares, self._spreads))


def _cost(squares: Features, spreads: np.ndarray | float, freedom: float = 4) -> Pairs:
    """Return minus the log density of Student's distribution, up to a constant."""
    count = squares.shape[1]
    volume = np.log(spreads * np.ones(count)).sum() / 2
    return SCALE * (volume + (freedom + count) / 2 * np.log1p((squares / spreads).sum(1) / freedom)) / count * 4


def _features(seen: Candidates) -> Features:
    table = seen.table
    lengths = np.log(np.c_[boxes.extent(seen.box), np.sqrt(table["area"]), table["axes"]])
    return np.c_[table["colours"], table["variation"], lengths, table["profile"]].astype(float)


def _covariance(differences: Features, usual: np.ndarray) -> np.ndarray:
    """Return the covariance, in which outliers count for little and a few pairs follow `usual`."""
    covariance = np.diag(usual**2)
    for _ in range(3):
        distances = np.einsum("ni,ni->n", differences @ np.linalg.inv(covariance), differences)
        weights = 1 / (distances + np.median(np.append(distances, 1)))
        weights *= len(weights) / max(weights.sum(), 1e-9)
        covariance = (differences.T * weights) @ differences + FEWEST * np.diag(usual**2)
        covariance /= len(weights) + FEWEST
        covariance += SHRINK * (np.diag(np.diag(covariance)) - covariance) + np.diag(NOISE**2)
    return covariance
