"""Random silhouettes for drawn scenes, as the share of each pixel that they cover."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float
from numpy.random import Generator
from PIL import Image, ImageDraw

from objdisc.drawing.textures import Plane, Size

# A silhouette is a union of polygons with corners (x, y) in about [-1, 1].
Polygon = Float[np.ndarray, "corners 2"]
Silhouette = list[Polygon]

_OVERSAMPLING = 4
_FULL = _OVERSAMPLING**2  # so that a reduced pixel counts its samples exactly
_CIRCLE = np.linspace(0, 2 * np.pi, 40, endpoint=False)


def _polar(angles: Float[np.ndarray, " corners"], radii: np.ndarray | float) -> Polygon:
    return np.stack([radii * np.cos(angles), radii * np.sin(angles)], axis=1)


def _bar(start: np.ndarray, end: np.ndarray, half_width: float) -> Polygon:
    side = (end - start)[::-1] * (1, -1) * half_width / np.linalg.norm(end - start)
    return np.stack([start - side, start + side, end + side, end - side])


def blob(rng: Generator) -> Silhouette:
    """A disc, dented by a few harmonics."""
    dents = sum(rng.uniform(0, 0.15) * np.cos(k * _CIRCLE + rng.uniform(0, 7)) for k in (2, 3, 4))
    return [_polar(_CIRCLE, 0.9 + dents)]


def polygon(rng: Generator) -> Silhouette:
    """A regular polygon of three to six sides, turned at random."""
    return [_polar(np.linspace(0, 2 * np.pi, rng.integers(3, 7), False) + rng.uniform(0, 7), 1.0)]


def box(rng: Generator) -> Silhouette:
    """An upright rectangle."""
    return [np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * rng.uniform(0.6, 1, 2)]


def oval(rng: Generator) -> Silhouette:
    """An upright ellipse."""
    return [_polar(_CIRCLE, 1.0) * rng.uniform(0.7, 1, 2)]


def star(rng: Generator) -> Silhouette:
    """A star of four to six points."""
    points = rng.integers(4, 7)
    angles = np.linspace(0, 2 * np.pi, 2 * points, False) + rng.uniform(0, 7)
    return [_polar(angles, np.tile([1.0, rng.uniform(0.5, 0.7)], points))]


def cross(rng: Generator) -> Silhouette:
    """Two bars at right angles."""
    ends = _polar(rng.uniform(0, 7) + np.array([0, np.pi / 2]), 0.95)
    half_width = rng.uniform(0.3, 0.45)
    return [_bar(-end, end, half_width) for end in ends]


def ring(rng: Generator) -> Silhouette:
    """A disc with a hole."""
    closed = np.append(_CIRCLE, 0)
    return [np.concatenate([_polar(closed, 1.0), _polar(closed[::-1], rng.uniform(0.3, 0.55))])]


def vehicle(rng: Generator) -> Silhouette:
    """A box with a cabin and wheels, seen at a slant."""
    roof, waist = rng.uniform(0.4, 0.85), rng.uniform(-0.3, 0.1)
    side = np.array([[roof, -0.8], [0.95, waist], [1, 0.65]])
    body = np.concatenate([side, side[::-1] * (-1, 1)])
    wheels = [_polar(_CIRCLE, 0.2) + np.array([x, 0.65]) for x in (-0.65, 0.65)]
    slant = np.eye(2) + rng.normal(0, 0.1, (2, 2))
    return [part @ slant for part in (body, *wheels)]


def walker(rng: Generator) -> Silhouette:
    """A head, a trunk and four limbs, in mid-stride."""
    girth, stride = rng.uniform(0.15, 0.27), rng.uniform(0.05, 0.4)
    parts = [
        _polar(_CIRCLE, 0.13) + np.array([rng.normal(0, 0.03), -0.85]),
        np.sign(disc := _polar(_CIRCLE, 1.0)) * np.abs(disc) ** 0.6 * (girth, 0.47) - (0, 0.27),
    ]
    for side in (-1, 1):
        hip, foot = (side * girth / 2, 0), (side * stride, rng.uniform(0.85, 1))
        shoulder, hand = (side * girth * 0.8, -0.6), (side * (girth + rng.uniform(-0.1, 0.2)), 0.05)
        parts.append(_bar(np.array(hip), np.array(foot), girth * rng.uniform(0.35, 0.5)))
        parts.append(_bar(np.array(shoulder), np.array(hand), 0.055))
    return parts


COMPACT: tuple[Callable[[Generator], Silhouette], ...] = (blob, polygon, star, cross, vehicle)


def coverage(silhouette: Silhouette, size: Size) -> Plane:
    """Rasterise polygons given in pixels, with pixel centres on integers."""
    height, width = size
    corners = np.concatenate(silhouette)
    left, top = np.clip(np.floor(corners.min(0)), 0, (width, height)).astype(int)
    right, bottom = np.clip(np.ceil(corners.max(0)) + 1, 0, (width, height)).astype(int)
    covered = np.zeros(size, np.float32)
    if right > left and bottom > top:
        canvas = Image.new("L", ((right - left) * _OVERSAMPLING, (bottom - top) * _OVERSAMPLING))
        pen = ImageDraw.Draw(canvas)
        for part in silhouette:
            pen.polygon(((part - (left, top) + 0.5) * _OVERSAMPLING).ravel().tolist(), fill=_FULL)
        covered[top:bottom, left:right] = np.asarray(canvas.reduce(_OVERSAMPLING)) / np.float32(
            _FULL
        )
    return covered
