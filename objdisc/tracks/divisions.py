"""The cost of a division: two daughters, alike, on either side of where their mother was."""

import numpy as np
from jaxtyping import Float, Int

from objdisc.tracks.candidates import Candidates
from objdisc.tracks.motion import student

Families = Int[np.ndarray, "3 divisions"]  # a mother's last candidate, and her daughters' first

# In the mother's sizes: usual from her to the daughters' middle, and from one of them to the other.
OFF_CENTRE, APART = 0.3, 1.3
UNLIKE = 0.3  # in log size or area: what is usual between sisters, and beyond their usual growth
GROWTH = 1.4  # of the daughters' area over their mother's, since outlines are blurred
EXPECTED = 5.0  # the log odds that a user who allows divisions adds to each


def division_costs(seen: Candidates, families: Families) -> Float[np.ndarray, " divisions"]:
    """Return minus the log density of each pair of daughters."""
    mother, first, second = families
    middle = (seen.centre[first] + seen.centre[second]) / 2
    off_centre = np.hypot(*(middle - seen.centre[mother]).T) / seen.size[mother]
    apart = np.hypot(*(seen.centre[first] - seen.centre[second]).T) / seen.size[mother]
    unlike = np.log(seen.size[first] / seen.size[second])
    area = seen.table["area"]
    grown = np.log((area[first] + area[second]) / area[mother] / GROWTH).clip(0)
    cost = student(off_centre, OFF_CENTRE) + student(apart, APART) - EXPECTED
    cost += 2 * (np.log1p((unlike / UNLIKE) ** 2) + np.log1p((grown / UNLIKE) ** 2))
    return np.where(apart > 0.5, cost, np.inf)
