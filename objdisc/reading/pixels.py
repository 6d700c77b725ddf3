"""Bring pictures of any depth, channels, size and orientation to upright RGB."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import av
import cv2
import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter
from jaxtyping import Float32, UInt8
from scipy.optimize import brentq

from objdisc.reading.reader import Size

# Without the last two, swscale halves the resolution of colour and rounds every pixel down.
FULL_COLOUR = Interpolation.AREA | Interpolation.FULL_CHR_H_INT | Interpolation.FULL_CHR_H_INP
_DARK_GROUND = 0.05  # of the way from black to white
_MOST_LIFT = 32  # times the slope of a straight scale


class Levels(NamedTuple):
    """The stored values that stand for black and white throughout a source."""

    black: float = 0
    white: float = 255
    knee: float = 0  # if set, values are compressed from about this far above black


class Orientation(NamedTuple):
    """The steps, in order, that set a stored picture upright."""

    transpose: bool = False
    flip_rows: bool = False
    flip_columns: bool = False

    @classmethod
    def from_exif(cls, tag: object) -> "Orientation":
        return cls(tag in (5, 6, 7, 8), tag in (3, 4, 7, 8), tag in (2, 3, 6, 7))

    def turn(self, size: Size) -> Size:
        return (size[1], size[0]) if self.transpose else size

    def apply(self, picture: np.ndarray) -> np.ndarray:
        picture = picture.swapaxes(0, 1) if self.transpose else picture
        return picture[:: -1 if self.flip_rows else 1, :: -1 if self.flip_columns else 1]


def find_levels(pictures: Iterable[np.ndarray]) -> Levels:
    """Choose black and white for finite pictures of shape (..., height, width, channels).

    Values on a usual scale keep it. Any others are stretched, so that faint contrast survives.
    """
    extremes, grounds, integers, factors = [], [], True, {257, 256}
    for picture in pictures:
        if picture.dtype == np.bool_:
            return Levels(0, 1)
        colour = picture[..., : 3 if picture.shape[-1] >= 3 else 1]
        pixels = colour.min(), colour.max()
        is_usual = pixels[0] >= -1 and pixels[1] <= 255  # then patches are not worth their cost
        extremes.append([*pixels, *(pixels if is_usual else extremes_of_patches(colour))])
        grounds.append(_ground(colour))
        integers = colour.dtype.kind != "f"
        factors = {f for f in factors if integers and not (colour % np.int32(f)).any()}
    if not extremes:
        return Levels()
    low, _, patch_low, _ = np.min(np.array(extremes, float), axis=0).tolist()
    _, high, _, patch_high = np.max(np.array(extremes, float), axis=0).tolist()
    if integers and low >= 0 and high <= 255:
        return Levels(0, 255)
    if factors and low >= 0 and high <= 65_535:  # 8-bit footage that was saved with 16
        return Levels(0, 255 * max(factors))
    if not integers and (high - low >= 1 / 255 or high == low):
        # Filters and added noise overshoot a scale a little.
        if low >= -0.25 and high <= 1.25:
            return Levels(0, 1)
        if low >= -1 and high <= 1:
            return Levels(-1, 1)
        if low >= -32 and 16 < high <= 255 + 32:
            return Levels(0, 255)
    if (span := patch_high - patch_low) > 0:  # one hot or dead pixel must not set the scale
        low, high = max(low, patch_low - span), min(high, patch_high + span)
    if high <= low:
        return Levels(low, low + 1)
    ground, noise = np.median(grounds, axis=0).tolist()
    is_dark = ground - low < _DARK_GROUND * (high - low)
    return Levels(low, high, _knee(high - low, noise) if is_dark else 0)


def _ground(colour: np.ndarray) -> tuple[float, float]:
    """Return a picture's usual value, and the usual difference between neighbours, its noise."""
    step = max(1, colour.shape[-3] // 16)
    rows = colour[..., ::step, :, :].max(-1).astype(np.float32)
    differences = np.abs(np.diff(rows, axis=-1, prepend=rows[..., :1]))
    return float(np.median(rows)), float(np.median(differences))


def _knee(span: float, noise: float) -> float:
    """Return the knee that keeps the noise of a dark ground visible in bytes, or 0 if it is anyway.

    A few bright objects would otherwise leave the dim ones less than one level.
    """
    if not 0 < noise < span / 255 / 2:
        return 0
    step = max(noise, span / 255 / _MOST_LIFT)  # from one byte to the next, near black
    return brentq(lambda knee: knee * np.arcsinh(span / knee) - 255 * step, span / 1e6, span)


def to_unit_rgb(picture: np.ndarray, levels: Levels) -> Float32[np.ndarray, "*pixels 3"]:
    """Return a grey, grey and alpha, RGB or RGBA picture as RGB in [0, 1], laid over black."""
    channels = picture.shape[-1]
    colour = picture[..., : 3 if channels >= 3 else 1]
    colour = colour.astype(np.result_type(colour.dtype, np.float32))
    colour, span = colour - levels.black, levels.white - levels.black
    if levels.knee:
        colour, span = np.arcsinh(colour / levels.knee), math.asinh(span / levels.knee)
    colour = np.clip(colour / span, 0, 1)
    if channels in (2, 4):
        alpha = picture[..., -1:].astype(np.float32)
        # A fourth channel that never varies is padding, unless the whole picture is blank.
        if np.ptp(alpha) > 0 or not (alpha.any() or np.ptp(colour, axis=(0, 1)).any()):
            opaque = next((top for top in (1, 255) if alpha.max() <= top), 65_535)
            colour = colour * np.clip(alpha / opaque, 0, 1)
    return np.broadcast_to(colour, (*colour.shape[:-1], 3)).astype(np.float32)


def to_rgb(picture: np.ndarray, levels: Levels) -> UInt8[np.ndarray, "height width 3"]:
    """Return `to_unit_rgb` as new bytes. A picture of bytes keeps its values."""
    if picture.dtype == np.uint8:
        channels, levels = picture.shape[-1], Levels()
        if channels == 1:
            return picture.repeat(3, axis=-1)
        if channels == 3 or (channels == 4 and picture[..., 3].min() == 255):
            return picture[..., :3].copy()
    return np.rint(255 * to_unit_rgb(picture, levels)).astype(np.uint8)


class Resizer:
    """Converts to RGB and resizes by area in one step, keeping swscale's tables between frames."""

    def __init__(self, size: Size | None) -> None:
        self._size = size
        self._reformatter = VideoReformatter()

    def convert(self, frame: av.VideoFrame) -> UInt8[np.ndarray, "height width 3"]:
        height, width = self._size or (frame.height, frame.width)
        if (height, width) != (frame.height, frame.width):
            # The same values as below, but swscale is thrice as fast when it resizes to planes.
            planar = self._reformatter.reformat(
                frame, width, height, "gbrp", interpolation=FULL_COLOUR, threads=1
            )
            green, blue, red = plane_views(planar)
            return cv2.merge([red, green, blue])  # type: ignore[return-value]
        converted = self._reformatter.reformat(
            frame, width, height, "rgb24", interpolation=FULL_COLOUR, threads=1
        )
        # A decoder may go on drawing from a frame that needed no conversion.
        return converted.to_ndarray().copy() if converted is frame else converted.to_ndarray()

    def resize(self, image: UInt8[np.ndarray, "rows columns 3"]) -> np.ndarray:
        if self._size is None or image.shape[:2] == self._size:
            return image
        return np.ascontiguousarray(self.convert(av.VideoFrame.from_ndarray(image, "rgb24")))


def plane_views(frame: av.VideoFrame) -> list[UInt8[np.ndarray, "rows columns"]]:
    """Return writable views of the planes of a frame of bytes."""
    views = []
    for plane in frame.planes:
        lines = np.frombuffer(memoryview(plane), np.uint8).reshape(-1, plane.line_size)
        views.append(lines[: plane.height, : plane.width])
    return views


def extremes_of_patches(colour: np.ndarray) -> tuple[float, float]:
    """Return the lowest and highest values that all the pixels of some 2×2 patch reach."""
    rows, columns = (size // 2 * 2 for size in colour.shape[-3:-1])
    if not rows or not columns:
        return colour.min(), colour.max()
    corners = np.stack([colour[..., y:rows:2, x:columns:2, :] for y, x in np.ndindex(2, 2)])
    return corners.max(axis=0).min(), corners.min(axis=0).max()
