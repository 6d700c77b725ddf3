"""Tracks that follow no object: reflections, shadows, pools of light, marks and flickers.

Each of these is as good a candidate as any in one frame. A whole track gives it away.
"""

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage

from objdisc.core.statistics import weighted_median
from objdisc.tracks.candidates import Candidates
from objdisc.tracks.detections import BLOB, VOTED
from objdisc.tracks.presence import Presence
from objdisc.tracks.reflections import reflections
from objdisc.tracks.tracklets import Chain

Marks = Bool[np.ndarray, " tracks"]
Values = Float[np.ndarray, " tracks"]

TRAVEL, DRIFT = 0.5, 0.12  # of its size: a track that gets this far goes somewhere, or is alive
CUT_OFF = 0.1  # of its size: a side this near to the border may be the border
# Light and shade, beyond the opaque tracks. One must reach the second, for any to count.
SEE_THROUGH, PLAINLY_THROUGH = 0.25, 0.4
# Marks.
SOLO = 20  # frames that a track must be alone in, to be judged by them
ALIKE, SAME_COLOUR = 0.5, 0.12  # in log size and contrast, and in colour
# Flickers.
LEAST_EVIDENCE = 12.0  # about five frames' worth
BRIEF = 0.15  # of the usual track's evidence
LARGE = 0.7  # of the usual size
CERTAIN = 0.8  # a mean score


def followers(seen: Candidates, chains: list[Chain], presence: Presence) -> Marks:
    """Mark the tracks of what objects cast: their reflections, shadows and light."""
    contrasts = _medians(seen.table["contrast"], chains)
    mirrored = reflections(presence, _medians(seen.size, chains), contrasts)
    return mirrored | _light_and_shade(seen, chains)


def _light_and_shade(seen: Candidates, chains: list[Chain]) -> Marks:
    """Mark what only brightens or dims the ground's texture, where other travellers hide it."""
    travels = np.array([_travel(seen, rows) > TRAVEL for rows in chains], bool)
    if not travels.any():
        return travels
    see_through = np.array([seen.table["see_through"][rows].mean(dtype=float) for rows in chains])
    opaque = max(np.quantile(see_through[travels], 0.25, method="lower"), 0)
    one_sided = np.abs(_medians(seen.table["brightening"], chains)) > 0.9
    likely = travels & one_sided & (see_through > opaque + SEE_THROUGH)
    return likely & (likely & (see_through > opaque + PLAINLY_THROUGH)).any()


def flickers(seen: Candidates, chains: list[Chain], evidence: Float[np.ndarray, " rows"]) -> Marks:
    """Mark the tracks that have too little evidence, beside those of this video."""
    totals = np.array([evidence[rows].clip(0).sum() for rows in chains])
    usual = weighted_median(totals, totals + 1e-6)
    travels = np.array([_travel(seen, rows) for rows in chains])
    voted = np.array([(seen.table["kind"][rows] != BLOB).mean() for rows in chains])
    # Something that comes and goes without crossing the view needs more.
    certain = np.array([seen.score[rows].mean() > CERTAIN for rows in chains]) & (travels > TRAVEL)
    ends = np.array([rows[[0, -1]] for rows in chains])
    limits = seen.recording.limits[seen.shot[ends] + (0, 1)]
    with_shot = np.abs(seen.time[ends] - limits) <= 2
    at_border = seen.margin[ends] < CUT_OFF * seen.size[ends]
    certain |= (with_shot | at_border).all(1) & (travels > 2 * TRAVEL)
    # One that is as large as the others may be brief only because the shot cuts it short.
    sizes = _medians(seen.size, chains)
    certain |= with_shot.any(1) & (sizes > LARGE * weighted_median(sizes, totals + 1e-6))
    doubtful = ~certain & (travels < np.where(voted < 0.5, 5, 1.5))
    needed = np.where(doubtful, min(BRIEF * usual, 3 * np.sqrt(usual)), 0)
    return totals < np.maximum(needed, min(LEAST_EVIDENCE, usual / 4))


def marks(seen: Candidates, chains: list[Chain], presence: Presence) -> Marks:
    """Mark what changes in its place, as a clock or a dug hole, unless its like travels."""
    alone = np.zeros(len(seen) + 1, bool)
    alone[presence.row] = presence.alone(np.ones(len(presence.row), bool))
    # A mark seems to move while something passes over it, so a track is judged when it is alone.
    judged = [
        rows[alone[rows]] if alone[rows].sum() > max(SOLO, len(rows) / 4) else rows
        for rows in chains
    ]
    ways = np.array([_travel(seen, rows) for rows in judged])
    travels = ways > TRAVEL
    if not travels.any():
        return travels
    size, contrast = (
        np.log(_medians(each, chains)) for each in (seen.size, seen.table["contrast"])
    )
    colours = _medians(seen.table["colours"], chains)
    lengths = np.diff(seen.recording.limits)
    marked = ~travels
    for track in np.flatnonzero(marked):
        rows = chains[track]
        lasts = len(rows) > 0.8 * lengths[seen.shot[rows[0]]]
        alike = np.abs(colours[travels] - colours[track]).mean(1) < SAME_COLOUR
        if lasts:  # as a sleeping animal does
            alike |= ways[track] > DRIFT
        if not (lasts and (seen.table["kind"][rows] == VOTED).mean() > 0.5):
            alike &= np.abs(contrast[travels] - contrast[track]) < ALIKE
        marked[track] = not (alike & (np.abs(size[travels] - size[track]) < ALIKE)).any()
    return marked


def _medians(values: np.ndarray, chains: list[Chain]) -> np.ndarray:
    return np.array([np.median(values[rows].astype(float), axis=0) for rows in chains])


def _travel(seen: Candidates, rows: Chain) -> float:
    """Return how far a box moves as a whole while it is seen, in its sizes.

    One that only grows or shrinks keeps a side still. So does one that comes into view, so a side
    on the border is taken to move with the one opposite.
    """
    steps = np.diff(seen.box[rows], axis=0, prepend=seen.box[rows[:1]])
    limits = np.array([0, 0, *seen.recording.size[::-1]])
    cut_off = np.abs(seen.table["box"][rows] - limits) < CUT_OFF * seen.size[rows, None]
    steps = np.where(cut_off, np.roll(steps, 2, axis=1), steps)
    watched = np.diff(seen.time[rows], prepend=seen.time[rows[0]]) <= 3
    path = ndimage.median_filter(np.cumsum(steps * watched[:, None], 0), (5, 1), mode="nearest")
    ranges = np.ptp(path, axis=0)
    return float(np.hypot(*np.minimum(ranges[:2], ranges[2:])) / np.median(seen.size[rows]))
