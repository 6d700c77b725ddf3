"""The figures that stand in the foreground network's training scenes."""

import numpy as np
from numpy.random import Generator

from objdisc.drawing import silhouettes, textures
from objdisc.drawing.silhouettes import Silhouette
from objdisc.drawing.textures import Picture, Plane, log_uniform, smooth_noise

SIDE = 96
SIZE = (SIDE, SIDE)

# For each kind of view: the odds of a walker, a vehicle, a blob and a polygon.
_SHAPE_ODDS = {
    "people": (0.75, 0.08, 0.14, 0.03),
    "road": (0.08, 0.82, 0.07, 0.03),
    "above": (0.25, 0.25, 0.4, 0.1),
}


def place(rng: Generator, radius: float, view: str) -> Silhouette:
    """Draw a silhouette that suits the view, somewhere in the scene."""
    shapes = (silhouettes.walker, silhouettes.vehicle, silhouettes.blob, silhouettes.polygon)
    parts = shapes[rng.choice(len(shapes), p=_SHAPE_ODDS[view])](rng)
    angle = rng.uniform(0, 7) if view == "above" else rng.normal(0, 0.06)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    stretch, centre = radius * np.array([log_uniform(rng, 0.75, 1.3), 1]), rng.uniform(0, SIDE, 2)
    return [centre + (part * stretch) @ turn for part in parts]


def clothes(rng: Generator, parts: Silhouette, vividness: float, behind: Picture) -> Picture:
    """Draw a surface with details at the figure's own scale, some in the colour of the ground."""
    corners = np.concatenate(parts)
    side = int(np.clip(np.ptp(corners, axis=0).max(), 12, SIDE))
    swatch = textures.panelled(rng, (side, side), rng.integers(1, 14), min(1, 1.5 * vividness))
    rows, columns = ((np.arange(SIDE) - int(start)) % side for start in corners.min(0)[::-1])
    skin = (swatch ** log_uniform(rng, 0.9, 3.5))[:, rows][:, :, columns]
    skin = skin * (1 + rng.uniform(0, 0.15) * smooth_noise(rng, SIZE, max(2, side / 8)))
    if rng.random() < 0.35:
        hidden = np.clip(5 * smooth_noise(rng, SIZE, side / 2.5) - rng.uniform(1, 5), 0, 1)
        near_miss = (rng.normal(0, 0.04) + rng.normal(0, 0.015, (3, 1, 1))).astype(np.float32)
        skin += hidden * (behind + near_miss + 0.1 * (skin - skin.mean()) - skin)
    return skin


def paint(scene: Picture, figures: list[tuple[Plane, Picture]]) -> Plane:
    """Paint (cover, skin) pairs into the scene, and return what they cover together."""
    covered = np.zeros(SIZE, np.float32)
    for cover, skin in figures:
        scene += cover * (skin - scene)
        covered += cover * (1 - covered)
    return covered
