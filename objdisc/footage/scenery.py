"""Find the posts and signs that objects pass behind: holes in the map of where objects show."""

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import ndimage

Foreground = Bool[np.ndarray, "height width"]

HOLE = (0.15, 0.35)  # visits, as a share of those around, at which a pixel is surely and is not one
DOUBT = 2  # frames that count as visits everywhere, so that a few chance ones prove nothing


def piece_sizes(foreground: Foreground) -> Float[np.ndarray, " pieces"]:
    """Return the mean side of the box of each connected piece."""
    boxes = ndimage.find_objects(ndimage.label(foreground)[0])
    return np.sqrt([(rows.stop - rows.start) * (cols.stop - cols.start) for rows, cols in boxes])


def usual_size(sizes: Float[np.ndarray, " pieces"]) -> float:
    """Return the median of sizes, each weighted by itself so that specks count little."""
    if not len(sizes):
        return 0.0
    return float(np.quantile(sizes, 0.5, weights=sizes, method="inverted_cdf"))


def find_scenery(
    visits: Int[np.ndarray, "height width"], object_size: float
) -> Float[np.ndarray, "height width"]:
    """Return the chance that the background would hide an object at each pixel.

    `visits` counts the frames in which a pixel showed foreground. Closing it fills the holes that
    are smaller than an object.
    """
    around = ndimage.grey_closing(visits, int(object_size) | 1)
    return np.interp((visits + DOUBT) / (around + DOUBT), HOLE, (1, 0)).astype(np.float32)
