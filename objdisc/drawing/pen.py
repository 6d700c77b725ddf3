"""Draw one figure on a clear sheet, and cut it out."""

from collections.abc import Sequence

import cv2
import numpy as np
from jaxtyping import Float, UInt8
from numpy.random import Generator

from objdisc.drawing.textures import log_uniform, smooth_noise

Cutout = UInt8[np.ndarray, "rows columns 4"]  # RGBA, with the colours multiplied by alpha
Colour = Float[np.ndarray, "3"]  # from 0 to 255
Point = Sequence[float] | Float[np.ndarray, "2"]  # (x, y) in about [-1, 1], with y downward

SHEET = 176  # pixels
_UNIT = 60
_DETAIL = 0.55  # shrinking the sheet smooths the edges


class Pen:
    """Later strokes hide earlier ones."""

    def __init__(self, rng: Generator) -> None:
        self.rng = rng
        self.sheet = np.zeros((SHEET, SHEET, 4), np.uint8)

    def line(self, start: Point, end: Point, width: float, colour: Colour) -> None:
        thickness = max(1, round(_UNIT * width))
        cv2.line(self.sheet, _pixel(start), _pixel(end), self._ink(colour), thickness)

    def oval(self, centre: Point, radii: Point, colour: Colour, rim: float = 0.0) -> None:
        """Draw a filled ellipse, or only a `rim` of that width."""
        axes = [max(1, round(_UNIT * radius)) for radius in radii]
        thickness = max(1, round(_UNIT * rim)) if rim else cv2.FILLED
        cv2.ellipse(self.sheet, _pixel(centre), axes, 0, 0, 360, self._ink(colour), thickness)

    def polygon(self, corners: Sequence[Point] | np.ndarray, colour: Colour) -> None:
        cv2.fillPoly(self.sheet, [np.array([_pixel(each) for each in corners])], self._ink(colour))

    def hull(self, points: Sequence[Point] | np.ndarray, colour: Colour) -> None:
        self.polygon(cv2.convexHull(np.array(points, np.float32))[:, 0], colour)

    def mark(self, count: int | np.integer, colour: Colour) -> None:
        """Add patches and stripes, such as prints, lights and highlights, within the outline."""
        rng, alpha = self.rng, self.sheet[..., 3].copy()
        for _ in range(count):
            tone = paint(rng) if rng.random() < 0.4 else colour * rng.uniform(0.4, 1.5)
            radii = log_uniform(rng, 0.03, 0.25), log_uniform(rng, 0.02, 0.2)
            self.oval(rng.normal(0, 0.3, 2), radii, tone)
        self.sheet[..., 3] = alpha

    def cut_out(self, roughness: float = 0.12) -> Cutout:
        """Return the figure under uneven light, with folds of up to this depth."""
        rng, size, alpha = self.rng, (SHEET, SHEET), self.sheet[..., 3]
        folds = rng.uniform(0, roughness) * smooth_noise(rng, size, log_uniform(rng, 3, 14))
        light = 1 + folds + rng.uniform(0, roughness) * smooth_noise(rng, size, 35)
        colours = (self.sheet[..., :3] * (light * (alpha > 0))[..., None]).clip(0, 255)
        whole = np.dstack([colours.astype(np.uint8), alpha])
        return trimmed(cv2.resize(whole, None, None, _DETAIL, _DETAIL, cv2.INTER_AREA))

    def _ink(self, colour: Colour) -> tuple[float, ...]:
        return (*np.clip(colour * self.rng.normal(1, 0.03), 0, 255).tolist(), 255)


def paint(rng: Generator, dark: float = 0.3) -> Colour:
    """Draw a colour as the world has them: mostly dull, and dark with the given chance."""
    level = log_uniform(rng, 6, 60) if rng.random() < dark else rng.uniform(35, 240)
    return (level * np.exp(rng.normal(0, log_uniform(rng, 0.03, 0.6), 3))).clip(0, 255)


def heading(angle: float | np.ndarray) -> Float[np.ndarray, "2 ..."]:
    """Return the unit vector at an angle from straight down."""
    return np.array([np.sin(angle), np.cos(angle)])


def trimmed(cutout: Cutout) -> Cutout:
    """Remove the clear rows and columns around a figure."""
    left, top, width, height = cv2.boundingRect((cutout[..., 3] > 16).view(np.uint8))
    return cutout[top : top + height, left : left + width] if width else cutout


def _pixel(point: Point) -> tuple[int, int]:
    return round(SHEET / 2 + _UNIT * point[0]), round(SHEET / 2 + _UNIT * point[1])
