"""The background as a layer that moves, when the ground drifts or the camera pans."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.ndimage import map_coordinates
from jaxtyping import Array, Float

from objdisc.core.canvas import Image
from objdisc.core.geometry import sources, translation, warp


class MovingBackground(NamedTuple):
    """A background model for each frame. The recurrence takes it in place of a single one."""

    models: Any  # a pytree with a leading axis of time
    offsets: Float[Array | np.ndarray, "time 2"]  # (x, y): how far it has come by each frame


class Drift(NamedTuple):
    """How the background got from the frame before to this one."""

    transform: Float[Array, "*time 3 3"]
    before: Float[Array, "*time 3 height width"]  # the background model's picture of that frame
    now: Float[Array, "*time 3 height width"]  # and of this one


def drifts(
    pictures: Float[Array, "time 3 height width"], offsets: Float[Array | np.ndarray, "time 2"]
) -> Drift:
    """Return the drift into each frame. Into the first there is none."""
    shifts = jnp.diff(offsets, axis=0, prepend=offsets[:1])
    return Drift(translation(shifts), jnp.concatenate([pictures[:1], pictures[:-1]]), pictures)


def carried(background: Image, drift: Drift) -> Image:
    """Bring the remembered background to this frame.

    Only what F5 has added to the model's picture is resampled, so blur does not build up.
    """
    return drift.now + warp(background - drift.before, drift.transform)


def move_background(background: Image, transform: Float[Array, "3 3"] | None) -> Image:
    """Move the background, unless it is still. What comes into view repeats the nearest edge."""
    if transform is None:
        return background
    x, y = sources(transform, *background.shape[1:])
    return jax.vmap(lambda plane: map_coordinates(plane, [y, x], 1, "nearest"))(background)


def at_frame(background_model: Any, time: int) -> Any:
    """Return the background model of one frame, whether it moves or not."""
    if isinstance(background_model, MovingBackground):
        return jax.tree.map(lambda array: array[time], background_model.models)
    return background_model
