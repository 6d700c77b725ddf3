"""The empty scene: what it looks like, how much it flickers, and how far objects stand out."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, UInt8
from scipy import ndimage

from objdisc.models.tracker import camera, ghosts, light

Samples = UInt8[np.ndarray, "samples height width 3"]
# The survey stays in bytes, channels first: it makes many passes over every sample.
Frames = UInt8[np.ndarray, "samples 3 height width"]
Differences = UInt8[np.ndarray, "samples height width"]
Choice = Bool[np.ndarray, "samples height width"]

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

    The image is a median over the samples that show the empty scene, brought to one light. It
    leaves out those in which a pixel is changing, and then those that hold a standing object.
    """
    frames = np.ascontiguousarray(np.moveaxis(samples, -1, 1))
    frames = _in_one_light(frames, quantile(frames, 0.5))
    changes = (
        difference(frames[1:], frames[:-1]) if len(frames) > 1 else np.zeros_like(frames[:, 0])
    )
    calm = ndimage.uniform_filter(quantile(changes, 0.25).astype(np.float32), 5)
    tolerance = np.minimum(2.5 * calm + 6, 255).astype(np.uint8)

    image = quantile(frames, 0.5, _steady(changes <= tolerance, len(frames))[:, None])
    image, usable = _without_ghosts(frames, image, tolerance)
    noise = usual_noise(difference(frames, image), usable)
    contrast = usual_contrast(frames[:: -(-len(frames) // 24)], image, noise)
    return jax.device_put(Backdrop(image / np.float32(255), noise, contrast))


def glance(frame: Float[Array, "3 height width"]) -> Backdrop:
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
    # After a long pan no two samples overlap, and it only shows in a background that never fits.
    grain = _grain(np.moveaxis(samples[0], -1, 0) / np.float32(255))
    if np.median(backdrop.noise) > 0.04 + 2 * grain or camera.moves(samples):
        return [
            "The camera moves (it pans, zooms or shakes), so scenery may be taken for objects; "
            "stabilise the video, or pick a steady part with --start and --end."
        ]
    return []


def difference(first: UInt8[np.ndarray, "..."], second: UInt8[np.ndarray, "..."]) -> Differences:
    """Return the largest absolute difference over R, G and B."""
    return (np.maximum(first, second) - np.minimum(first, second)).max(-3)


def quantile(
    values: UInt8[np.ndarray, "samples ..."], share: float, chosen: np.ndarray | None = None
) -> UInt8[np.ndarray, "..."]:
    """Return a quantile of the chosen samples, bit by bit: many times as fast as sorting."""
    counter = np.min_scalar_type(len(values))
    count = len(values) if chosen is None else chosen.sum(0, counter)
    rank = np.asarray(share * count).astype(counter)
    if chosen is not None:
        values = values | (~chosen * np.uint8(255))
    result = np.zeros_like(values[0])
    for bit in (128, 64, 32, 16, 8, 4, 2, 1):
        below = (values < (result | bit)).view(np.uint8).sum(0, counter)
        result |= (below <= rank) * np.uint8(bit)
    return result


def usual_noise(
    differences: Differences, usable: Choice | None = None
) -> Float[np.ndarray, "height width"]:
    """Return the median difference from the background, smoothed over nearby pixels."""
    # Where objects pass most of the time the median is theirs, but the lower quartile is not.
    ceiling = 3 * quantile(differences, 0.25, usable).astype(np.float32) + 3
    median = np.minimum(quantile(differences, 0.5, usable), ceiling)
    return ndimage.gaussian_filter(median / 255, 1.5) + NOISE_FLOOR


def usual_contrast(
    frames: Frames, image: ghosts.Picture, noise: Float[np.ndarray, "height width"]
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


def _in_one_light(frames: Frames, image: ghosts.Picture) -> Frames:
    background = image / np.float32(255)
    levelled = np.empty_like(frames)
    for index, pixels in enumerate(frames):
        frame = pixels / np.float32(255)
        gain = light.gain(frame, background, LIGHT_TOLERANCE)
        levelled[index] = 255 * light.lit(frame, 1 / gain) + 0.5
    return levelled


def _steady(unchanged: Bool[np.ndarray, "pairs height width"], count: int) -> Choice:
    """Choose the samples that agree with a neighbour in time, or all where too few do."""
    steady = np.zeros((count, *unchanged.shape[1:]), bool)
    steady[1:] |= unchanged[: count - 1]
    steady[:-1] |= unchanged[: count - 1]
    return steady | (steady.sum(0) < max(3, count // 8))


def _without_ghosts(
    frames: Frames, image: ghosts.Picture, tolerance: UInt8[np.ndarray, "height width"]
) -> tuple[ghosts.Picture, Choice]:
    """Repaint each ghost from the samples that uncover it. Also return which samples to use."""
    differs = difference(frames, image) > np.maximum(tolerance, 16)
    uncovered = np.stack([ghosts.find(f, image, d) for f, d in zip(frames, differs, strict=True)])
    # A passer-by in the colour of the wall hides a mark on it too, but not for long.
    lasting = (uncovered[1:] & uncovered[:-1]).sum(0) >= max(2, len(frames) // 16)
    if not lasting.any():
        return image, np.ones_like(uncovered)
    repainted = np.where(lasting, quantile(frames, 0.5, uncovered[:, None]), image)
    confirmed = lasting & ghosts.find(repainted, image, difference(repainted, image) > tolerance)
    return np.where(confirmed, repainted, image), uncovered | ~confirmed


def _grain(frame: light.Pictures) -> light.Pictures:
    """Estimate one frame's sensor noise from its finest chequered detail, which scenes lack."""
    xp = frame.__array_namespace__()
    if min(frame.shape[1:]) < 2:
        return xp.zeros((), frame.dtype)
    chequer = xp.diff(xp.diff(frame, axis=1), axis=2)[:, ::4, ::4] / 2
    return xp.median(xp.abs(chequer).max(0))
