"""A cheap test for the pixels that may show an object, so that the networks can skip the rest."""

import cv2
import numpy as np
from jaxtyping import Bool, UInt8

from objdisc.background import warping
from objdisc.background.background import Background
from objdisc.background.warping import Image

BLOCK = 2  # pixels along each side of the squares that are compared
# A block has changed if it is clear of the noise, and differs by about half of what the rule of
# the foreground network asks of a pixel.
_NOISES = 2.5
_SHARE_OF_CONTRAST, _MOST_NOISES = 0.15, 10


class ChangeTest:
    """Compares frames with a scene that is in their light.

    It goes by the background and not by the last frame, so a slow or resting object passes too.
    """

    def __init__(self, scene: Background) -> None:
        self._blocks = _in_blocks(scene.image)
        noise = _in_blocks(scene.noise)
        striking = np.minimum(_SHARE_OF_CONTRAST * scene.contrast, _MOST_NOISES * noise)
        needed = np.hypot(_NOISES * noise, striking)
        self._needed = cv2.merge([cv2.convertScaleAbs(needed, alpha=255)] * 3)

    def __call__(self, frame: Image) -> Bool[np.ndarray, "rows columns"]:
        """Mark the blocks that have changed in any colour."""
        excess = cv2.subtract(cv2.absdiff(_in_blocks(frame), self._blocks), self._needed)
        within: UInt8[np.ndarray, "rows columns"] = cv2.inRange(excess, (0, 0, 0), (0, 0, 0))  # type: ignore[call-overload]
        return within == 0


def _in_blocks(picture: warping.Pixels) -> warping.Pixels:
    rows, columns = (max(1, side // BLOCK) for side in picture.shape[:2])
    return warping.resized(picture[: BLOCK * rows, : BLOCK * columns], (rows, columns))
