"""Allow for what a moving camera does to a frame: it blurs it, and no warp aligns it exactly."""

import cv2
import numpy as np
from jaxtyping import UInt8
from scipy import ndimage

from objdisc.background import light, warping
from objdisc.background.background import Background
from objdisc.background.estimate import LIGHT_TOLERANCE
from objdisc.background.warping import Image

Plane = UInt8[np.ndarray, "height width"]

RIM = 3  # pixels; many cameras leave a dark line there, which does not move with the scene
_BLURS = (0.7, 1.2, 2.0, 3.0)  # the Gaussians that are tried, in pixels
_GROSS = 32 / 255  # a larger difference is an object's, and tells nothing of the noise
_NEAR = 0.25  # the share of gross differences around a pixel at which it may be an object's too
_LEAST_SOLID = 0.4  # the share of a blob of foreground that no misalignment may explain


def without_rim(image: Image) -> Image:
    """Return a picture whose rim repeats the pixels inside it."""
    inner = image[RIM:-RIM, RIM:-RIM]
    return cv2.copyMakeBorder(inner, RIM, RIM, RIM, RIM, cv2.BORDER_REPLICATE)


def adapted(scene: Background, frame: Image) -> tuple[Background, Image]:
    """Give a warped scene the frame's blur and the noise that is then left; also return it lit."""
    image = without_rim(scene.image)
    seen, behind = (warping.planes(each) / np.float32(255) for each in (frame, image))
    lit = light.relit(image, light.fitted_knots(seen, behind, LIGHT_TOLERANCE))

    def misfit(picture: Image) -> float:
        return float(np.minimum(cv2.absdiff(picture, frame), 20).mean())

    best, least = (image, lit), misfit(lit)
    for sigma in _BLURS:
        softer = warping.blurred(lit, sigma)
        if (miss := misfit(softer)) >= least:
            break
        best, least = (warping.blurred(image, sigma), softer), miss
    difference = warping.difference(frame, best[1])
    gross = difference > _GROSS
    near_objects = warping.blurred(gross.astype(np.float32), 8) > _NEAR
    noise = warping.local_mean(difference, ~(gross | near_objects), 8)
    return Background(best[0], np.maximum(scene.noise, noise), scene.contrast), best[1]


def confirmed(probability: Plane, frame: Image, scene: Background, lit: Image) -> Plane:
    """Drop the blobs of foreground whose colours the background shows within a pixel of them.

    Its own light counts as well as the frame's, since no gain applies to a burnt-out white.
    """
    around = np.ones((3, 3), np.uint8)
    darkest = cv2.erode(np.minimum(scene.image, lit), around)
    nearest = np.clip(frame, darkest, cv2.dilate(np.maximum(scene.image, lit), around))
    solid = warping.difference(frame, nearest) > np.maximum(2 * scene.noise, scene.contrast / 10)
    inner = np.zeros_like(solid)
    inner[RIM + 1 : -RIM - 1, RIM + 1 : -RIM - 1] = True  # the rim repeats one row's faults
    blobs, last = ndimage.label(probability > 127, around)
    areas = np.bincount(blobs[inner], minlength=last + 1)
    kept = np.bincount(blobs[solid & inner], minlength=last + 1) > _LEAST_SOLID * areas
    kept[0] = True
    return probability * kept[blobs]
