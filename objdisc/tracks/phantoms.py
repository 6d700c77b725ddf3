"""Tracks that follow no object: reflections, shadows, pools of light, marks and flickers.

Each of these is as good a candidate as any in one frame. A whole track gives it away.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int
from scipy import ndimage

from objdisc.core import boxes
from objdisc.core.statistics import weighted_median
from objdisc.tracks.candidates import Candidates, Neighbours
from objdisc.tracks.detections import BLOB
from objdisc.tracks.presence import Presence
from objdisc.tracks.tracklets import Chain

Marks = Bool[np.ndarray, " tracks"]
Values = Float[np.ndarray, " tracks"]

TRAVEL, DRIFT = 0.5, 0.12  # of its size: a track that gets this far goes somewhere, or is alive
# Reflections.
FAINTER = 0.7  # of an object's contrast: the most that its image has
LAG, SPELL = 4, 48  # frames in a step that is compared, and in a spell of such steps
MISFIT, JITTER = 0.4, 0.008  # by which two steps may differ: as a share of them, and of a size
STEADY = 0.6  # of a spell's way, that must agree
PROOF = 0.06  # of its whole way, that must go along the mirror, and also across it
NEIGHBOURS = 5  # that a track is compared with
# Light and shade.
SEE_THROUGH = 0.25  # beyond what the opaque tracks have
# Marks.
SOLO = 0.25  # of its frames, that a track must be alone in to be judged by them
ALIKE, SAME_COLOUR = 0.5, 0.12  # in log size and contrast, and in colour
# Flickers.
LEAST_EVIDENCE = 12.0  # about five frames' worth
BRIEF = 0.15  # of the usual track's evidence
CERTAIN = 0.8  # a mean score


class _Steps(NamedTuple):
    """The steps of neighbouring tracks, as complex numbers whose real part is toward the other."""

    track: Int[np.ndarray, " pairs"]
    leader: Int[np.ndarray, " pairs"]
    time: Int[np.ndarray, " pairs"]
    ours: Complex[np.ndarray, " pairs"]  # in the track's sizes for each frame
    theirs: Complex[np.ndarray, " pairs"]

    def agree(self, expected: Complex[np.ndarray, " pairs"]) -> Bool[np.ndarray, " pairs"]:
        """Mark the steps that are as expected."""
        longer = np.maximum(np.abs(self.ours), np.abs(expected))
        return np.abs(self.ours - expected) < MISFIT * longer + JITTER


def followers(seen: Candidates, chains: list[Chain], presence: Presence) -> Marks:
    """Mark the tracks of what objects cast: their reflections, shadows and light."""
    return _reflections(seen, chains, presence) | _light_and_shade(seen, chains)


def _light_and_shade(seen: Candidates, chains: list[Chain]) -> Marks:
    """Mark what only brightens or dims the ground's texture, where other travellers hide it."""
    travels = np.array([_travel(seen, rows) > TRAVEL for rows in chains], bool)
    if not travels.any():
        return travels
    see_through = np.array([seen.table["see_through"][rows].mean(dtype=float) for rows in chains])
    opaque = max(np.quantile(see_through[travels], 0.25), 0)
    one_sided = np.abs(_medians(seen.table["brightening"], chains)) > 0.9
    return travels & one_sided & (see_through > opaque + SEE_THROUGH)


def _reflections(seen: Candidates, chains: list[Chain], presence: Presence) -> Marks:
    """Mark the tracks that move as the mirror images of stronger ones."""
    contrast = _medians(seen.table["contrast"], chains)
    steps, whole_way = _steps(presence, _medians(seen.size, chains))
    track, leader, _, ours, theirs = steps
    # A link may have passed from one fish's image to another's, so each spell is judged alone.
    spell = np.unique(np.c_[track, leader, steps.time // SPELL], axis=0, return_inverse=True)[1]

    def in_spells_of(agreeing: Bool[np.ndarray, " pairs"]) -> Bool[np.ndarray, " pairs"]:
        return np.bincount(spell, np.abs(ours) * (agreeing - STEADY))[spell] > 0

    def way(pairs: Bool[np.ndarray, " pairs"], lengths: np.ndarray) -> Values:
        return np.bincount(track[pairs], lengths[pairs], len(chains))

    def shared(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.sign(first * second) * np.minimum(np.abs(first), np.abs(second))

    mirrored = in_spells_of(steps.agree(-theirs.conj()))
    mirrored &= contrast[track] < FAINTER * contrast[leader]
    # Going side by side, or straight toward each other, is no proof of a mirror.
    across = way(mirrored, shared(ours.real, -theirs.real))
    along = way(mirrored, shared(ours.imag, theirs.imag))
    proven = np.minimum(across, along) > PROOF * (whole_way + 1)
    return proven & (way(mirrored, np.abs(ours)) > whole_way / 2)


def _steps(presence: Presence, sizes: Values) -> tuple[_Steps, Values]:
    """Return each track's steps beside its neighbours', and the length of its whole way."""
    centre = boxes.centre(presence.box) @ [1, 1j]
    rows = np.flatnonzero(presence.owner[LAG:] == presence.owner[:-LAG])
    owner, time = presence.owner[rows], presence.time[rows]
    place, step = (centre[rows + LAG] + centre[rows]) / 2, (centre[rows + LAG] - centre[rows]) / LAG
    points = np.c_[place.real, place.imag]
    pairs = np.stack(Neighbours(time, points).nearest(time, points, NEIGHBOURS + 1))
    own, other = pairs[:, pairs[0] != pairs[1]]
    apart, size = place[other] - place[own], sizes[owner[own]]
    turn = np.exp(-1j * np.angle(apart)) / size
    steps = _Steps(owner[own], owner[other], time[own], step[own] * turn, step[other] * turn)
    return steps, np.bincount(owner, np.abs(step), len(sizes)) / sizes


def flickers(seen: Candidates, chains: list[Chain], evidence: Float[np.ndarray, " rows"]) -> Marks:
    """Mark the tracks that have too little evidence, beside those of this video."""
    totals = np.array([evidence[rows].clip(0).sum() for rows in chains])
    usual = weighted_median(totals, totals + 1e-6)
    travels = np.array([_travel(seen, rows) for rows in chains])
    voted = np.array([(seen.table["kind"][rows] != BLOB).mean() for rows in chains])
    # Something that comes and goes without crossing the view needs more.
    certain = np.array([seen.score[rows].mean() > CERTAIN for rows in chains]) & (travels > TRAVEL)
    doubtful = ~certain & (travels < np.where(voted < 0.5, 5, 1.5))
    needed = np.where(doubtful, min(BRIEF * usual, 3 * np.sqrt(usual)), 0)
    return totals < np.maximum(needed, min(LEAST_EVIDENCE, usual / 4))


def marks(seen: Candidates, chains: list[Chain], presence: Presence) -> Marks:
    """Mark what changes in its place, as a clock or a dug hole, unless its like travels."""
    alone = np.zeros(len(seen) + 1, bool)
    alone[presence.row] = presence.alone(np.ones(len(presence.row), bool))
    # A mark seems to move while something passes over it, so a track is judged when it is alone.
    judged = [rows[alone[rows]] if alone[rows].mean() > SOLO else rows for rows in chains]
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
        else:
            alike &= np.abs(contrast[travels] - contrast[track]) < ALIKE
        marked[track] = not (alike & (np.abs(size[travels] - size[track]) < ALIKE)).any()
    return marked


def _medians(values: np.ndarray, chains: list[Chain]) -> np.ndarray:
    return np.array([np.median(values[rows].astype(float), axis=0) for rows in chains])


def _travel(seen: Candidates, rows: Chain) -> float:
    """Return how far a box moves as a whole while it is seen, in its sizes.

    One that only grows or shrinks keeps a side still.
    """
    steps = np.diff(seen.box[rows], axis=0, prepend=seen.box[rows[:1]])
    watched = np.diff(seen.time[rows], prepend=seen.time[rows[0]]) <= 3
    path = ndimage.median_filter(np.cumsum(steps * watched[:, None], 0), (5, 1), mode="nearest")
    ranges = np.ptp(path, axis=0)
    return float(np.hypot(*np.minimum(ranges[:2], ranges[2:])) / np.median(seen.size[rows]))
