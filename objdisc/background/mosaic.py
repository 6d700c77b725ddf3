"""The background of a short clip in which it slides, surveyed on one canvas for all frames."""

import cv2
import jax
import numpy as np
from jaxtyping import Float, Shaped, UInt8
from scipy import ndimage

from objdisc.background.estimate import BackgroundModel, Samples, Seen, survey
from objdisc.background.pixel_statistics import difference
from objdisc.background.sliding import background_shift
from objdisc.background.surveying import samples_of
from objdisc.core.drift import MovingBackground
from objdisc.core.images import to_bytes, to_images, to_planes

Clip = Shaped[np.ndarray, "time height width 3"]


def survey_mosaic(clip: Clip) -> MovingBackground | None:
    """Return a `BackgroundModel` for each frame, or None if the background is still."""
    shifts, frames = jax.device_get(_shifts(clip))
    offsets = np.concatenate([np.zeros((1, 2), np.float32), shifts.cumsum(0)])
    if np.ptp(offsets, axis=0).max() < 0.5:
        return None
    size = np.array(clip.shape[2:0:-1])
    corners = np.ceil(offsets.max(0)) - offsets  # of the frames, on the canvas
    canvas = size + np.ceil(corners.max(0)).astype(int)

    aligned = [_moved(frame, corner, canvas) for frame, corner in zip(frames, corners, strict=True)]
    whole = np.ones(clip.shape[1:3], np.uint8)
    seen = [_moved(whole, corner.round(), canvas, cv2.BORDER_CONSTANT) for corner in corners]
    samples, shown = samples_of(np.stack(aligned)), samples_of(np.stack(seen)) > 0
    image, noise, contrast = jax.device_get(survey(samples, shown))
    planes = np.dstack([_most_repeated(image, samples, shown) / np.float32(255), noise])
    views = np.moveaxis(np.stack([_moved(planes, -corner, size) for corner in corners]), -1, 1)
    models = BackgroundModel(views[:, :3], views[:, 3], np.full(len(clip), contrast))  # type: ignore[arg-type]
    return MovingBackground(models, offsets)


def _most_repeated(
    image: Float[np.ndarray, "3 height width"], samples: Samples, seen: Seen
) -> UInt8[np.ndarray, "height width 3"]:
    """Return at each pixel the colour that most samples share: the image's, or one of theirs.

    The survey's tolerance suits a camera. Where there is less noise, the background repeats
    exactly, and even a slow object seldom does.
    """
    picture = np.rint(255 * np.moveaxis(image, 0, -1)).astype(np.uint8)
    candidates = np.concatenate([picture[None], samples])
    planes = np.ascontiguousarray(np.moveaxis(candidates, -1, 1))
    tolerance = 2 * np.median(difference(planes[1:], planes[0])[seen])
    votes = np.stack(
        [((difference(planes[1:], each) <= tolerance) & seen).sum(0) for each in planes]
    )
    backing = votes + ndimage.uniform_filter(votes.astype(np.float32), (1, 5, 5))
    backing[1:] *= seen
    return np.take_along_axis(candidates, backing.argmax(0)[None, ..., None], 0)[0]


@jax.jit
def _shifts(clip: Clip) -> tuple[jax.Array, jax.Array]:
    frames = to_planes(clip)
    shifts = jax.lax.map(lambda pair: background_shift(*pair), (frames[:-1], frames[1:]))
    return shifts, to_bytes(to_images(frames))


def _moved(
    image: np.ndarray,
    shift: Float[np.ndarray, "2"],
    size: np.ndarray,
    border: int = cv2.BORDER_REPLICATE,
) -> np.ndarray:
    """Return an image moved by (x, y), on a canvas of `size`, which is (width, height)."""
    return cv2.warpAffine(image, np.c_[np.eye(2), shift], size.tolist(), borderMode=border)
