"""Find the fainter twins that move as mirror images, as in the walls of a tank.

The line from an object to its image is square to the mirror. Their steps are alike across that
line, and opposite along it. Steps are complex numbers here, whose real part lies along the line.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from objdisc.core import boxes
from objdisc.tracks.candidates import Neighbours
from objdisc.tracks.presence import Presence

Values = Float[np.ndarray, " tracks"]
Steps = Complex[np.ndarray, " pairs"]  # in the track's sizes, for each frame

FAINTER = 0.7  # of an object's contrast: the most that its image has
NEIGHBOURS = 5  # that a track is compared with
LAG, SPELL = 4, 48  # frames in a step, and in a spell of steps that is judged together
MISFIT, JITTER = 0.4, 0.008  # by which two steps may differ: as a share of them, and of a size
STEADY = 0.6  # of a spell's way, that must agree
PROOF = 0.06  # of its whole way, that must go along the mirror, and also across it
SWERVES = 0.5  # of its size, that one track must share with its object for any to count


class _Pairs(NamedTuple):
    """A row for each step of each track, beside each of its neighbours."""

    track: Int[np.ndarray, " pairs"]
    neighbour: Int[np.ndarray, " pairs"]
    spell: Int[np.ndarray, " pairs"]  # a link may pass from one object's image to another's
    step: Steps
    mirrored: Steps  # the neighbour's step, as a mirror between them would show it


def reflections(
    presence: Presence, sizes: Values, contrasts: Values
) -> Bool[np.ndarray, " tracks"]:
    """Mark the tracks that move as the mirror images of stronger ones."""
    (track, neighbour, spell, step, mirrored), whole_way = _pairs(presence, sizes)
    length = np.abs(step)
    agrees = np.abs(step - mirrored) < MISFIT * np.maximum(length, np.abs(mirrored)) + JITTER
    counts = np.bincount(spell, length * (agrees - STEADY))[spell] > 0
    counts &= contrasts[track] < FAINTER * contrasts[neighbour]

    def total(lengths: Float[np.ndarray, " pairs"]) -> Values:
        return np.bincount(track[counts], lengths[counts], len(sizes))

    # Going side by side, or straight toward each other, is no proof of a mirror.
    proof = np.minimum(*map(total, _shared(step, mirrored)))
    likely = (total(length) > whole_way / 2) & (proof > PROOF * (whole_way + 1))
    # Two straight ways can mirror each other by chance. Swerves do only where there is a mirror.
    swerves = (each - _spell_means(each, spell) for each in (step, mirrored))
    certain = total(_shared(*swerves).sum(0)) > np.maximum(PROOF * whole_way, SWERVES)
    if not (likely & certain).any():
        return np.zeros(len(sizes), bool)
    # A track can be too brief to show how it moves. Then it goes by the other images' faintness.
    brief = np.diff(presence.starts) < SPELL
    as_faint = FAINTER * contrasts < np.median(contrasts[likely])
    return likely | (brief & as_faint)


def _pairs(presence: Presence, sizes: Values) -> tuple[_Pairs, Values]:
    """Return each track's steps beside its neighbours', and the length of its whole way."""
    centre = boxes.centre(presence.box) @ [1, 1j]
    rows = np.flatnonzero(presence.owner[LAG:] == presence.owner[:-LAG])
    owner, time = presence.owner[rows], presence.time[rows]
    place, step = (centre[rows + LAG] + centre[rows]) / 2, (centre[rows + LAG] - centre[rows]) / LAG
    points = np.c_[place.real, place.imag]
    near = np.stack(Neighbours(time, points).nearest(time, points, NEIGHBOURS + 1))
    own, other = near[:, near[0] != near[1]]

    couple = owner[own] * len(sizes) + owner[other]
    spell = np.unique(couple + len(sizes) ** 2 * (time[own] // SPELL), return_inverse=True)[1]
    line = _spell_means(place[other] - place[own], spell)
    turn = np.exp(-1j * np.angle(line)) / sizes[owner[own]]
    pairs = _Pairs(owner[own], owner[other], spell, step[own] * turn, -np.conj(step[other] * turn))
    return pairs, np.bincount(owner, np.abs(step), len(sizes)) / sizes


def _spell_means(values: Steps, spell: Int[np.ndarray, " pairs"]) -> Steps:
    sums = np.bincount(spell, values.real) + 1j * np.bincount(spell, values.imag)
    return (sums / np.bincount(spell))[spell]


def _shared(first: Steps, second: Steps) -> Float[np.ndarray, "2 pairs"]:
    """Return the way that two steps have in common on each axis, or minus it if they oppose."""
    ours, theirs = (np.stack([each.real, each.imag]) for each in (first, second))
    return np.sign(ours * theirs) * np.minimum(np.abs(ours), np.abs(theirs))
