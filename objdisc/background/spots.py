"""Find objects of only a few pixels, which the foreground network takes for noise if faint."""

import cv2
import numpy as np
from jaxtyping import UInt8
from scipy import special

from objdisc.background import warping
from objdisc.background.background import Background
from objdisc.background.warping import Image

_SIGMA = 1.0  # of the filter that matches a spot, in pixels
_NOISES = 1.75  # how far a filtered spot stands above the noise of single pixels


def spots(frame: Image, scene: Background) -> UInt8[np.ndarray, "height width"]:
    """Return 255 times the chance of a spot, given a scene in the frame's light.

    A spot is lighter or darker than the background, and ends where it falls to half of its peak.
    """
    seen, behind = (cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in (frame, scene.image))
    strength = np.abs(warping.blurred((seen - behind.astype(np.float32)) / 255, _SIGMA))
    needed = np.maximum(_NOISES * scene.noise, scene.contrast / 3)
    needed = np.maximum(needed, cv2.dilate(strength, np.ones((5, 5), np.uint8)) / 2)
    return (255 * special.expit(10 * (strength / needed - 1))).astype(np.uint8)
