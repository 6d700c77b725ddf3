"""The paper's clips: flat circles, squares and triangles that cross on a black background."""

import dataclasses
from collections.abc import Iterable
from typing import Literal

import numpy as np
from jaxtyping import Float, UInt8

from objdisc.reading.labelled import Clips

Split = Literal["train", "validation", "test"]
Path = Float[np.ndarray, "time 2"]
Coverage = Float[np.ndarray, "time height width"]

SPLIT_SIZES: dict[Split, int] = {"train": 20_000, "validation": 2_000, "test": 2_000}
SIZE = 64
LENGTH = 11
QUADRANTS = np.array([(-1, -1), (1, -1), (-1, 1), (1, 1)])
CIRCLE, SQUARE, TRIANGLE = range(3)
SUBPIXELS = 4  # samples along each side of a pixel, for antialiasing
PATCH = 18  # pixels that hold the largest shape at any offset


@dataclasses.dataclass(frozen=True)
class Shapes:
    """A split of the data. Each clip is a pure function of these fields and its index.

    With `anywhere`, objects start at any place, on top of each other too, and head any way.
    """

    objects: int = 3
    split: Split = "train"
    seed: int = 0
    anywhere: bool = False

    def __len__(self) -> int:
        return SPLIT_SIZES[self.split]

    def frames(self, index: int) -> UInt8[np.ndarray, "time height width 3"]:
        """Return one clip, without its truth."""
        coverage, colours, depth = self._draw(index)
        return _paint(_visible(coverage, depth), colours)

    def clips(self, indices: Iterable[int]) -> Clips:
        """Return clips with their true masks and depths."""
        fields = zip(*map(self._labelled, indices), strict=True)
        return Clips(*(np.stack(field) for field in fields))

    def _labelled(self, index: int) -> tuple[np.ndarray, ...]:
        coverage, colours, depth = self._draw(index)
        visible = _visible(coverage, depth)
        shares = np.concatenate([1 - visible.sum(1, keepdims=True), visible], 1)
        return _paint(visible, colours), shares.argmax(1).astype(np.int8), coverage > 0.5, depth

    def _draw(self, index: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        split = list(SPLIT_SIZES).index(self.split)
        random = np.random.default_rng([self.seed, split, self.objects, index])
        starts, velocities = (_any_paths if self.anywhere else _crossing_paths)(
            random, self.objects
        )
        paths = (SIZE - 1) / 2 + starts[:, None] + velocities[:, None] * np.arange(LENGTH)[:, None]
        kinds, radii = random.integers(3, size=self.objects), random.uniform(6, 8, self.objects)
        coverage = np.stack(list(map(self._render, kinds, radii, paths)), 1)
        digits = np.unravel_index(random.integers(1, 125, self.objects), (5, 5, 5))
        return coverage, np.stack(digits, 1) / np.float32(4), random.permutation(self.objects)

    def _render(self, kind: int, radius: float, path: Path) -> Coverage:
        return _coverage(kind, radius, path)


class DistanceFieldShapes(Shapes):
    """The same clips with another renderer's edges: a ramp in the distance from each outline."""

    def _render(self, kind: int, radius: float, path: Path) -> Coverage:
        offsets = (np.arange(SIZE) - path[:, :, None]).astype(np.float32)
        x, y = offsets[:, 0, None, :], offsets[:, 1, :, None]
        if kind == CIRCLE:
            distance = np.hypot(x, y) - radius
        elif kind == SQUARE:
            distance = np.maximum(abs(x), abs(y)) - 0.9 * radius
        else:
            distance = np.maximum((abs(x) - (y + radius) / 2) / np.hypot(1, 0.5), y - radius)
        return np.clip(0.5 - distance, 0, 1, dtype=np.float32)


def _crossing_paths(random: np.random.Generator, objects: int) -> tuple[np.ndarray, np.ndarray]:
    sides = random.permutation(QUADRANTS)[:objects]
    return sides * random.uniform(12, 23, (objects, 2)), -sides * random.uniform(
        2, 3.5, (objects, 2)
    )


def _any_paths(random: np.random.Generator, objects: int) -> tuple[np.ndarray, np.ndarray]:
    starts, ends = random.uniform(-23, 23, (2, objects, 2))
    return starts, (ends - starts) / (LENGTH - 1)


def _coverage(kind: int, radius: float, path: Path) -> Coverage:
    corners = np.round(path - (PATCH - 1) / 2).astype(int).clip(0, SIZE - PATCH)
    samples = (np.arange(PATCH * SUBPIXELS) + 0.5) / SUBPIXELS - 0.5
    offsets = ((corners - path)[:, :, None] + samples).astype(np.float32)
    x, y = offsets[:, 0, None, :], offsets[:, 1, :, None]
    if kind == CIRCLE:
        inside = x**2 <= radius**2 - y**2
    elif kind == SQUARE:
        inside = (abs(x) <= 0.9 * radius) & (abs(y) <= 0.9 * radius)
    else:
        inside = (abs(x) <= (y + radius) / 2) & (y <= radius)
    pool = np.repeat(np.eye(PATCH, dtype=np.float32), SUBPIXELS, 1) / SUBPIXELS
    patches = pool @ inside.astype(np.float32) @ pool.T
    coverage = np.zeros((len(path), SIZE, SIZE), np.float32)
    for frame, (left, top), patch in zip(coverage, corners, patches, strict=True):
        frame[top : top + PATCH, left : left + PATCH] = patch
    return coverage


def _visible(
    coverage: Float[np.ndarray, "time objects height width"], depth: np.ndarray
) -> Float[np.ndarray, "time objects height width"]:
    visible, light = np.empty_like(coverage), np.ones_like(coverage[:, 0])
    for index in np.argsort(depth):
        visible[:, index] = coverage[:, index] * light
        light -= visible[:, index]
    return visible


def _paint(
    visible: Float[np.ndarray, "time objects height width"], colours: Float[np.ndarray, "objects 3"]
) -> UInt8[np.ndarray, "time height width 3"]:
    frames = visible.reshape(*visible.shape[:2], -1).mT @ (255 * colours).astype(np.float32)
    return (frames + 0.5).astype(np.uint8).reshape(-1, SIZE, SIZE, 3)
