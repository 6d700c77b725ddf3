"""All that a moving camera saw of its first scene, in one picture of bounded size."""

import math

import cv2
import numpy as np
from jaxtyping import Float

from objdisc.background import warping
from objdisc.background.warping import IDENTITY, Homography, Image
from objdisc.core.canvas import Size
from objdisc.pipeline.foreground.result import Foreground

MOST_PIXELS = 2048 * 2048
LONGEST_SIDE = 8192
LEAST_MOTION = 2.0  # working pixels; a camera that moves less needs no mosaic
SPACING = 1 / 16  # of the view, from one painted frame to the next


class Mosaic:
    """Each pixel comes from the frame that has it nearest its middle. A mean would be blurred.

    Attributes:
        from_ground: the homography from the source-sized ground's pixels to the mosaic's.
        picture: the mosaic so far, black where the camera never looked.
    """

    def __init__(self, cameras: dict[int, Homography], size: Size) -> None:
        """`cameras` lead from the frames that will be painted, of `size`, to the ground."""
        corners = np.concatenate(
            [warping.mapped(each, warping.lattice(size)) for each in cameras.values()]
        )
        low, extent = corners.min(0), np.ptp(corners, axis=0) + 1
        scale = min(1.0, math.sqrt(MOST_PIXELS / extent.prod()), LONGEST_SIDE / extent.max())
        width, height = np.maximum(scale * extent, 1).astype(int).tolist()
        self.from_ground = np.diag([scale, scale, 1]) @ warping.translation(*-low)
        self._cameras, self._scale = cameras, scale
        self.picture = np.zeros((height, width, 3), np.uint8)
        self._best = np.zeros((height, width), np.float32)

    @classmethod
    def spanning(cls, foreground: Foreground, size: Size) -> "Mosaic | None":
        """Return an empty mosaic for frames of `size`, unless the camera stays in its place."""
        small, first_scene = (
            foreground.size,
            foreground.cameras[: min(foreground.cuts, default=None)],
        )
        moved = np.flatnonzero((first_scene != IDENTITY).any((1, 2)))
        if all(warping.displacement(first_scene[time], small) < LEAST_MOTION for time in moved):
            return None
        main = np.flatnonzero(foreground.main[: len(first_scene)]).tolist()
        # A frame is painted when it shows a view that no painted frame has come near.
        cameras, painted = {}, set()
        for time in main:
            corners = warping.mapped(first_scene[time], warping.lattice(small))
            view = tuple(np.rint(corners[[0, -1]] / (SPACING * max(small))).ravel().tolist())
            if view not in painted or time == main[-1]:
                painted.add(view)
                cameras[time] = warping.rescaled(first_scene[time], small, size)
        return cls(cameras, size)

    def wants(self, time: int) -> bool:
        """Say whether a frame is to be painted."""
        return time in self._cameras

    def paint(self, time: int, image: Image) -> None:
        """Add a frame that has been cleared of its objects."""
        full = warping.size_of(image)
        size = max(2, round(self._scale * full[0])), max(2, round(self._scale * full[1]))
        onto = self.from_ground @ self._cameras[time] @ warping.resizing(size, full)
        corners = warping.mapped(onto, warping.lattice(size))
        left, top = np.floor(corners.min(0)).clip(0).astype(int)
        right, bottom = np.ceil(corners.max(0)).astype(int) + 1
        window = np.s_[top:bottom, left:right]
        best, onto = self._best[window], warping.translation(-left, -top) @ onto
        if best.size:
            central = cv2.warpPerspective(np.outer(*map(_tent, size)), onto, best.shape[::-1])
            better = central > best
            moved = warping.warped(warping.resized(image, size), onto, warping.size_of(best))
            self.picture[window][better], best[better] = moved[better], central[better]


def _tent(length: int) -> Float[np.ndarray, " length"]:
    return 1.02 - np.abs(np.linspace(-1, 1, length, dtype=np.float32))
