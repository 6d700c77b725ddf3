"""Drawn scenes with and without objects: all that the foreground network learns from.

Most imitate surveillance footage, with everything that differs from the background and yet is no
object: shadows, reflections, foliage and patches of light. The rest imitate microscopy, textured
drawings and flat ones. Polished halls and nights are drawn apart, for the last stages of training.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, UInt8
from numpy.random import Generator
from scipy import ndimage

from objdisc.drawing import bodies, optics, shadows, silhouettes, textures
from objdisc.drawing.bodies import SIDE, SIZE
from objdisc.drawing.night import Night
from objdisc.drawing.optics import Camera, blurred
from objdisc.drawing.silhouettes import Silhouette
from objdisc.drawing.textures import Picture, Plane, log_uniform, smooth_noise

FRAMES = 7

_SHADOWS = {"people": shadows.from_the_feet, "road": shadows.underneath, "above": shadows.alongside}


class Stills(NamedTuple):
    """Frames of one scene from one camera."""

    empty: UInt8[np.ndarray, "frames 3 height width"]
    busy: UInt8[np.ndarray, "frames 3 height width"]
    foreground: Bool[np.ndarray, "frames height width"]  # of the busy frames


class _Set(NamedTuple):
    camera: Camera
    ground: Callable[[], Picture]  # the background at a new moment
    populate: Callable[[Picture], Plane]  # paints objects in, and returns what they cover


def draw(seed: int, index: int) -> Stills:
    """Draw a scene, as a pure function of seed and index."""
    rng = np.random.default_rng([seed, index, 1])
    build = (_street, _slide, _textured_drawing, _flat_drawing)[
        rng.choice(4, p=[0.66, 0.05, 0.19, 0.1])
    ]
    return _shoot(rng, *build(rng))


def draw_hall(seed: int, index: int) -> Stills:
    """Draw people on a polished floor, whose reflections show between joints or railings."""
    rng = np.random.default_rng([seed, index, 2])
    return _shoot(rng, *_hall(rng))


def draw_night(seed: int, index: int) -> Stills:
    """Draw traffic at night."""
    rng = np.random.default_rng([seed, index, 3])
    night = Night(rng)
    # In grey, a pool of light could as well be a cell. Only its track tells them apart.
    camera = optics.random_camera(rng)._replace(grey=False)
    return _shoot(rng, camera, night.ground, night.populate)


def _shoot(
    rng: Generator,
    camera: Camera,
    ground: Callable[[], Picture],
    populate: Callable[[Picture], Plane],
) -> Stills:
    empty = [optics.photograph(rng, camera, ground()) for _ in range(FRAMES)]
    scenes = [ground() for _ in range(FRAMES)]
    deserted = rng.random() < 0.03
    covers = [np.zeros(SIZE) if deserted else populate(scene) for scene in scenes]
    busy = [optics.photograph(rng, camera, scene) for scene in scenes]
    return Stills(np.stack(empty), np.stack(busy), np.stack(covers) > 0.5)


def _street(rng: Generator) -> _Set:
    vividness, usual_radius = log_uniform(rng, 0.1, 0.8), log_uniform(rng, 9, 60)
    ground = 0.1 + 0.85 * textures.panelled(rng, SIZE, rng.integers(14), vividness) ** 0.85
    ground *= rng.uniform(0.6, 1)
    view = str(rng.choice(["people", "road", "above"], p=[0.56, 0.32, 0.12]))
    light = shadows.random_light(rng, sunny=rng.random() < (0.65 if view == "road" else 0.22))
    gloss = rng.uniform(0.08, 0.35) * (rng.random() < (0.4 if view == "people" else 0.1))
    smear = rng.choice([1, 3, 5], p=[0.8, 0.15, 0.05])  # of motion, in pixels

    def populate(scene: Picture) -> Plane:
        behind, figures = ndimage.uniform_filter(scene, 11, axes=(1, 2)), []
        if rng.random() < 0.3:  # a cloud, a lamp, or the light that a crowd takes away
            patch = np.clip(smooth_noise(rng, SIZE, 48) * log_uniform(rng, 0.4, 3), 0, 1)
            scene *= 1 + rng.normal(-0.05, 0.12) * patch
        cast: Silhouette = []
        for _ in range(rng.choice(5, p=[0.04, 0.36, 0.3, 0.2, 0.1])):
            parts = bodies.place(rng, usual_radius * log_uniform(rng, 0.6, 1.6), view)
            skin = bodies.clothes(rng, parts, vividness, behind)
            if gloss:
                shadows.reflect(rng, scene, parts, skin, gloss)
            cast += _SHADOWS[view](parts, light.sun)
            if rng.random() < 0.97:  # else it stands out of view, and only its shadow is seen
                cover = ndimage.uniform_filter1d(silhouettes.coverage(parts, SIZE), smear)
                figures.append((cover, skin))
        if cast:
            scene *= 1 - light.shade * blurred(silhouettes.coverage(cast, SIZE), light.penumbra)
        return bodies.paint(scene, figures)

    return _Set(optics.random_camera(rng), _windswept(rng, ground), populate)


def _hall(rng: Generator) -> _Set:
    vividness, usual_radius = log_uniform(rng, 0.15, 0.8), log_uniform(rng, 14, 50)
    floor = 0.2 + 0.75 * textures.panelled(rng, SIZE, rng.integers(12), vividness)
    rows, columns = np.indices(SIZE)
    rails = (rows + rng.normal(0, 0.1) * columns) % log_uniform(rng, 3, 20) < rng.uniform(0, 2)
    posts = columns % log_uniform(rng, 8, 60) < rng.uniform(0, 3)
    bars = (rails | posts) & (rows > rng.uniform(-SIDE, SIDE))
    ground = np.where(bars, textures.colour(rng, vividness)[:, None, None], floor)
    # A figure hides from the floor the lamps and windows that it would otherwise mirror.
    glare = log_uniform(rng, 0.04, 0.22) * (1 + rng.normal(0, 0.2, (3, 1, 1)))
    haze = rng.uniform(1, 4), rng.uniform(0.6, 2)

    def populate(scene: Picture) -> Plane:
        behind, figures = ndimage.uniform_filter(scene, 11, axes=(1, 2)), []
        for _ in range(rng.integers(1, 4)):
            parts = bodies.place(rng, usual_radius * log_uniform(rng, 0.7, 1.4), "people")
            parts = [part - (0, usual_radius / 2) for part in parts]
            mirrored = silhouettes.coverage(shadows.upside_down(parts), SIZE)
            polish = np.clip(0.8 + 0.4 * smooth_noise(rng, SIZE, log_uniform(rng, 4, 30)), 0, 2)
            scene -= glare * polish * ~bars * ndimage.gaussian_filter(mirrored, haze)
            skin = bodies.clothes(rng, parts, vividness, behind)
            figures.append((silhouettes.coverage(parts, SIZE), skin))
        return bodies.paint(scene, figures)

    return _Set(optics.random_camera(rng), ground.astype(np.float32).copy, populate)


def _windswept(rng: Generator, ground: Picture) -> Callable[[], Picture]:
    """In some scenes, add foliage or ripples that move in gusts."""
    if rng.random() < 0.65:
        return ground.copy
    where = np.clip(2 * smooth_noise(rng, SIZE, 48) + rng.uniform(-1, 1), 0, 1)
    grain, sway = log_uniform(rng, 1.5, 8), log_uniform(rng, 0.1, 2)
    leaves = np.tanh(smooth_noise(rng, SIZE, grain) + smooth_noise(rng, SIZE, 3 * grain) / 2)
    tint = log_uniform(rng, 0.06, 0.6) * (1 + rng.normal(0, 0.15, (3, 1, 1))).astype(np.float32)

    gaps = rng.uniform(-1, 0.6)  # high for a few glints in a dark tree
    ground = ground * (1 - rng.uniform(0, 0.8) * where)

    def moment() -> Picture:
        gust = sway * log_uniform(rng, 0.4, 1) * rng.choice([1, 4], p=[0.75, 0.25])
        places = np.indices(SIZE) + gust * np.stack([smooth_noise(rng, SIZE, 16) for _ in "yx"])
        moved = ndimage.map_coordinates(leaves, places, order=1, mode="mirror")
        return np.clip(ground + tint * where * np.maximum(moved, gaps), 0, 1)

    return moment


def _slide(rng: Generator) -> _Set:
    """Faint, soft, grey bodies, as under a microscope or a thermal camera."""
    contrast, radius = log_uniform(rng, 0.04, 0.5) * rng.choice([-1, 1]), log_uniform(rng, 2, 18)
    level = np.clip(rng.uniform(0.05, 0.8), 0.05 - contrast, 0.95 - contrast)
    ground = level + contrast * rng.uniform(0, 0.5) * smooth_noise(
        rng, SIZE, log_uniform(rng, 4, 60)
    )

    def populate(scene: Picture) -> Plane:
        figures = []
        for _ in range(rng.integers(1, 12)):
            body = silhouettes.coverage(
                bodies.place(rng, radius * rng.uniform(0.8, 1.3), "above"), SIZE
            )
            inside = rng.uniform(0.7, 1.3) + rng.uniform(0, 0.4) * smooth_noise(rng, SIZE, 4)
            figures.append((body, scene + contrast * inside))
        return bodies.paint(scene, figures)

    noise = abs(contrast) * log_uniform(rng, 0.02, 0.35)
    camera = Camera(blur=log_uniform(rng, 0.4, 1.5), noise=noise, flicker=0.003, grey=True)
    return _Set(camera, np.stack([ground] * 3).astype(np.float32).copy, populate)


def _textured_drawing(rng: Generator) -> _Set:
    ground = (
        textures.clouded(rng, SIZE, rng.random()),
        textures.patterned(rng, SIZE, rng.random()),
        blurred(textures.panelled(rng, SIZE, 20, 0.4), 0.6),
        textures.speckled(rng, SIZE),
    )[rng.choice(4, p=[0.42, 0.12, 0.36, 0.1])]

    def skin() -> Picture:
        kind = rng.random()
        if kind < 0.2:
            return textures.colour(rng, int(rng.choice([0, 1], p=[0.2, 0.8])))[:, None, None]
        if kind < 0.35:
            return textures.speckled(rng, SIZE)
        return textures.patterned(rng, SIZE, rng.uniform(0.4, 1))

    shade = rng.uniform(0.15, 0.6) * (rng.random() < 0.25)
    return _Set(_scanner(rng, 0.85), ground.astype(np.float32).copy, _cut_outs(rng, skin, shade))


def _flat_drawing(rng: Generator) -> _Set:
    paper = textures.colour(rng, rng.random()) * (rng.random() < 0.45)
    ground = np.broadcast_to(paper[:, None, None], (3, *SIZE))

    def skin() -> Picture:
        colour = textures.colour(rng, int(rng.choice([0, 1, 1, 1])))
        return (colour * rng.choice([0.35, 1, 1]))[:, None, None]

    return _Set(_scanner(rng, 0.15), ground.copy, _cut_outs(rng, skin, shade=0))


def _scanner(rng: Generator, chance_of_noise: float) -> Camera:
    return Camera(
        colour_noise=log_uniform(rng, 0.003, 0.05) * (rng.random() < chance_of_noise),
        quality=int(rng.integers(60, 96)) if rng.random() < 0.15 else None,
    )


def _cut_outs(
    rng: Generator, skin: Callable[[], Picture], shade: float
) -> Callable[[Picture], Plane]:
    """Return a painter of plain shapes that often overlap."""
    shapes = (
        *silhouettes.COMPACT,
        silhouettes.polygon,
        silhouettes.ring,
        silhouettes.box,
        silhouettes.oval,
    )
    usual_radius, smooth_edges = log_uniform(rng, 6, 24), rng.random() < 0.7
    sun, penumbra = rng.uniform(-1.8, 1.8, 2), rng.uniform(0, 2) * (rng.random() < 0.6)

    def populate(scene: Picture) -> Plane:
        figures, cast = [], []
        for _ in range(rng.integers(2, 8)):
            radius, centre = usual_radius * log_uniform(rng, 0.7, 1.5), rng.normal(SIDE / 2, 24, 2)
            parts = [centre + radius * part for part in shapes[rng.integers(len(shapes))](rng)]
            cover = silhouettes.coverage(parts, SIZE)
            figures.append((cover if smooth_edges else cover.round(), skin()))
            cast += shadows.alongside(parts, sun)
        if shade:
            scene *= 1 - shade * blurred(silhouettes.coverage(cast, SIZE), penumbra)
        return bodies.paint(scene, figures)

    return populate
