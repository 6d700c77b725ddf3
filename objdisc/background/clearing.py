"""Clear a smooth ground of the objects and shadows that came to rest on it."""

import cv2
import numpy as np
from jaxtyping import ArrayLike, Float, Shaped

from objdisc.background.surveying import samples_of

_SMOOTH = 3  # levels of 255 within which a pixel agrees with its wide surroundings
_LEAST_SMOOTH_SHARE = 0.7


def cleared_background(
    background_model: Float[ArrayLike, "3 height width"],
    clip: Shaped[np.ndarray, "time height width 3"],
) -> Float[np.ndarray, "3 height width"]:
    """If most of a background is smooth, take the rest from the frames in which it is smoothest."""
    image = 255 * np.moveaxis(np.asarray(background_model), 0, -1)
    side = min(min(image.shape[:2]) // 3 | 1, 127)
    smooth = cv2.medianBlur(np.rint(image).astype(np.uint8, order="C"), side).astype(np.float32)

    def roughness(picture: np.ndarray) -> Float[np.ndarray, "height width"]:
        return cv2.blur(np.abs(picture - smooth).max(-1), (3, 3))

    before = roughness(image)
    if (before <= _SMOOTH).mean() < _LEAST_SMOOTH_SHARE:
        return np.asarray(background_model)
    samples = samples_of(clip)
    rough = np.stack([roughness(sample) for sample in samples])
    best = (rough <= rough.min(0) + 2)[..., None]
    bare = (samples * best).sum(0, np.float32) / best.sum(0, np.float32) / 255
    # A true mark on the ground is there in every frame, and stays.
    return np.where(rough.min(0) < before / 2, np.moveaxis(bare, -1, 0), background_model)
