"""Bring labels from the working size to the source's, with smooth outlines."""

import numpy as np
from jaxtyping import UInt, UInt8
from PIL import Image
from scipy import ndimage

from objdisc.core.canvas import Size

Labels = UInt[np.ndarray, "height width"]


def enlarge(labels: Labels, evidence: UInt8[np.ndarray, "rows columns"], size: Size) -> Labels:
    """Return labels of `size`, with outlines where the interpolated evidence is one half."""
    if labels.shape == size:
        return labels * (evidence > 127)
    zoom = np.divide(size, labels.shape)
    large, best = np.zeros(size, labels.dtype), np.zeros(size, np.uint8)
    for index, box in enumerate(ndimage.find_objects(labels)):
        if box is None:
            continue
        # Interpolation carries an object half a pixel beyond its box, and reads one pixel further.
        first = np.maximum([box[0].start - 2, box[1].start - 2], 0)
        last = np.minimum([box[0].stop + 2, box[1].stop + 2], labels.shape)
        low, high = np.ceil(first * zoom - 1e-6).astype(int), (last * zoom + 1e-6).astype(int)
        corners = np.clip([low / zoom - first, high / zoom - first], 0, last - first)
        small = np.s_[first[0] : last[0], first[1] : last[1]]
        share, shown = (
            _resized(plane, high - low, corners)
            for plane in ((labels[small] == index + 1) * np.uint8(255), evidence[small])
        )
        place = np.s_[low[0] : high[0], low[1] : high[1]]
        wins = (shown > 127) & (share > best[place])
        large[place][wins], best[place][wins] = index + 1, share[wins]
    return large


def _resized(plane: np.ndarray, size: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Interpolate the part of a plane between two corners. All pairs are (y, x)."""
    region = tuple(corners[:, ::-1].ravel().tolist())
    image = Image.fromarray(plane).resize(tuple(size[::-1]), Image.Resampling.BILINEAR, region)
    return np.asarray(image)
