"""Vehicles, cells, particles, solids and odd shapes, for the crowds."""

import itertools

import cv2
import numpy as np
from jaxtyping import Float
from numpy.random import Generator

from objdisc.drawing import silhouettes, textures
from objdisc.drawing.pen import SHEET, Cutout, Pen, heading, paint, trimmed
from objdisc.drawing.textures import log_uniform

_CIRCLE = np.array([heading(angle) for angle in np.linspace(0, 2 * np.pi, 32, endpoint=False)])


def _projection(turn: float, pitch: float) -> Float[np.ndarray, "3 2"]:
    """Return the map from (ahead, across, up) to the sheet, for a camera that looks down."""
    sine, cosine = heading(turn)
    return np.array([[cosine, sine], [-sine, cosine], [0, -1 / np.tan(pitch)]]) * (1, np.sin(pitch))


def vehicle(rng: Generator) -> Cutout:
    """A car, a van, a bus or a lorry, at any heading."""
    pen, body, glass = Pen(rng), paint(rng, 0.25), paint(rng, 0.85)
    turn = rng.uniform(0, 7) if rng.random() < 0.6 else rng.normal(rng.choice([1.57, 4.71]), 0.3)
    view = _projection(turn, log_uniform(rng, 0.08, 1.2))
    kind = rng.choice(["car", "van", "lorry"], p=[0.68, 0.17, 0.15])
    wide = rng.uniform(0.17, 0.3) if kind == "lorry" else rng.uniform(0.36, 0.45)
    tall = wide * (rng.uniform(1.4, 1.8) if kind == "car" else rng.uniform(2, 3))
    waist = wide * rng.uniform(0.85, 1.1)

    def at(*point: float) -> np.ndarray:
        return (np.array(point) - (0, 0, tall / 2)) @ view

    def deck(back: float, front: float, share: float, up: float) -> list[np.ndarray]:
        return [at(x, y * share, up) for x in (back, front) for y in (-wide, wide)]

    pen.hull(deck(-0.92, 0.92, 1, 0.02) + deck(-0.92, 0.92, 1, waist / 2), paint(rng, 1) / 2)
    sides = deck(-0.98, 0.98, 0.96, waist / 3) + deck(-1, 1, 1, 0.6 * waist)
    pen.hull(sides + deck(-0.95, 0.92, 0.97, waist), body * rng.uniform(0.55, 1))
    pen.hull(deck(-0.95, 0.92, 0.93, waist), body)
    near_side, near_end = np.sign(np.cos(turn)) * wide, np.sign(np.sin(turn))
    lamp = paint(rng, 0.1)
    for sign in (-1, 1):
        wheel = 0.38 * wide * np.array([0.25 + 0.75 * abs(np.cos(turn)), 1])
        pen.oval(at(0.62 * sign, near_side, 0.33 * wide), wheel, paint(rng, 1))
        pen.oval(at(near_end, 0.7 * sign * wide, 0.75 * waist), (0.17 * wide, 0.1 * wide), lamp)
    if kind == "car":
        sill = deck(rng.uniform(-0.92, -0.6), 0.5, 0.93, waist)
        roof = deck(rng.uniform(-0.75, -0.35), 0.15, 0.75, tall)
    else:
        sill, roof = (
            deck(-0.95, 0.85, 0.97, waist),
            deck(-0.95, rng.uniform(0.55, 0.85), 0.95, tall),
        )
    pen.hull(sill + roof, glass if kind == "car" or rng.random() < 0.3 else body * 0.8)
    if kind != "car" and near_end > 0:
        pen.hull([*sill[2:], *np.mean([sill[2:], roof[2:], roof[2:]], 0)], glass)
    pen.hull(roof, paint(rng, 0) if kind == "lorry" else body * rng.uniform(0.9, 1.3))
    for foot, top in zip(sill, roof, strict=True):
        pen.line(foot, top, 0.08 * wide, body)
    pen.mark(rng.integers(4), body)
    return pen.cut_out()


def cell(rng: Generator) -> Cutout:
    """A cell or a nucleus, with a membrane and organelles, or just an oval."""
    pen, plasma = Pen(rng), paint(rng)
    outline = silhouettes.blob(rng)[0] if rng.random() < 0.4 else _CIRCLE
    outline = outline * (rng.uniform(0.45, 1), 1)
    pen.polygon(outline, plasma * (log_uniform(rng, 0.4, 2) if rng.random() < 0.3 else 1))
    pen.polygon(outline * rng.uniform(0.7, 0.9), plasma)
    for _ in range(rng.integers(5) * (rng.random() < 0.6)):
        radii = [log_uniform(rng, 0.06, 0.25)] * 2
        pen.oval(rng.uniform(-0.4, 0.4, 2) * (0.5, 1), radii, plasma * rng.uniform(0.1, 1.6))
    return pen.cut_out(rng.uniform(0, 0.25))


def particle(rng: Generator) -> Cutout:
    """A spot out of focus, perhaps with a ring of diffraction."""
    radius = np.hypot(*np.mgrid[-1:1:48j, -1:1:48j])
    alpha = np.clip(rng.uniform(1, 3) * np.exp(-4 * radius**2), 0, 1) * (radius < 1)
    rings = 1 + rng.uniform(0, 0.7) * (rng.random() < 0.4) * np.cos(rng.uniform(4, 9) * radius)
    colours = np.clip(paint(rng) * rings[..., None], 0, 255) * alpha[..., None]
    return trimmed(np.dstack([colours, 255 * alpha]).astype(np.uint8))


def solid(rng: Generator) -> Cutout:
    """A rendered cube, cylinder or sphere, matt or metal."""
    pen, colour = Pen(rng), 255 * textures.colour(rng, rng.uniform(0.5, 1)) * rng.uniform(0.5, 1)
    view, kind = _projection(rng.uniform(0, 7), rng.uniform(0.3, 1.1)), rng.integers(3)
    metal, tilt = (
        rng.random() < 0.5,
        rng.normal(0, 0.08) if rng.random() < 0.6 else rng.uniform(0, 7),
    )
    view = view @ np.array([heading(tilt + np.pi / 2), heading(tilt)])
    depth = np.cross(view[:, 0], view[:, 1])
    dimmest = 0.15 if metal else 0.5
    if kind == 0:
        corners = np.array(list(itertools.product((-0.7, 0.7), repeat=3)))
        for axis in range(3):
            face = corners[corners[:, axis] * depth[axis] > 0]
            pen.hull(face @ view, colour * rng.uniform(dimmest, 1.1))
    elif kind == 1:
        top, bottom = (np.c_[0.75 * _CIRCLE, np.full(32, up)] @ view for up in (0.75, -0.75))
        streaks = dimmest + (1 - dimmest) * np.sin(rng.uniform(0, 7) + np.arange(32) / 7) ** 2
        for index in np.argsort(_CIRCLE @ depth[:2] * np.sign(depth[2])):
            strip = [*top[[index - 1, index]], *bottom[[index - 1, index]]]
            pen.hull(strip, colour * streaks[index])
        pen.hull(top, colour * rng.uniform(dimmest, 1.1))
    else:
        light = 0.5 * heading(rng.normal(3.14, 0.8))
        for step in np.linspace(0, 0.9, 12):
            pen.oval(step * light, [1 - step] * 2, colour * (dimmest + step * (1.2 - dimmest)))
    pen.mark(metal * rng.integers(5), colour)
    return pen.cut_out(0.25 if metal else 0.03)


def tile(rng: Generator) -> Cutout:
    """A flat geometric shape, in one colour or patterned."""
    shapes = (*silhouettes.COMPACT, silhouettes.polygon, silhouettes.box, silhouettes.oval)
    parts = shapes[rng.integers(len(shapes))](rng) if rng.random() < 0.85 else [_CIRCLE]
    return _coated(rng, parts, plain=rng.random() < 0.45)


def oddity(rng: Generator) -> Cutout:
    """A body with limbs at random, for whatever nobody thought of."""
    if rng.random() < 0.15:
        return _coated(rng, silhouettes.ring(rng), plain=rng.random() < 0.5)
    parts = [silhouettes.blob(rng)[0] * rng.uniform(0.25, 0.7, 2)]
    for _ in range(rng.integers(1, 6)):
        along = heading(rng.uniform(0, 7))
        limb = (_CIRCLE + np.array([0, 0.9])) * (rng.uniform(0.06, 0.2), rng.uniform(0.3, 0.55))
        parts.append(limb @ np.array([along[::-1] * (1, -1), along]))
    if rng.random() < 0.4:
        return _coated(rng, parts, plain=rng.random() < 0.3)
    pen, colour = Pen(rng), paint(rng, 0.1)
    for part in parts[::-1]:  # unlike parts can still be one object
        pen.polygon(part, colour * log_uniform(rng, 0.3, 1.4) if rng.random() < 0.7 else paint(rng))
    return pen.cut_out(0.2)


def _coated(rng: Generator, parts: silhouettes.Silhouette, plain: bool) -> Cutout:
    side = SHEET // 2
    alpha = silhouettes.coverage([side * (0.5 + 0.42 * part) for part in parts], (side, side))
    if plain:
        coat = textures.colour(rng, 1) + np.zeros((side, side, 1), np.float32)
    else:
        size = (int(rng.integers(12, 50)),) * 2
        swatch = (textures.patterned if rng.random() < 0.7 else textures.speckled)(rng, size)
        coat = cv2.resize(np.moveaxis(swatch, 0, -1), (side, side))
    rgba = np.dstack([coat, np.ones_like(alpha)]) * alpha[..., None]
    return trimmed((255 * rgba).astype(np.uint8))
