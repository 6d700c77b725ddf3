"""Learn, from a video's own tracklets, which differences tell its objects apart.

Two views from one tracklet show one object, and two from one frame show two. A linear
discriminant (Koestinger et al., 2012) finds the directions in which the second kind of pair
differs more than the first. Where the objects all look alike, there are none, and it says nothing.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy.linalg import eigh

from objdisc.core import boxes
from objdisc.tracks.candidates import Candidates, Neighbours, Rows
from objdisc.tracks.detections import BANDS, SLICES
from objdisc.tracks.motion import FEWEST, Pairs
from objdisc.tracks.tracklets import Pointers, later, reverse, running_mean

Features = Float[np.ndarray, "rows features"]
Groups = Sequence[list[int]]

MEMORY = 8  # candidates that describe a track's end
LAGS = (1, 4, 12)  # frames between the two views of one object
# The features are far from independent and from Gaussian, so together they count as this many.
WORTH = 2.0
SHRINKAGE = 0.3  # of each covariance, toward its diagonal
FREEDOM = 4  # of Student's distribution
# No less than this is told apart: in colour, its variation, log lengths and the profile.
NOISE = np.repeat([0.004, 0.004, 0.03, 0.01], [3 * len(BANDS), 3, 5, SLICES])


class Appearance:
    """`following` holds the undoubted links, and `samples` are candidates that are objects."""

    def __init__(self, seen: Candidates, following: Pointers, samples: Rows) -> None:
        features, weights = _features(seen), seen.score**2
        before, after = (
            running_mean(features, weights, inward, MEMORY)
            for inward in (reverse(following), following)
        )
        old, new = np.hstack([later(seen, following, samples, lag) for lag in LAGS])
        same = _covariance(before[old] - after[new], 3 * NOISE)
        old, new = _strangers(seen, samples)
        different = same + _covariance(before[old] - after[new], 12 * NOISE)
        self._spreads, directions = eigh(different, same)
        self._before, self._after = before @ directions, after @ directions
        self._own = features @ directions

    def cost(self, old: Rows, new: Rows) -> Pairs:
        """Return the log odds that each pair shows two objects rather than one."""
        return self._odds(self._before[old] - self._after[new])

    def cost_of_groups(self, old: Groups, new: Groups, weights: np.ndarray) -> Pairs:
        """Return the same for pairs of groups of candidates, each taken as its weighted mean."""
        first, second = (
            np.array([np.average(self._own[rows], 0, weights[rows]) for rows in groups])
            for groups in (old, new)
        )
        return self._odds(first - second)

    def _odds(self, differences: Features) -> Pairs:
        squares = differences**2
        return WORTH * (_surprise(squares, 1) - _surprise(squares, self._spreads))


def _strangers(seen: Candidates, samples: Rows) -> tuple[Rows, Rows]:
    """Pair each sample with its neighbours, and with any other candidate in case it has none."""
    neighbours = Neighbours(seen.time, seen.centre)
    asked, near = neighbours.nearest(seen.time[samples], seen.centre[samples], 4)
    two = samples[asked] != near
    anyone = np.random.default_rng(0).integers(len(seen), size=len(samples))
    return np.r_[samples[asked][two], samples], np.r_[near[two], anyone]


def _surprise(squares: Features, spreads: np.ndarray | float) -> Pairs:
    """Return minus the log density of Student's distribution for each feature, less a constant."""
    count = squares.shape[1]
    tail = (FREEDOM + count) / count * np.log1p((squares / spreads).sum(1) / FREEDOM)
    return (np.mean(np.log(spreads)) + tail) / 2


def _features(seen: Candidates) -> Features:
    table = seen.table
    lengths = np.log(np.c_[boxes.extent(seen.box), np.sqrt(table["area"]), table["axes"]])
    return np.c_[table["colours"], table["variation"], lengths, table["profile"]].astype(float)


def _covariance(differences: Features, usual: np.ndarray) -> np.ndarray:
    """Return the covariance, in which outliers count for little and a few pairs follow `usual`."""
    covariance = np.diag(usual**2)
    for _ in range(3):
        distances = np.einsum("ni,ni->n", differences @ np.linalg.inv(covariance), differences)
        weights = 1 / (distances + np.median(np.append(distances, 1)) + 0.1)
        weights *= len(weights) / max(weights.sum(), 1e-9)
        covariance = (differences.T * weights) @ differences + FEWEST * np.diag(usual**2)
        covariance /= len(weights) + FEWEST
        covariance += SHRINKAGE * (np.diag(np.diag(covariance)) - covariance) + np.diag(NOISE**2)
    return covariance
