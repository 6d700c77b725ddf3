"""Crowds that are drawn from nothing: all that the shipped instance network has learned from."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator

from objdisc.drawing import creatures, things
from objdisc.drawing.crowds import SIDE, Crowd, Stage, blend, cloud, compose_crowd, posed
from objdisc.drawing.pen import Cutout, paint
from objdisc.drawing.textures import log_uniform


class Kind(NamedTuple):
    """One kind of figure."""

    draw: Callable[[Generator], Cutout]
    share: float  # of the crowds
    upright: bool
    sizes: tuple[float, float]  # pixels across
    company: tuple[str, ...] = ()  # other kinds that it is seen with


KINDS = {
    "walker": Kind(creatures.walker, 0.33, True, (14, 70), ("rider", "vehicle", "quadruped")),
    "rider": Kind(creatures.rider, 0.06, True, (16, 70), ("walker", "vehicle")),
    "vehicle": Kind(things.vehicle, 0.14, True, (12, 80), ("walker", "rider")),
    "quadruped": Kind(creatures.quadruped, 0.03, True, (20, 70), ("walker",)),
    "swimmer": Kind(creatures.swimmer, 0.07, False, (9, 40)),
    "worm": Kind(creatures.worm, 0.03, False, (12, 45)),
    "rodent": Kind(creatures.rodent, 0.03, False, (12, 50)),
    "insect": Kind(creatures.insect, 0.06, False, (10, 50)),
    "cell": Kind(things.cell, 0.05, False, (7, 50)),
    "particle": Kind(things.particle, 0.02, False, (6, 20)),
    "solid": Kind(things.solid, 0.05, True, (16, 60), ("tile",)),
    "tile": Kind(things.tile, 0.09, False, (18, 55), ("oddity", "cell")),
    "oddity": Kind(things.oddity, 0.04, False, (14, 65), ("tile",)),
}
_RENDERED = ("solid", "tile")  # these are mostly seen in clean, coloured pictures


def any_kind(rng: Generator) -> str:
    """Choose a kind of figure by its share."""
    return str(rng.choice(list(KINDS), p=[kind.share for kind in KINDS.values()]))


def figure(rng: Generator, kind: str, stock: int) -> Cutout:
    """Return a figure of a kind, from a stock of that many in all, which is drawn as needed."""
    return _figure(kind, int(rng.integers(1 + int(stock * KINDS[kind].share))))


@functools.lru_cache(2**14)
def _figure(kind: str, number: int) -> Cutout:
    return KINDS[kind].draw(np.random.default_rng([list(KINDS).index(kind), number]))


def head_count(rng: Generator, across: float) -> int:
    """Return how many objects of a size make a crowd."""
    return int(rng.integers(2, 4 + int(220 / across)))


def drawn_crowd(seed: int, number: int, stock: int = 10_000) -> Crowd:
    """Draw one crowd. It is a pure function of the arguments."""
    rng = np.random.default_rng([seed, number])
    name = any_kind(rng)
    kind, rendered = KINDS[name], name in _RENDERED
    across, mixing = log_uniform(rng, *kind.sizes), rng.uniform(0, 0.5) ** 2 * 2
    mixing *= bool(kind.company) * (0.3 if name == "walker" else 1)
    alike = not kind.upright and not rendered and rng.random() < 0.7

    cast, first = [], figure(rng, name, stock)
    for _ in range(head_count(rng, across)):
        member = str(rng.choice(kind.company)) if rng.random() < mixing else name
        size = log_uniform(rng, *((0.8, 1.2) if rng.random() < 0.75 else (0.4, 1.5)))
        size *= 0.75 if name == "vehicle" != member else 1
        cutout = figure(rng, member, stock)
        if alike:
            cutout = first if rng.random() < 0.5 else _recoloured(cutout, first)
        cast.append(posed(rng, cutout, max(4, across * size), KINDS[member].upright))

    ground = _ground(rng, stock, plain=not kind.upright or rendered)
    stage = Stage(ground, ground, np.ones((SIDE, SIDE), bool))
    crush = 1 if kind.upright or rendered else rng.uniform(0.2, 1)
    faults = rng.uniform(0.05, 0.5) if rng.random() < (0.75 if rendered else 0.15) else 1.0
    crowd = compose_crowd(rng, stage, cast, kind.upright, faults, crush)
    if rng.random() < (0.6 if alike else 0.06):
        for picture in (crowd.planes[..., :3], crowd.planes[..., 3:6]):
            picture[:] = picture[..., 1:2].copy()
    return crowd


def _recoloured(cutout: Cutout, like: Cutout) -> Cutout:
    """Give a figure the mean colour of another, as animals of one species have."""
    mine, theirs = (np.add(cv2.sumElems(each), 1) for each in (cutout, like))
    return cv2.transform(cutout, np.diag((theirs / theirs[3]) / (mine / mine[3])))


def _ground(rng: Generator, stock: int, plain: bool) -> np.ndarray:
    """Draw slabs, lines and things that never move: scenery that must not pass for objects."""
    base = paint(rng, 0.25 if plain else 0.08)
    ground = np.full((SIDE, SIDE, 3), base, np.float32)
    if plain and rng.random() < 0.25:
        return ground * (rng.random() < 0.7)
    for _ in range(rng.integers(40) * (rng.random() < (0.3 if plain else 0.85))):
        colour = (paint(rng) if rng.random() < 0.6 else base * rng.uniform(0.5, 1.5)).tolist()
        corner = rng.integers(-10, SIDE, 2)
        extent = np.array([log_uniform(rng, 2, 70) for _ in "xy"], int)
        if rng.random() < 0.75:
            cv2.rectangle(ground, corner.tolist(), (corner + extent).tolist(), colour, cv2.FILLED)
        else:
            end = corner + extent * rng.choice([-2, 2], 2)
            cv2.line(ground, corner.tolist(), end.tolist(), colour, int(rng.integers(1, 5)))
    for _ in range(rng.integers(4) * (rng.random() < 0.4)):
        kind = str(rng.choice(["cell", "tile", "oddity", "vehicle", "particle"]))
        prop = posed(rng, figure(rng, kind, stock), log_uniform(rng, 6, 60), kind == "vehicle")
        blend(
            ground, cv2.warpAffine(prop, np.c_[np.eye(2), rng.integers(-9, SIDE, 2)], (SIDE, SIDE))
        )
    grain = log_uniform(rng, 0.01, 0.18) * cloud(rng, 1, 7)
    ground *= (1 + grain + log_uniform(rng, 0.01, 0.2) * cloud(rng, 20, 32))[..., None]
    if rng.random() < 0.25:
        ground += rng.uniform(3, 25) * np.dstack([cloud(rng, 6, 32) for _ in "RGB"])
    return ground.clip(0, 255)
