"""Score tracks, their divisions and their close calls against a public scene's labels."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float
from scipy.optimize import linear_sum_assignment

from experiments.public_scenes import Tracked
from objdisc.core.canvas import Size
from objdisc.evaluation import track_scores
from objdisc.evaluation.track_scores import Switch, Tracks

ROWS_PER_SWITCH = 4  # of uncertain.csv, that a user is asked to look at
NEARBY = 5  # selected frames between a row and the switch that it points at
DIVISION_FRAMES, DIVISION_RADII = 2, 3  # within which a found division matches a true one


def rows_that_count(
    scene: Path, rules: Tracked, found: Tracks, size: Size, stride: int = 1
) -> tuple[Tracks, Tracks]:
    """Return the true and the found rows that are scored, in the frames that were used."""
    truth = np.loadtxt(scene / ("points.txt" if rules.radius else "gt.txt"), delimiter=",")
    truth = truth[(truth[:, 0] - 1) % stride == 0]
    width = 4 if rules.radius else 6
    centres = track_scores.mot_centres(found)
    from_border = np.minimum(centres, size[::-1] - centres).min(1)
    excused = from_border < (rules.unlabelled_rim or -np.inf)
    scored = truth[:, width] != 0
    return track_scores.scored_rows(truth[:, :width], found, scored, rules.radius, excused)


def division_f1(scene: Path, rules: Tracked, found: Tracks, parents: Mapping[int, int]) -> float:
    """Return the F1 of the mothers that end near a true mother's end, in time and place."""
    points = np.loadtxt(scene / "points.txt", delimiter=",")[:, :4]
    mothers, daughters = np.unique(np.loadtxt(scene / "lineage.txt")[:, 3], return_counts=True)
    true = _ends(points, mothers[(mothers > 0) & (daughters > 1)])
    ours = _ends(
        np.c_[found[:, :2], track_scores.mot_centres(found)], np.unique(list(parents.values()))
    )
    in_time = np.abs(true[:, None, 0] - ours[:, 0]) <= DIVISION_FRAMES
    distances = np.linalg.norm(true[:, None, 2:] - ours[:, 2:], axis=-1)
    near = in_time & (distances <= DIVISION_RADII * (rules.radius or 0))
    matches = near[linear_sum_assignment(near, maximize=True)].sum()
    return float(2 * matches / (len(true) + len(ours)))


def switches_pointed_at(
    switches: Sequence[Switch], calls: Sequence[tuple[int, int, int | None]], stride: int = 1
) -> int:
    """Count the switches that the first calls name, each by its frame and two ids.

    A call must name the old id or the new, near the frames between which the object changed.
    """
    first = calls[: ROWS_PER_SWITCH * len(switches)]
    reach = NEARBY * stride
    return sum(
        any(
            last_frame - reach <= when <= frame + reach and not {old, new}.isdisjoint(ids)
            for when, *ids in first
        )
        for last_frame, frame, old, new in switches
    )


def _ends(points: Float[np.ndarray, "rows 4"], ids: np.ndarray) -> Float[np.ndarray, "ids 4"]:
    """Return the last row of each id."""
    own = (points[points[:, 1] == id_] for id_ in ids)
    return np.reshape([rows[rows[:, 0].argmax()] for rows in own if len(rows)], (-1, 4))
