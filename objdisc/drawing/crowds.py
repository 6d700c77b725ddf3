"""Compose cut-outs into a crowd whose truth is known, with the faults of real foreground.

The cut-outs are drawn, or are a video's own objects. Either way no person labelled them.
"""

import functools
from typing import NamedTuple

import cv2
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, UInt8
from numpy.random import Generator

from objdisc.core.boxes import area, around, centre, extent, intersection
from objdisc.core.layers import cut_out, gamma, over
from objdisc.drawing.pen import Cutout, heading, paint, trimmed
from objdisc.drawing.textures import log_uniform, smooth_noise

SIDE = 128
CELL = 4  # pixels along the side of a cell that votes
MOST_OBJECTS = 15
_TRIES = 8  # places that are considered for each object

Picture = Float[np.ndarray, "side side 3"]  # from 0 to 255
Plane = Float[np.ndarray, "side side"]
Layer = UInt8[np.ndarray, "side side 4"]


class Stage(NamedTuple):
    """The ground on which a crowd stands."""

    frame: Picture
    background: Picture  # as a survey would find it
    empty: Bool[np.ndarray, "side side"]  # where no object can be lurking


class Crowd(NamedTuple):
    """What the instance network reads, and what it should answer."""

    planes: UInt8[np.ndarray, "side side 7"]  # frame, background and foreground
    boxes: Float[np.ndarray, "rows columns 4"]  # of each cell's object, hidden parts included
    weights: Float[np.ndarray, "rows columns"]  # of each cell's vote
    cover: UInt8[np.ndarray, "side side"]  # 255 where an object shows
    known: Bool[np.ndarray, "side side"]  # where `cover` is certain

    def mirrored(self) -> "Crowd":
        """Return the crowd from left to right."""
        boxes = self.boxes[..., [2, 1, 0, 3]] * np.array([-1, 1, -1, 1], np.float32)
        boxes[..., ::2] += SIDE
        return Crowd(*(each[:, ::-1] for each in self._replace(boxes=boxes)))


def posed(rng: Generator, cutout: Cutout, across: float, upright: bool) -> Cutout:
    """Return a cut-out at another size, in another light, perhaps mirrored and turned."""
    zoom, stretch = across / np.sqrt(cutout[..., 0].size), log_uniform(rng, 0.9, 1.1)
    size = [max(2, round(zoom * n)) for n in (cutout.shape[1] * stretch, len(cutout) / stretch)]
    cutout = cv2.resize(cutout, size, interpolation=cv2.INTER_AREA if zoom < 0.7 else 1)
    if not upright:
        side = int(np.hypot(size[0], size[1])) + 2
        turn = cv2.getRotationMatrix2D((size[0] / 2, size[1] / 2), rng.uniform(0, 360), 1)
        turn[:, 2] = turn[:, 2] + (side - np.array(size)) / 2
        cutout = trimmed(cv2.warpAffine(cutout, turn, (side, side)))
    light = [*(rng.normal(1, 0.07) + rng.normal(0, 0.015, 3)), 1]
    return cv2.transform(cv2.flip(cutout, 1) if rng.random() < 0.5 else cutout, np.diag(light))


def compose_crowd(
    rng: Generator,
    stage: Stage,
    cast: list[Cutout],
    upright: bool,
    faults: float = 1.0,
    crush: float = 1.0,
) -> Crowd:
    """Stand the cast on the stage in overlapping groups.

    `faults` scales the chance of each thing that goes wrong in real footage, and `crush` how far
    objects may overlap.
    """

    def happens(chance: float) -> bool:
        return rng.random() < faults * chance

    frame, background = stage.frame.copy(), stage.background.copy()
    layers, boxes = [], []
    for cutout, place in _arranged(rng, cast[:MOST_OBJECTS], upright, crush):
        if lingered := happens(0.13):
            _leave_ghost(rng, background, cutout, place, upright)
        layer = _placed(cutout, place)
        left, top, width, height = cv2.boundingRect((layer[..., 3] > 110).view(np.uint8))
        if width and not (lingered and rng.random() < 0.35):
            layers.append(layer)
            boxes.append((left, top, left + width, top + height))

    stray = np.zeros((SIDE, SIDE), np.float32)  # foreground that is no object
    if happens(0.45):
        stray += _cast_shadows(rng, frame, layers, boxes, upright) * happens(0.35)
    if boxes and not upright and happens(0.25):
        stray += _trail_cable(rng, frame, layers, boxes)
    if happens(0.3):
        stray += _stir(rng, frame)

    stack = np.zeros((8 if len(layers) < 8 else MOST_OBJECTS + 1, 4, SIDE, SIDE), np.uint8)
    ghost = _difference(background, stage.background)
    if happens(0.4):
        post = _post(rng, stage.frame, boxes)
        stack[0] = cv2.split(post)
        blend(background, post)
    for planes, layer in zip(stack[1:], layers, strict=False):
        cv2.split(layer, list(planes))
    noticed = np.array([not happens(0.07) for _ in stack[1:]], np.float32)
    frame, cover, seen, owners, weights = map(np.array, _recompose(stack, frame, noticed))

    frame, background = _photograph(rng, frame, background, faults)
    probability = _foreground(rng, frame, background, seen + stray * (1 - cover), ghost, faults)
    return Crowd(
        planes=np.dstack([frame, background, 255 * probability]).clip(0, 255).astype(np.uint8),
        boxes=np.array([*boxes, (0, 0, 0, 0)], np.float32)[owners],
        weights=weights,
        cover=(255 * cover.clip(0, 1)).astype(np.uint8),
        known=stage.empty | (cover > 0),
    )


@jax.jit
def _recompose(
    layers: UInt8[Array, "layers 4 side side"],
    ground: Float[Array, "side side 3"],
    noticed: Float[Array, "objects"],
) -> tuple[Array, ...]:
    """Apply the paper's gamma and composition. The first layer is scenery in front of the rest.

    Return the frame, what the objects cover, what the noticed ones cover, the object that each
    cell shows most of, and the weight of that cell, by which small objects count nearly as much.
    """
    planes = layers / 255
    masks = planes[:, 3]
    visible = gamma(masks)
    objects = _total(cut_out(255 * planes[:, :3], visible / jnp.maximum(masks, 1e-3)))
    frame = over(objects, _total(visible), jnp.moveaxis(ground, -1, 0))
    pooling = np.eye(SIDE // CELL, dtype=np.float32).repeat(CELL, 0) / CELL
    shares = jnp.matmul(pooling.T, visible[1:]) @ pooling
    owners = shares.argmax(0)
    weights = shares.max(0) / jnp.sqrt(shares.sum((1, 2)) + 3)[owners]
    seen = jnp.tensordot(noticed, visible[1:], 1)
    return jnp.moveaxis(frame, 0, -1), _total(visible[1:]), seen, owners, weights


def _total(layers: Array) -> Array:
    """XLA adds a few slices faster than it reduces along their axis."""
    return functools.reduce(jnp.add, layers)


def _arranged(
    rng: Generator, cast: list[Cutout], upright: bool, crush: float
) -> list[tuple[Cutout, np.ndarray]]:
    """Return each cut-out with its top left corner, nearest first."""
    standing = np.zeros((0, 4))
    sociable, level = rng.uniform(0.15, 0.8), upright and rng.random() < 0.7
    tightest = crush * rng.uniform(0.35, 1)  # the share of a box that another may cover
    for cutout in cast:
        size = np.array(cutout.shape[1::-1])
        centres = rng.uniform(0.1 * size, SIDE - 0.1 * size, (_TRIES, 2))
        if len(standing) and rng.random() < sociable:
            others = standing[rng.integers(len(standing), size=_TRIES - 2)]
            reach, angles = (size + extent(others)) / 2, rng.uniform(0, 7, len(others))
            ways = heading(angles).T * rng.uniform(0.2, 1.1, (len(others), 1)) * reach
            if level:  # seen from eye level, heads stay near the horizon
                ways[:, 1] = 0.3 * (size[1] - extent(others)[:, 1]) + 0.12 * ways[:, 1]
            centres[:-2] = centre(others) + ways
        tries = around(centres, size + 0 * centres)
        shared = intersection(tries[:, None], standing) / np.minimum(size.prod(), area(standing))
        free = (shared.sum(1) <= tightest) & ((centres > 0) & (centres < SIDE)).all(1)
        standing = np.concatenate([standing, tries[free.argmax() if free.any() else -1][None]])
    feet = standing[:, 3] if upright else rng.random(len(cast))
    return [(cast[index], np.rint(standing[index, :2])) for index in np.argsort(-feet)]


def _placed(cutout: Cutout, corner: np.ndarray) -> Layer:
    return cv2.warpAffine(cutout, np.c_[np.eye(2), corner], (SIDE, SIDE), flags=cv2.INTER_NEAREST)


@functools.cache
def _clouds() -> Float[np.ndarray, "clouds rows columns"]:
    rng, size = np.random.default_rng(0), (2 * SIDE, 2 * SIDE)
    return np.stack([smooth_noise(rng, size, grain) for grain in np.geomspace(1, 32, 21)])


def cloud(rng: Generator, finest: float, coarsest: float) -> Plane:
    """Return noise with features between two widths, in pixels. Cutting it from stock is quick."""
    top, left = rng.integers(SIDE, size=2)
    grain = min(round(4 * np.log2(log_uniform(rng, finest, coarsest))), 20)
    return _clouds()[grain, top : top + SIDE, left : left + SIDE]


def blend(picture: Picture, layer: Layer, strength: Plane | float = 1.0) -> None:
    """Draw a layer into a picture."""
    share = np.asarray(strength, np.float32)[..., None]
    picture += share * (layer[..., :3] - picture * (layer[..., 3:] / np.float32(255)))


def _leave_ghost(
    rng: Generator, background: Picture, cutout: Cutout, place: np.ndarray, upright: bool
) -> None:
    """Put some of an object in the background, as if it had stood here or near here for long."""
    sway = rng.normal(0, 0.22, 2) * cutout.shape[1::-1] * (1, 0.15 if upright else 1)
    remains = np.clip(3 * (cloud(rng, 4, 20) - rng.uniform(-3, 0.5)), 0, 1)
    blend(background, _placed(cutout, place + sway), remains)


def _cast_shadows(
    rng: Generator, frame: Picture, layers: list[Layer], boxes: list, upright: bool
) -> Plane:
    """Darken the ground beside the objects, and return where."""
    shade, slant, depth = np.zeros((SIDE, SIDE), np.uint8), rng.normal(0, 0.6), rng.normal(0, 0.35)
    if rng.random() < 0.2:  # a reflection in the floor
        slant, depth = 0, -rng.uniform(0.5, 1)
    offset = rng.normal(0, 0.2, 2)
    for layer, (left, _, right, feet) in zip(layers, boxes, strict=True):
        if upright:
            throw = np.array([[1, slant, -slant * feet], [0, depth, feet * (1 - depth) - 1]])
        else:
            throw = np.c_[np.eye(2), offset * (right - left)]
        shade = np.maximum(shade, cv2.warpAffine(layer[..., 3], throw, (SIDE, SIDE)))
    soft = cv2.GaussianBlur(shade / np.float32(255), (0, 0), log_uniform(rng, 0.5, 3))
    frame *= 1 - rng.uniform(0.1, 0.65) * soft[..., None]
    return soft * (cloud(rng, 5, 20) > rng.uniform(-2, 0.5))


def _trail_cable(rng: Generator, frame: Picture, layers: list[Layer], boxes: list) -> Plane:
    """Lead a tether from one object out of the view, and return where it runs."""
    index = rng.integers(len(boxes))
    corners = np.reshape(boxes[index], (2, 2))
    angles = rng.uniform(0, 7) + np.cumsum(rng.normal(rng.normal(0, 0.05), 0.04, 30))
    path = corners.mean(0) + np.cumsum([6 * heading(angle) for angle in angles], 0)
    width = max(1, round(np.ptp(corners, axis=0).min() * rng.uniform(0.06, 0.28)))
    own = layers[index][layers[index][..., 3] > 110, :3].mean(0)
    ink = [*(own if rng.random() < 0.6 else paint(rng)), 255]
    cable = np.zeros((SIDE, SIDE, 4), np.uint8)
    cv2.polylines(cable, [path.astype(np.int32)], False, ink, width, cv2.LINE_AA)
    blend(frame, cable)
    return cable[..., 3] / np.float32(255)


def _stir(rng: Generator, frame: Picture) -> Plane:
    """Let a part of the ground flutter, like leaves or water, and return what stands out."""
    flutter = cloud(rng, 1.5, 5) * np.clip(cloud(rng, 20, 32) - rng.uniform(0, 1.5), 0, 1)
    frame *= 1 + rng.uniform(0.05, 0.3) * flutter[..., None].clip(-2, 2)
    return (np.abs(flutter) > rng.uniform(0.7, 2)).astype(np.float32)


def _post(rng: Generator, ground: Picture, boxes: list) -> Layer:
    """Return scenery that stands in front of an object: a post, a rail or a sign."""
    box = np.array(boxes[rng.integers(len(boxes))] if boxes else (0, 0, SIDE, SIDE))
    middle, width = rng.uniform(box[:2], box[2:]), log_uniform(rng, 1, 20)
    reach = rng.normal(0, 80 / width, 2)
    start, end = [(middle + side * reach).astype(int).tolist() for side in (-1, 1)]
    alpha = cv2.line(np.zeros((SIDE, SIDE), np.uint8), start, end, 1, int(width))
    colour = ground if rng.random() < 0.4 else paint(rng) + 0 * ground
    return np.dstack([colour.clip(0, 255).astype(np.uint8), 255 * alpha]) * alpha[..., None]


def _photograph(
    rng: Generator, frame: Picture, background: Picture, faults: float
) -> tuple[Picture, Picture]:
    blur = log_uniform(rng, 0.3, 1.1)
    frame, background = (cv2.GaussianBlur(each, (5, 5), blur) for each in (frame, background))
    grain = log_uniform(rng, 0.3, 6) * (rng.random() < 0.5 + faults) * cloud(rng, 1, 2.5)
    return frame * np.float32(rng.normal(1, 0.02 * faults)) + grain[..., None], background


def _difference(first: Picture, second: Picture) -> Plane:
    return cv2.blur(cv2.transform(cv2.absdiff(first, second), np.ones((1, 3))), (3, 3))


def _foreground(
    rng: Generator, frame: Picture, background: Picture, moving: Plane, ghost: Plane, faults: float
) -> Plane:
    """Imitate the foreground network: it misses what looks like the ground, and marks ghosts."""
    difference = _difference(frame, background)
    usual = (difference * moving).sum() / (moving.sum() + 1) + 1
    needed = usual * (0.12 * faults * cloud(rng, 3, 20) + rng.uniform(-0.3, 0.15 * faults))
    probability = (
        moving * (difference > needed) * (cloud(rng, 3, 20) < rng.uniform(0.7, 9) / faults)
    )
    probability = np.where(ghost > 25, difference > usual * rng.uniform(0.15, 0.5), probability)
    smooth = cv2.GaussianBlur(probability, (5, 5), log_uniform(rng, 0.3, 1.2))
    return np.clip(0.5 + rng.uniform(1, 2.5) * (smooth - rng.uniform(0.4, 0.5)), 0, 1) * (
        smooth > 0.1
    )
