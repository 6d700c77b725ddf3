"""Short clips of many kinds, on which the shipped adaptive grouping learns."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.random import Generator
from scipy import ndimage

from objdisc.drawing import silhouettes, textures
from objdisc.drawing.scenes import DrawnFrame, as_clips
from objdisc.drawing.textures import Picture
from objdisc.reading.labelled import Clips

SIDE, LENGTH, MOST_OBJECTS = 64, 10, 4
_MARGIN = 2 * LENGTH  # of the ground around the view, which it may drift by
_OUTLINES = (*silhouettes.COMPACT, silhouettes.box, silhouettes.oval)


class _Thing(NamedTuple):
    silhouette: silhouettes.Silhouette
    radius: float
    centres: Float[np.ndarray, "time 2"]
    skin: Picture  # as large as the frame, with the object's centre at its origin
    tint: Float[np.ndarray, "3 1 1"]  # added in every frame


def varied_clips(count: int, seed: int = 0) -> Clips:
    """Draw 64×64 clips of 10 frames, with one to four objects that may enter and leave.

    Grounds and objects are plain or textured, and edges hard or soft. Some grounds drift, some
    objects change colour, and some clips are noisy.
    """
    return as_clips(_frames(np.random.default_rng([seed, index])) for index in range(count))


def _frames(rng: Generator) -> Iterator[DrawnFrame]:
    is_plain, is_hard, is_noisy = rng.random(3) < (0.45, 0.5, 0.3)
    ground = _ground(rng, is_plain)
    drift = rng.integers(-2, 3, 2) * (rng.random() < 0.6)
    things = [_thing(rng, is_plain) for _ in range(rng.integers(1, MOST_OBJECTS + 1))]
    noise = is_noisy * rng.uniform(0.005, 0.02)
    for time in range(LENGTH):
        top, left = _MARGIN + time * drift
        image = ground[:, top : top + SIDE, left : left + SIDE]
        labels = np.zeros((SIDE, SIDE), np.uint8)
        amodal = np.zeros((MOST_OBJECTS, SIDE, SIDE), bool)
        for index, thing in reversed(list(enumerate(things))):
            centre = thing.centres[time].round() if is_hard else thing.centres[time]
            outline = [centre + thing.radius * part for part in thing.silhouette]
            cover = silhouettes.coverage(outline, (SIDE, SIDE))
            amodal[index] = cover > 0.5
            labels[amodal[index]] = index + 1
            skin = ndimage.shift(thing.skin, (0, *centre[::-1]), order=1, mode="grid-wrap")
            paint = np.clip(skin + time * thing.tint, 0, 1)
            image = image + (amodal[index] if is_hard else cover) * (paint - image)
        image = np.clip(image + rng.normal(0, noise, image.shape), 0, 1)
        yield DrawnFrame(np.rint(255 * np.moveaxis(image, 0, -1)).astype(np.uint8), labels, amodal)


def _ground(rng: Generator, is_plain: bool) -> Picture:
    size = SIDE + 2 * _MARGIN, SIDE + 2 * _MARGIN
    if is_plain:
        return np.tile(textures.colour(rng, 1)[:, None, None], size)
    if rng.random() < 0.5:
        return textures.clouded(rng, size)
    return textures.panelled(rng, size, rng.integers(4, 30), 1)


def _thing(rng: Generator, on_plain_ground: bool) -> _Thing:
    """Draw an object on a curved path through the view."""
    times = np.arange(LENGTH)[:, None] - rng.uniform(0, LENGTH)
    heading = rng.uniform(0, 2 * np.pi)
    velocity = rng.uniform(1, 4.5) * np.array([np.cos(heading), np.sin(heading)])
    centres = (
        rng.uniform(0.15, 0.85, 2) * SIDE + times * velocity + times**2 * rng.normal(0, 0.1, 2)
    )
    skin = np.tile(textures.colour(rng, 1)[:, None, None], (SIDE, SIDE))
    if rng.random() < (0.15 if on_plain_ground else 0.85):
        skin = np.fft.ifftshift(textures.patterned(rng, (SIDE, SIDE)), (1, 2))
    return _Thing(
        silhouette=_OUTLINES[rng.integers(len(_OUTLINES))](rng),
        radius=textures.log_uniform(rng, 5, 12),
        centres=centres,
        skin=skin,
        tint=rng.normal(0, 0.04, (3, 1, 1)) * (rng.random() < 0.25),
    )
