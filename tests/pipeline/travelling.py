"""Scenes under a camera that moves, with their labels, for testing what follows the camera."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from objdisc.drawing import textures
from objdisc.drawing.textures import Size

Path = Callable[[int], tuple[float, float]]  # from a time to (x, y)

_COLOURS = ((225, 40, 35), (30, 50, 215), (240, 225, 50), (20, 20, 20), (245, 245, 245))
_GROUND_SIZE = (512, 1024)  # it is mirrored beyond that


class Pose(NamedTuple):
    """Where a camera looks: the ground's point at the middle of the view, and the zoom."""

    x: float = 0.0
    y: float = 0.0
    zoom: float = 1.0


class Filmed(NamedTuple):
    """A drawn video."""

    frames: UInt8[np.ndarray, "time height width 3"]
    labels: UInt8[np.ndarray, "time height width"]  # 0 is the ground; discs count from 1
    empty: UInt8[np.ndarray, "time height width 3"]  # the same views, without discs or noise


def film(
    length: int,
    camera: Callable[[int], Pose] = lambda time: Pose(),
    discs: Sequence[Path] = (),
    *,
    size: Size = (96, 128),
    radius: float = 8.0,
    parallax: float = 0.0,
    noise: float = 2.0,
    seed: int = 0,
) -> Filmed:
    """Film mottled discs that follow paths over a textured ground.

    With `parallax`, the lower half of the view comes ever nearer, like a floor before a wall:
    its last row slides by 1 + parallax times as fast as the wall.
    """
    random = np.random.default_rng(seed)
    ground = _image(textures.clouded(random, _GROUND_SIZE))
    ground += 14 * textures.smooth_noise(random, _GROUND_SIZE, 3)[..., None]
    mottle = 18 * textures.smooth_noise(random, (64, 64), 3)
    rows, columns = (
        np.indices(size, np.float32) - (np.array(size, np.float32)[:, None, None] - 1) / 2
    )
    nearness = 1 + parallax * np.maximum(2 * rows / size[0], 0)

    frames, labels, empty = [], np.zeros((length, *size), np.uint8), []
    for time in range(length):
        pose = camera(time)
        x, y = columns / pose.zoom + pose.x * nearness, rows / pose.zoom + pose.y
        frame = _sampled(ground, x + _GROUND_SIZE[1] / 2, y + _GROUND_SIZE[0] / 2)
        empty.append(frame.copy())
        for index, path in enumerate(discs):
            centre_x, centre_y = path(time)
            # A disc stays round, at the depth of its centre's row.
            row = int(np.clip((centre_y - pose.y) * pose.zoom + size[0] / 2, 0, size[0] - 1))
            across, down = columns / pose.zoom + pose.x * nearness[row, 0] - centre_x, y - centre_y
            inside = np.hypot(across, down) <= radius
            shade = _sampled(mottle, across + 32, down + 32)[inside, None]
            frame[inside], labels[time][inside] = _COLOURS[index % len(_COLOURS)] + shade, index + 1
        frames.append(frame + noise * random.standard_normal(frame.shape, np.float32))
    return Filmed(_bytes(frames), labels, _bytes(empty))


def _image(picture: textures.Picture) -> Float[np.ndarray, "height width 3"]:
    return 255 * np.moveaxis(picture, 0, -1).astype(np.float32, order="C")


def _sampled(
    picture: Float[np.ndarray, "rows columns *channels"], x: textures.Plane, y: textures.Plane
) -> Float[np.ndarray, "height width *channels"]:
    x, y = x.astype(np.float32), y.astype(np.float32)
    return cv2.remap(picture, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)


def _bytes(
    frames: list[Float[np.ndarray, "height width 3"]],
) -> UInt8[np.ndarray, "time height width 3"]:
    return np.rint(np.clip(frames, 0, 255)).astype(np.uint8)
