"""Find dim objects that glow in the dark, beside bright ones that set the usual contrast."""

import cv2
import numpy as np
from jaxtyping import UInt8
from scipy import special

from objdisc.background import warping
from objdisc.background.background import Background
from objdisc.background.warping import Image

Plane = UInt8[np.ndarray, "height width"]

_DARK = 0.15  # of the usual contrast: the most that such a ground shines, as in fluorescence
_BRIGHT = 0.5  # likewise: the least that scenery does
_SIGMA = 1.0  # pixels over which noise is averaged
_NOISES = 3.0  # standard deviations by which an object stands above the ground
_FAINTEST = 1 / 255  # less may be the rounding of bytes
_REACH = 7  # pixels across, within which an object's outline is at half of its peak


def is_dark(background: Image, contrast: float) -> bool:
    """Tell whether nearly all of a background is black, beside the objects."""
    return bool((background[::4, ::4] < 255 * _DARK * contrast).mean() > 0.9)


def with_glows(probability: Plane, frame: Image, scene: Background) -> Plane:
    """Add the dim objects that the foreground lacks, given a scene in the frame's light."""
    excess = warping.blurred((frame - scene.image.astype(np.float32)).max(-1) / 255, _SIGMA)
    peak = cv2.dilate(excess, np.ones((_REACH, _REACH), np.uint8))
    # Where dim objects wander, they pass for noise, so it is measured on all of this frame.
    low, usual = np.quantile(excess[::4, ::4], [0.16, 0.5])
    needed = np.maximum(usual + max(_NOISES * (usual - low), _FAINTEST), peak / 2)
    glow = (255 * special.expit(10 * (excess / needed - 1))).astype(np.uint8)
    # Bright scenery flickers by more than that, and a dim object would not show on it.
    bright = np.maximum.reduce(cv2.split(scene.image)) > 255 * _BRIGHT * scene.contrast
    glow[cv2.dilate(bright.view(np.uint8), np.ones((_REACH, _REACH), np.uint8)) > 0] = 0
    solid = cv2.morphologyEx((glow > 127).view(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    blobs = np.asarray(cv2.connectedComponents(solid)[1], np.int32)
    areas = np.bincount(blobs.ravel())
    known = np.bincount(blobs[probability > 127], minlength=len(areas)) > areas / 2
    known[0] = True
    near = cv2.dilate((~known[blobs]).view(np.uint8), np.ones((3, 3), np.uint8))
    return np.maximum(probability, glow * near)
