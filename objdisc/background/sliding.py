"""How far the background slides from frame to frame of a short clip. This is pure JAX."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.ndimage import map_coordinates
from jaxtyping import Array, Float

from objdisc.core.canvas import Image
from objdisc.core.drift import move_background
from objdisc.core.geometry import translation, warp

Shift = Float[Array, "2"]  # (x, y), in pixels

_BLOCKS, _POINTS = 4, 6  # along each side of the frame, and along each side of a block
_LEVEL = 1 / 255
_FOR_GOOD = 1e6  # frames
_OUTLIER = 8 * _LEVEL  # the difference at which a point costs half of the most that it can


def background_shift(before: Image, after: Image) -> Shift:
    """Return how far the background has moved, up to a sixteenth of the frame or 16 pixels.

    It is exactly zero unless most of the frame has changed, and a shift fits better all over it.
    Otherwise an object on a plain ground would be taken for the background.
    """
    _, height, width = before.shape
    radius = int(np.clip(max(height, width) // 16, 4, 16))
    if min(height, width) < 4 * radius:
        return jnp.zeros(2)
    rows, columns = (
        np.linspace(radius, side - 1 - radius, _BLOCKS * _POINTS).round().astype(int)
        for side in (height, width)
    )
    y, x = (each.ravel() for each in np.meshgrid(rows, columns, indexing="ij"))
    colours = before[:, y, x]

    def residuals(shift: Shift) -> Float[Array, "3 points"]:
        at = [y + shift[1], x + shift[0]]
        return jax.vmap(lambda plane: map_coordinates(plane, at, 1, "nearest"))(after) - colours

    def around(row: Array | np.ndarray, column: Array | np.ndarray) -> Float[Array, "3 side side"]:
        side = 2 * radius + 1
        return jax.lax.dynamic_slice(after, (0, row - radius, column - radius), (3, side, side))

    costs = _cost(jax.vmap(around, out_axes=1)(y, x) - colours[..., None, None]).mean(0)
    whole = jnp.stack(jnp.unravel_index(costs.argmin(), costs.shape)[::-1]) - float(radius)
    slopes = jnp.stack(jnp.gradient(before, axis=(2, 1)))[:, :, y, x]

    def refine(_: int, shift: Shift) -> Shift:
        """Take a step of Lucas and Kanade's, in which objects weigh little."""
        errors = residuals(shift)
        sizes = jnp.abs(errors).mean(0)
        weighted = slopes / (1 + (sizes / (2 * jnp.median(sizes) + _LEVEL / 10)) ** 2) ** 2
        moments = (weighted[:, None] * slopes).sum((2, 3)) + 1e-3 * jnp.eye(2)
        xx, xy, yy = moments[0, 0], moments[0, 1], moments[1, 1]
        pull_x, pull_y = (weighted * errors).sum((1, 2))
        change = jnp.stack([yy * pull_x - xy * pull_y, xx * pull_y - xy * pull_x])
        return jnp.clip(shift - change / (xx * yy - xy**2), whole - 1, whole + 1)

    shift = jax.lax.fori_loop(0, 4, refine, whole)
    shift = jnp.where(jnp.abs(shift - whole) < 0.03, whole, shift)  # resampling would only blur
    moved, still = (
        _cost(residuals(each)).reshape(_BLOCKS, _POINTS, _BLOCKS, _POINTS).mean((1, 3))
        for each in (shift, jnp.zeros(2))
    )
    lead = (moved < 0.8 * still).sum() - (still < 0.8 * moved).sum()
    changed = jnp.abs(residuals(jnp.zeros(2))).max(0) > _LEVEL / 2
    return shift * ((lead > _BLOCKS**2 / 3) & (changed.mean() > 0.5))


def _cost(differences: Float[Array, "3 *points"]) -> Float[Array, "*points"]:
    size = jnp.abs(differences).mean(0)
    return size / (size + _OUTLIER)


class Slide(NamedTuple):
    """The background of a clip so far. Its planes move by whole pixels only, and so stay sharp."""

    frame: Image  # the last one
    offset: Shift  # of the background, since the first frame
    kept: Image
    support: Float[Array, "height width"]  # the frames that have shown what is kept
    streak: Float[Array, "height width"]  # the frames in a row that have shown one colour

    @property
    def picture(self) -> Image:
        """The background of the last frame."""
        return move_background(self.kept, translation(self.offset - self.offset.round()))


def first_slide(frame: Image, picture: Image) -> Slide:
    """Start from a guess at the background. One that is a single colour is never revised."""
    nothing = jnp.zeros(frame.shape[1:])
    is_plain = (picture == picture[:, :1, :1]).all()
    return Slide(frame, jnp.zeros(2), picture, nothing + _FOR_GOOD * is_plain, nothing)


def slide_on(slide: Slide, frame: Image, *, revise: bool) -> Slide:
    """Move the background to the next frame, and take from that what has come into view.

    To `revise` is also to take a colour that has stayed for longer than the kept one was seen.
    That clears away the objects of the first frame.
    """
    offset = slide.offset + background_shift(*jax.lax.stop_gradient((slide.frame, frame)))
    whole = translation(offset.round() - slide.offset.round())
    fresh = move_background(frame, translation(offset.round() - offset))
    known, support, streak = warp(
        jnp.stack([jnp.ones_like(slide.support), slide.support, slide.streak]), whole
    )
    kept = jnp.where(known > 0.5, warp(slide.kept, whole), fresh)
    if revise:
        last = move_background(slide.frame, translation(offset.round() - slide.offset))
        change = jnp.abs(fresh - last).max(0)
        tolerance = 2 * jnp.median(change[::4, ::4]) + _LEVEL / 2
        streak = 1 + streak * (change < tolerance)
        support += jnp.abs(fresh - kept).max(0) < tolerance
        kept = jnp.where(streak > support, fresh, kept)
        support = jnp.maximum(support, streak)
    return Slide(frame, offset, kept, support, streak)
