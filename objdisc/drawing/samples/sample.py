"""What a sample holds, and the strokes that draw one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np
from jaxtyping import Float, UInt, UInt8
from numpy.random import Generator

from objdisc.drawing.pen import Point
from objdisc.drawing.textures import Size, smooth_noise

Painting = Float[np.ndarray, "height width *channels"]

_SHIFT = 4  # bits of a corner's position that lie below the pixel
_ANGLES = np.linspace(0, 2 * np.pi, 32, endpoint=False)
OVAL = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], 1)
SLAB = np.sign(OVAL) * np.abs(OVAL) ** 0.3  # a rectangle with round corners


class Sample(NamedTuple):
    """A drawn video, and what is true of it."""

    frames: UInt[np.ndarray, "time height width *channels"]
    seconds_apart: float
    shapes: list[dict[str, Any]]  # regions, as LabelMe has them
    answers: dict[str, float]


class Pose(NamedTuple):
    """Where a figure stands, and which way it faces."""

    centre: Point
    angle: float = 0.0

    def paint(
        self,
        canvas: Painting,
        outline: Float[np.ndarray, "corners 2"],
        offset: Point,
        radii: Point,
        colour: float | Sequence[float],
    ) -> None:
        """Paint one part of the figure. `offset` and `radii` are (ahead, across), in pixels."""
        cosine, sine = np.cos(self.angle), np.sin(self.angle)
        corners = (outline * radii + offset) @ np.array([[cosine, sine], [-sine, cosine]])
        fixed = np.rint((corners + self.centre) * 2**_SHIFT).astype(np.int32)
        cv2.fillPoly(canvas, [fixed], np.ravel(colour).tolist(), cv2.LINE_AA, _SHIFT)


def grainy(rng: Generator, size: Size, colour: Sequence[float]) -> UInt8[np.ndarray, "h w 3"]:
    """Return a ground of one colour, with a fine grain and uneven light."""
    shade = 1 + 0.03 * smooth_noise(rng, size, 90) + 0.02 * smooth_noise(rng, size, 2.5)
    return np.rint(shade[..., None] * colour).clip(0, 255).astype(np.uint8)


def filmed(rng: Generator, picture: UInt8[np.ndarray, "h w 3"]) -> UInt8[np.ndarray, "h w 3"]:
    """Return a picture with a camera's blur and noise."""
    noise = 1.5 * rng.standard_normal((*picture.shape[:2], 1), np.float32)
    return np.rint(cv2.GaussianBlur(picture, (0, 0), 0.6) + noise).clip(0, 255).astype(np.uint8)


def region(label: str, kind: str, *points: Point) -> dict[str, Any]:
    """Return a shape as LabelMe saves it."""
    return {"label": label, "shape_type": kind, "points": [list(each) for each in points]}
