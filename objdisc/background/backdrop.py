"""The empty scene: what it looks like, how much it flickers, and how far objects stand out."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt8
from scipy import ndimage

from objdisc.background import camera, ghosts, light
from objdisc.background.pixel_statistics import (
    Frames,
    Pairs,
    Picture,
    both_ends,
    count,
    difference,
    quantile,
)

Samples = UInt8[np.ndarray, "samples height width 3"]

NOISE_FLOOR = 1 / 255
LIGHT_TOLERANCE = 0.03
_USUAL_CONTRAST = 0.35


class Backdrop(NamedTuple):
    """What the foreground is measured against. Differences are the largest over R, G and B."""

    image: Float[Array, "3 height width"]
    noise: Float[Array, "height width"]  # the usual difference where there is no object
    contrast: Float[Array, ""]  # the usual difference where there is one


def survey(samples: Samples) -> Backdrop:
    """Estimate the backdrop from frames spread over a video, in order.

    The samples are brought to one light. Each pixel takes the colour that it holds most steadily,
    unless that turns out to be a standing object's.
    """
    frames = np.ascontiguousarray(np.moveaxis(samples, -1, 1))
    if len(frames) == 1:
        frames = frames.repeat(2, axis=0)
    frames = _in_one_light(frames, quantile(frames, 0.5))
    changes = difference(frames[1:], frames[:-1])
    calm = ndimage.uniform_filter(quantile(changes, 0.25).astype(np.float32), 5)
    calm = np.minimum(calm, 2 * np.median(calm) + 3)  # more than that is traffic
    tolerance = np.minimum(2.5 * calm + 5, 255).astype(np.uint8)
    unchanged = changes <= tolerance

    image = _commonest(frames, unchanged, near=int(np.median(tolerance)) // 2)
    image = ghosts.flattened(
        ghosts.repaired(image, frames, unchanged, tolerance), frames, tolerance
    )
    # Under a standing object most samples differ from the image, but not from each other.
    noise = np.minimum(
        usual_noise(difference(frames, image)), usual_noise(changes) + 2 * NOISE_FLOOR
    )
    contrast = usual_contrast(frames[:: -(-len(frames) // 24)], image, noise)
    return Backdrop(*jax.device_put((image / np.float32(255), noise, contrast)))


def causal_backdrop(frame: Float[Array, "3 height width"]) -> Backdrop:
    """Guess the backdrop from one frame: its main colour if that is flat, else the frame itself."""
    main_colour = jnp.median(frame[:, ::4, ::4], axis=(1, 2), keepdims=True)
    flat = (jnp.abs(frame - main_colour).max(0) < 0.02).mean() > 0.6
    # Against a single frame, the noise of both frames counts.
    noise = jnp.where(flat, _grain(frame), 2**0.5 * _grain(frame)) + NOISE_FLOOR
    return Backdrop(
        image=jnp.where(flat, main_colour, frame),
        noise=jnp.full(frame.shape[1:], noise),
        contrast=jnp.float32(_USUAL_CONTRAST),
    )


def warnings(samples: Samples, backdrop: Backdrop) -> list[str]:
    """Say what about the footage will spoil the result."""
    first = np.moveaxis(samples[0], -1, 0) / np.float32(255)
    restless = bool(np.median(np.asarray(backdrop.noise)) > 0.03 + 1.2 * _grain(first))
    if camera.moves(samples, restless):
        return [
            "The camera moves (it pans, zooms or shakes), so scenery may be taken for objects; "
            "stabilise the video, or pick a steady part with --start and --end."
        ]
    return []


def usual_noise(
    differences: UInt8[np.ndarray, "samples height width"],
) -> Float[np.ndarray, "height width"]:
    """Return the median difference, smoothed over nearby pixels.

    Gross differences are left out: on a busy road they are the majority.
    """
    slight = differences < min(32 + 3 * int(np.median(differences[:, ::8, ::8])), 255)
    median = quantile(differences, 0.5, slight) * slight.any(0)
    return ndimage.gaussian_filter(median / np.float32(255), 1.5) + NOISE_FLOOR


def usual_contrast(
    frames: Frames, image: Picture, noise: Float[np.ndarray, "height width"]
) -> Float[np.ndarray, ""]:
    """Return Σd² / Σd over the differences d that stand clear of the noise in a 2×2 block.

    Weighting by d favours objects over their fainter shadows.
    """
    differences = difference(frames, image)
    clear = differences > np.minimum(2.5 * 255 * noise, 255).astype(np.uint8)
    solid = clear[:, 1:, 1:] & clear[:, 1:, :-1] & clear[:, :-1, 1:] & clear[:, :-1, :-1]
    striking = differences[:, 1:, 1:][solid] / 255
    # A few imagined pixels settle the matter when nothing moves.
    imagined = 2e-5 * differences.size * _USUAL_CONTRAST
    contrast = (striking @ striking + imagined * _USUAL_CONTRAST) / (striking.sum() + imagined)
    return np.asarray(contrast, np.float32)


def _in_one_light(frames: Frames, image: Picture) -> Frames:
    background = image / np.float32(255)
    levelled = np.empty_like(frames)
    for index, pixels in enumerate(frames):
        frame = pixels / np.float32(255)
        gain = light.gain(frame, background, LIGHT_TOLERANCE)
        levelled[index] = 255 * light.lit(frame, 1 / gain) + 0.5
    return levelled


def _commonest(frames: Frames, unchanged: Pairs, near: int) -> Picture:
    """Return the median of the steady samples, or a value far to one side that more of them share.

    The median of a road that is mostly under dark traffic is dark.
    """
    steady = both_ends(unchanged)
    steady |= count(steady) < max(2, len(frames) // 8)
    image = quantile(frames, 0.5, steady[:, None])
    doubtful = count(difference(frames, image) <= near) < len(frames) / 3
    values, steady = frames[:, :, doubtful], steady[:, None, doubtful]
    candidates = np.stack([quantile(values, share, steady) for share in (0.5, 0.15, 0.85)])
    backing = (np.abs(values - candidates[:, None].astype(np.int16)) <= near).sum(1)
    backing[0] += len(frames) // 16
    image[:, doubtful] = backing.argmax(0).choose(candidates)
    return image


def _grain(frame: light.Pictures) -> light.Pictures:
    """Estimate one frame's sensor noise from its finest chequered detail, which scenes lack."""
    xp = frame.__array_namespace__()
    if min(frame.shape[1:]) < 2:
        return xp.zeros((), frame.dtype)
    chequer = xp.diff(xp.diff(frame, axis=1), axis=2)[:, ::4, ::4] / 2
    return xp.median(xp.abs(chequer).max(0))
