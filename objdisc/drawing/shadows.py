"""Shadows and reflections: what a drawn figure does to the ground around it."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from numpy.random import Generator

from objdisc.drawing.optics import blurred
from objdisc.drawing.silhouettes import Silhouette, coverage
from objdisc.drawing.textures import Picture, log_uniform, smooth_noise

Direction = Float[np.ndarray, "2"]


class Light(NamedTuple):
    """How a scene's shadows look."""

    sun: Direction  # (x, y) by which a shadow extends, for each unit of height
    shade: Float[np.ndarray, "3 1 1"]  # the share of R, G and B that it takes away
    penumbra: float  # σ of its edge, in pixels


def random_light(rng: Generator, sunny: bool) -> Light:
    """Draw dark, sharp shadows for a sunny scene, and otherwise faint, soft ones or none."""
    if sunny:
        depth, penumbra = 1 - log_uniform(rng, 0.1, 0.65), log_uniform(rng, 0.4, 1.5)
    else:
        depth, penumbra = rng.uniform(0.08, 0.5) * (rng.random() < 0.75), log_uniform(rng, 1, 6)
    # The sky that lights a shadow is bluer than the sun.
    tint = 1 + rng.normal(0, 0.02, 3) + rng.uniform(-0.04, 0.16) * np.array([1, 0, -1])
    sun = np.array([rng.normal(0, 0.7), rng.choice([-1, 1]) * log_uniform(rng, 0.1, 0.8)])
    return Light(sun, (1 - (1 - depth) ** tint).astype(np.float32)[:, None, None], penumbra)


def from_the_feet(figure: Silhouette, sun: Direction) -> Silhouette:
    """The shadow of an upright figure, hinged where it stands."""
    heights = np.concatenate(figure)[:, 1]
    feet = heights.max() - 0.04 * np.ptp(heights)
    return [part * (1, 0) + (0, feet) + (feet - part[:, 1:]) * sun for part in figure]


def underneath(figure: Silhouette, sun: Direction) -> Silhouette:
    """The shadow of a vehicle: its footprint, drawn out toward the camera and to one side."""
    heights = np.concatenate(figure)[:, 1]
    reach = np.ptp(heights) * np.array([0.35 * sun[0] * abs(sun[0]), 0.08 + 0.25 * sun[1]])
    footprint = [part * (1, 0.7) + (0, 0.3 * heights.max()) for part in figure]
    return [part + share * reach for part in footprint for share in (0.3, 0.65, 1)]


def alongside(figure: Silhouette, sun: Direction) -> Silhouette:
    """The shadow of a figure seen from above."""
    return [part + 0.2 * np.ptp(np.concatenate(figure)[:, 1]) * sun for part in figure]


def upside_down(figure: Silhouette) -> Silhouette:
    """The mirror image of a figure in the floor."""
    feet = int(np.concatenate(figure)[:, 1].max())
    return [part * (1, -1) + (0, 2 * feet) for part in figure]


def reflect(
    rng: Generator, scene: Picture, figure: Silhouette, skin: Picture, gloss: float
) -> None:
    """Mirror a figure in the floor of the scene."""
    size = scene.shape[1], scene.shape[2]
    feet = int(np.concatenate(figure)[:, 1].max())
    mirrored = coverage(upside_down(figure), size)
    if not mirrored.any():
        return
    image = skin[:, np.clip(2 * feet - np.arange(size[0]), 0, size[0] - 1)] * rng.random()
    polish = np.clip(1 + 0.4 * smooth_noise(rng, size, log_uniform(rng, 2, 12)), 0, 2)
    scene += gloss * polish * blurred(mirrored * (image - scene), rng.uniform(0.7, 2.5))
