"""Draw the outlines of things that glow in the dark anew, on the source's own pixels.

The networks see a shrunken frame, and judge each pixel by the usual contrast. That cuts the soft
rim off every nucleus, and most of a dim one. Here each object is judged by its own brightness.
"""

import math

import cv2
import numpy as np
from jaxtyping import Bool, Float, UInt8
from scipy import ndimage

from objdisc.pipeline.layers.enlarging import Labels

Mask = Bool[np.ndarray, "rows columns"]

RIM = 1 / 3  # of an object's brightness above the ground: where it ends
REACH = 0.3  # of its size: how far it may grow
LEAST_CLEARANCE = 8.0  # its brightness over the noise, which smoothing brings about
WIDEST_BLUR = 2.0  # pixels
FEWEST_PIXELS = 30  # a smaller object has no rim to speak of


def with_soft_rims(labels: Labels, image: UInt8[np.ndarray, "height width 3"]) -> Labels:
    """Grow each object to its rim. A pixel that two can reach goes to the nearer."""
    brightness = np.maximum.reduce(cv2.split(image))
    grown, nearest = labels.copy(), np.full(labels.shape, np.inf, np.float32)
    for id_, box in enumerate(ndimage.find_objects(labels), 1):
        if box is None or (area := np.count_nonzero(labels[box] == id_)) < FEWEST_PIXELS:
            continue
        reach = REACH * math.sqrt(area)
        room = math.ceil(reach) + 2
        near = tuple(slice(max(side.start - room, 0), side.stop + room) for side in box)
        own, free = labels[near] == id_, labels[near] == 0
        distance = cv2.distanceTransform((~own).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
        bright = _bright(brightness[near].astype(np.float32), own, free & (distance > reach))
        whole = _joined_to(own, own | (bright & free & (distance <= reach)))
        wins = whole & free & (distance < nearest[near])
        nearest[near][wins], grown[near][wins] = distance[wins], id_
    return grown


def _bright(brightness: Float[np.ndarray, "rows columns"], own: Mask, ground: Mask) -> Mask:
    """Mark what shines with a good share of an object's light."""
    if not ground.any():
        return own
    low, usual = np.quantile(brightness[ground], [0.16, 0.5])
    light = float(np.median(brightness[own]) - usual)
    if light <= 0:
        return own
    noise = max(usual - low, 0.5)  # bytes are rounded
    # A Gaussian divides white noise by 2 √π σ.
    blur = min(LEAST_CLEARANCE * noise / (RIM * light) / (2 * math.sqrt(math.pi)), WIDEST_BLUR)
    return cv2.GaussianBlur(brightness, (0, 0), max(blur, 0.1)) > usual + RIM * light


def _joined_to(seed: Mask, marked: Mask) -> Mask:
    parts = np.asarray(cv2.connectedComponents(marked.view(np.uint8), connectivity=4)[1], int)
    return np.bincount(parts[seed], minlength=parts.max() + 1).take(parts) > 0
