"""The background: what it looks like, how much it flickers, and how far objects stand out."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, UInt8
from scipy import ndimage

from objdisc.background import ghosts, light
from objdisc.background.pixel_statistics import (
    Frames,
    Pairs,
    Picture,
    both_ends,
    count,
    difference,
    quantile,
)
from objdisc.background.warping import Image

Samples = UInt8[np.ndarray, "samples height width 3"]
Seen = Bool[np.ndarray, "samples height width"]

NOISE_FLOOR = 1 / 255
LIGHT_TOLERANCE = 0.03
_USUAL_CONTRAST = 0.35


class BackgroundModel(NamedTuple):
    """What the foreground is measured against. Differences are the largest over R, G and B."""

    image: Float[Array, "3 height width"]
    noise: Float[Array, "height width"]  # the usual difference where there is no object
    contrast: Float[Array, ""]  # the usual difference where there is one


def survey(
    samples: Samples, seen: Seen | None = None, given: Image | None = None
) -> BackgroundModel:
    """Estimate the background from frames spread over a video, in order.

    The samples are brought to one light. Each pixel takes the colour that it holds most steadily,
    unless that turns out to be a standing object's. Samples from a moving camera are aligned
    first, and `seen` marks the pixels that each has. A `given` picture replaces the estimate.
    """
    frames = np.ascontiguousarray(np.moveaxis(samples, -1, 1))
    if len(frames) == 1:
        frames, seen = frames.repeat(2, axis=0), None
    if given is None:
        image = quantile(frames, 0.5, None if seen is None else (seen | ~seen.any(0))[:, None])
    else:
        image = np.ascontiguousarray(np.moveaxis(given, -1, 0))
    frames = _in_one_light(frames, image, seen)
    changes = difference(frames[1:], frames[:-1])
    pairs = None if seen is None else seen[1:] & seen[:-1]
    if given is None:
        image = _emptied(frames, changes, pairs)
    # Under a standing object most samples differ from the image, but not from each other.
    noise = np.minimum(
        usual_noise(difference(frames, image), seen), usual_noise(changes, pairs) + 2 * NOISE_FLOOR
    )
    if seen is not None:  # a few samples agree with their own median too well
        noise = np.where(count(seen) < 8, np.maximum(noise, np.median(noise)), noise)
    contrast = usual_contrast(frames[:: -(-len(frames) // 24)], image, noise)
    return BackgroundModel(*jax.device_put((image / np.float32(255), noise, contrast)))


def causal_background(frame: Float[Array, "3 height width"]) -> BackgroundModel:
    """Guess the background from one frame: its main colour if that is flat, else the frame."""
    main_colour = jnp.median(frame[:, ::4, ::4], axis=(1, 2), keepdims=True)
    flat = (jnp.abs(frame - main_colour).max(0) < 0.02).mean() > 0.6
    # Against a single frame, the noise of both frames counts.
    noise = jnp.where(flat, _grain(frame), 2**0.5 * _grain(frame)) + NOISE_FLOOR
    return BackgroundModel(
        image=jnp.where(flat, main_colour, frame),
        noise=jnp.full(frame.shape[1:], noise),
        contrast=jnp.float32(_USUAL_CONTRAST),
    )


def usual_noise(
    differences: UInt8[np.ndarray, "samples height width"], seen: Seen | None = None
) -> Float[np.ndarray, "height width"]:
    """Return the median difference, smoothed over nearby pixels.

    Gross differences are left out: on a busy road they are the majority.
    """
    slight = differences < min(32 + 3 * int(np.median(differences[:, ::8, ::8])), 255)
    if seen is not None:
        slight &= seen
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


def _in_one_light(frames: Frames, image: Picture, seen: Seen | None) -> Frames:
    """Return the frames in the image's light, with the image where they show nothing."""
    background = image / np.float32(255)
    levelled = np.empty_like(frames)
    for index, pixels in enumerate(frames):
        frame = pixels / np.float32(255)
        # No gain explains so bright a pixel, so the fit passes over it as over an object's.
        shown = frame if seen is None else np.where(seen[index], frame, np.float32(9))
        gain = light.gain(shown, background, LIGHT_TOLERANCE)
        levelled[index] = 255 * light.lit(frame, 1 / gain) + 0.5
    return levelled if seen is None else np.where(seen[:, None], levelled, image)


def _emptied(
    frames: Frames, changes: UInt8[np.ndarray, "pairs height width"], seen: Pairs | None
) -> Picture:
    """Return the scene without its objects, given how consecutive samples differ."""
    least = quantile(changes, 0.25, None if seen is None else seen | ~seen.any(0))
    calm = ndimage.uniform_filter(least.astype(np.float32), 5)
    calm = np.minimum(calm, 2 * np.median(calm) + 3)  # more than that is traffic
    tolerance = np.minimum(2.5 * calm + 5, 255).astype(np.uint8)
    unchanged = changes <= tolerance
    if seen is not None:
        unchanged &= seen
    image = _commonest(frames, unchanged, near=int(np.median(tolerance)) // 2)
    return ghosts.flattened(ghosts.repaired(image, frames, unchanged, tolerance), frames, tolerance)


def _commonest(frames: Frames, unchanged: Pairs, near: int) -> Picture:
    """Return the median of the steady samples, or a sample's colour that more of them share.

    The median of a road that is mostly under dark traffic is dark. R, G and B are chosen together,
    since apart they make colours that no frame shows.
    """
    steady = both_ends(unchanged)
    steady |= count(steady) < max(2, len(frames) // 8)
    image = quantile(frames, 0.5, steady[:, None])
    doubtful = count(difference(frames, image) <= near) < len(frames) / 3
    values, steady = frames[:, :, doubtful], steady[:, doubtful]
    brightness = (values.sum(1, np.uint16) // 3).astype(np.uint8)
    candidates = [image[:, doubtful]]
    for share in (0.15, 0.5, 0.85):
        sample = (steady & (brightness == quantile(brightness, share, steady))).argmax(0)
        candidates.append(np.take_along_axis(values, sample[None, None], 0)[0])
    backing = np.zeros((len(candidates), *doubtful.shape), np.float32)
    for votes, candidate in zip(backing, candidates, strict=True):
        votes[doubtful] = count(difference(values[..., None], candidate[..., None]) <= near)[:, 0]
    backing[0, doubtful] += len(frames) // 16 + 1
    # Neighbours choose alike, or the choice would speckle.
    backing = ndimage.uniform_filter(backing, (1, 7, 7))[:, doubtful]
    image[:, doubtful] = backing.argmax(0).choose(candidates)
    return image


def _grain(frame: light.Pictures) -> light.Pictures:
    """Estimate one frame's sensor noise from its finest chequered detail, which scenes lack."""
    xp = frame.__array_namespace__()
    if min(frame.shape[1:]) < 2:
        return xp.zeros((), frame.dtype)
    chequer = xp.diff(xp.diff(frame, axis=1), axis=2)[:, ::4, ::4] / 2
    return xp.median(xp.abs(chequer).max(0))
