"""The cost of a division: two daughters, alike, on either side of where their mother was."""

import numpy as np
from jaxtyping import Float, Int

from objdisc.tracks.candidates import Candidates
from objdisc.tracks.motion import student

Families = Int[np.ndarray, "3 divisions"]  # a mother's last candidate, and her daughters' first

OFF_CENTRE, APART = 0.3, 1.3  # in the mother's sizes: usual for the daughters' middle, and between them
UNLIKE = 0.3
SHRINK = 2.0
CONTRAST = 0.0
BONUS = 5


def division_costs(seen: Candidates, families: Families) -> Float[np.ndarray, " divisions"]:
    """Return minus the log density of each pair of daughters."""
    mother, first, second = families
    middle = (seen.centre[first] + seen.centre[second]) / 2
    off_centre = np.hypot(*(middle - seen.centre[mother]).T) / seen.size[mother]
    apart = np.hypot(*(seen.centre[first] - seen.centre[second]).T) / seen.size[mother]
    unlike = np.log(seen.size[first] / seen.size[second])
    cost = student(off_centre, OFF_CENTRE) + student(apart, APART) + 2 * np.log1p((unlike / UNLIKE) ** 2)
    contrast = np.log(seen.table["contrast"].astype(float))
    cost += CONTRAST * np.log1p(((contrast[first] - contrast[second]) / 0.2) ** 2)
    area = seen.table["area"]
    cost += SHRINK * np.log1p((np.log((area[first] + area[second]) / area[mother] / 1.4).clip(0) / 0.3) ** 2)
    return np.where(apart > 0.5, cost - BONUS, np.inf)
