"""The first candidates to be linked: the voted boxes, and what those leave over."""

import numpy as np

from objdisc.core import boxes
from objdisc.core.statistics import weighted_median
from objdisc.tracks.candidates import Neighbours
from objdisc.tracks.detections import LEFT_OVER, VOTED

LEAST_SCORE = 0.33
FAINT, FIRM = 0.5, 0.55  # scores. What is left over has the second, and replaces the first


def first_candidates(table: np.ndarray) -> np.ndarray:
    """Return the voted boxes, with solid foreground in place of the faint ones that lie in it."""
    voted, left_over = (table[table["kind"] == kind] for kind in (VOTED, LEFT_OVER))
    if not len(voted):
        return voted
    # A box with fewer voters than is usual here is probably a second guess at another.
    fill = voted["fill"]
    usual_fill = weighted_median(fill, voted["score"].astype(float) ** 8 * fill)
    voted["score"] *= np.minimum(fill / (0.7 * usual_fill), 1)
    voted = voted[voted["score"] > LEAST_SCORE]
    if not (firm := voted["score"] > FIRM).any():
        return voted

    areas = boxes.area(voted["box"])
    left_over["score"] *= FIRM
    solid = (boxes.area(left_over["box"]) > 0.4 * np.median(areas[firm])) & (
        left_over["fill"] > 0.3
    )
    left_over = left_over[solid & (left_over["score"] > LEAST_SCORE)]
    neighbours = Neighbours(left_over["time"], boxes.centre(left_over["box"]))
    vote, blob = neighbours.nearest(voted["time"], boxes.centre(voted["box"]), 2)
    inside = boxes.intersection(voted["box"][vote], left_over["box"][blob]) > areas[vote] / 2
    replaced = vote[inside & (voted["score"][vote] < FAINT)]
    table = np.concatenate([np.delete(voted, replaced), left_over])
    return table[np.argsort(table["time"], kind="stable")]
