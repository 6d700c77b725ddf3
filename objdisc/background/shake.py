"""Allow for what a moving camera does to a frame: it blurs it, and no warp aligns it exactly."""

import cv2
import numpy as np
from jaxtyping import UInt8

from objdisc.background import light, warping
from objdisc.background.backdrop import LIGHT_TOLERANCE
from objdisc.background.empty_scene import EmptyScene
from objdisc.background.warping import Image

Plane = UInt8[np.ndarray, "height width"]

RIM = 3  # pixels; many cameras leave a dark line there, which does not move with the scene
_BLURS = (0.7, 1.2, 2.0, 3.0)  # the Gaussians that are tried, in pixels
_GROSS = 32 / 255  # a larger difference is an object's, and tells nothing of the noise
_LEAST_SOLID = 0.25  # the share of a piece of evidence that no misalignment may explain


def without_rim(image: Image) -> Image:
    """Return a picture whose rim repeats the pixels inside it."""
    inner = image[RIM:-RIM, RIM:-RIM]
    return cv2.copyMakeBorder(inner, RIM, RIM, RIM, RIM, cv2.BORDER_REPLICATE)


def adapted(scene: EmptyScene, frame: Image) -> tuple[EmptyScene, light.Knots]:
    """Give a warped scene the frame's light and blur, and the noise that is then left."""
    seen, behind = (warping.planes(each) / np.float32(255) for each in (frame, scene.image))
    knots = light.fitted_knots(seen, behind, LIGHT_TOLERANCE)
    image = without_rim(light.relit(scene.image, knots))

    def misfit(picture: Image) -> float:
        return float(np.minimum(cv2.absdiff(picture, frame), 20).mean())

    best, least = image, misfit(image)
    for sigma in _BLURS:
        softer = warping.blurred(image, sigma)
        if (miss := misfit(softer)) >= least:
            break
        best, least = softer, miss
    difference = warping.difference(frame, best)
    noise = warping.local_mean(difference, difference < _GROSS, 8)
    return EmptyScene(best, np.maximum(scene.noise, noise), scene.contrast), knots


def confirmed(evidence: Plane, frame: Image, scene: EmptyScene) -> Plane:
    """Drop the pieces of evidence whose colours the background shows within a pixel of them."""
    beside = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))
    nearest = np.clip(frame, cv2.erode(scene.image, beside), cv2.dilate(scene.image, beside))
    solid = warping.difference(frame, nearest) > np.maximum(2 * scene.noise, scene.contrast / 10)
    count, pieces = cv2.connectedComponents((evidence > 127).view(np.uint8))
    areas = np.bincount(pieces.ravel(), minlength=count)
    kept = np.bincount(pieces[solid], minlength=count) > _LEAST_SOLID * areas
    kept[0] = True
    return evidence * kept[pieces]
