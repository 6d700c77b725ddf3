"""Clear a smooth ground of the objects and shadows that came to rest on it."""

import cv2
import numpy as np
from jaxtyping import ArrayLike, Float, Shaped
from scipy import ndimage

from objdisc.background.surveying import samples_of

_SMOOTH = 3  # levels of 255 within which a pixel agrees with its wide surroundings
_SAME = 0.5 / 255  # colours that are closer round to one byte
_LEAST_SMOOTH_SHARE = 0.7
_SLIGHT = 0.05  # a share of a blob's pixels, or of those around it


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


def without_slow_objects(
    background: Float[ArrayLike, "3 height width"],
    clip: Shaped[np.ndarray, "time height width 3"],
    faintest: float = _SMOOTH / 255,
) -> Float[np.ndarray, "3 height width"]:
    """If a ground has one colour, paint over each blob on it whose outline moves.

    No frame shows the ground under an object that moves less than its own width.
    """
    background = np.array(background)
    colour = np.median(background, (1, 2), keepdims=True)
    contrast = np.abs(background - colour).max(0)
    if (contrast <= _SMOOTH / 255).mean() < 0.5:
        return background
    differences = _differences(clip, colour)
    blobs, count = ndimage.label(contrast > faintest, np.ones((3, 3)))
    for number in range(1, count + 1):
        blob = blobs == number
        level = np.median(contrast[blob]) / 2
        solid = blob & (contrast > level)
        around = ndimage.binary_dilation(blob, np.ones((3, 3))) & ~blob
        is_bared = (differences[:, solid] < level / 2).any(0).mean() > _SLIGHT
        # Others may pass a true mark, but it is not hemmed in all the time.
        is_overrun = np.quantile((differences[:, around] > level).mean(1), 0.25) > _SLIGHT
        if is_bared or is_overrun:
            background[:, blob] = colour[:, 0]
    return background


def without_traces(
    background: Float[np.ndarray, "3 height width"],
    clip: Shaped[np.ndarray, "time height width 3"],
) -> Float[np.ndarray, "3 height width"]:
    """If a ground has one colour and no noise, give it that colour wherever a frame shows it.

    Without noise, even the faint trace that an object leaves in a survey would be an object.
    """
    colour = np.median(background, (1, 2), keepdims=True)
    if (np.abs(background - colour).max(0) < _SAME).mean() <= 0.5:
        return background
    differences = _differences(clip, colour)
    return np.where((differences < _SAME).any(0), colour, background)


def _differences(
    clip: Shaped[np.ndarray, "time height width 3"], colour: Float[np.ndarray, "3 1 1"]
) -> Float[np.ndarray, "samples height width"]:
    """Return how far each pixel of a clip's samples is from a colour."""
    return np.abs(samples_of(clip) / np.float32(255) - colour.ravel()).max(-1)
