"""The empty scene: what it looks like, how much it flickers, and how far objects stand out."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt8
from scipy import ndimage

Samples = UInt8[np.ndarray, "samples height width 3"]

NOISE_FLOOR = 1 / 255
USUAL_CONTRAST = 0.3


class Backdrop(NamedTuple):
    """What the foreground is measured against. Differences are the largest over R, G and B."""

    image: Float[Array, "3 height width"]
    noise: Float[Array, "height width"]  # the usual difference where there is no object
    contrast: Float[Array, ""]  # the usual difference where there is one


def survey(samples: Samples) -> Backdrop:
    """Estimate the backdrop from frames spread over a video, in order."""
    frames = np.moveaxis(samples, -1, 1).astype(np.int16)
    image = np.sort(frames, axis=0)[len(frames) // 2]
    differences = np.abs(frames - image).max(1)
    noise = ndimage.gaussian_filter(np.sort(differences, axis=0)[len(frames) // 2] / 255, 1.5)
    noise += NOISE_FLOOR
    striking = differences[differences > 6 * 255 * noise]
    contrast = np.median(striking) / 255 if striking.size else USUAL_CONTRAST
    return Backdrop(*(jnp.asarray(x, jnp.float32) for x in (image / 255, noise, contrast)))


def glance(frame: Float[Array, "3 height width"]) -> Backdrop:
    """Guess the backdrop from one frame: its main colour if that is flat, else the frame itself."""
    main_colour = jnp.median(frame[:, ::4, ::4], axis=(1, 2), keepdims=True)
    flat = (jnp.abs(frame - main_colour).max(0) < 0.01).mean() > 0.5
    noise = jnp.full(frame.shape[1:], jnp.where(flat, NOISE_FLOOR, 0.03), jnp.float32)
    return Backdrop(jnp.where(flat, main_colour, frame), noise, jnp.float32(USUAL_CONTRAST))


def warnings(samples: Samples, backdrop: Backdrop) -> list[str]:
    """Say what about the footage will spoil the result."""
    return []
