"""Which pixels show an object."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from objdisc.models.tracker.backdrop import Backdrop


def init(key: PRNGKeyArray) -> dict[str, Any]:
    """Return untrained parameters."""
    return {"gain": jnp.float32(4)}


def relit(
    frame: Float[Array, "3 height width"], backdrop: Backdrop
) -> Float[Array, "3 height width"]:
    """Return the background under this frame's light."""
    ratio = (frame[:, ::8, ::8] + 0.03) / (backdrop.image[:, ::8, ::8] + 0.03)
    return backdrop.image * jnp.median(ratio, axis=(1, 2), keepdims=True)


def evidence(
    params: dict[str, Any], frames: Float[Array, "time 3 height width"], backdrop: Backdrop
) -> Float[Array, "time height width"]:
    """Return the probability that each pixel shows an object."""

    def around(plane: Array) -> Array:
        height, width = plane.shape
        padded = jnp.pad(plane, 1, "edge")
        return jnp.stack(
            [padded[y : y + height, x : x + width] for y in range(3) for x in range(3)]
        )

    def one(frame: Array) -> Array:
        difference = jnp.abs(frame - relit(frame, backdrop)).max(0)
        noise = backdrop.noise
        tolerance = jnp.hypot(1.5 * noise, jnp.minimum(0.3 * backdrop.contrast, 16 * noise))
        near = around(difference)
        level = jnp.where(near.min(0) < noise, jnp.maximum(tolerance, near.max(0) / 2), tolerance)
        vote = jnp.clip(difference / level - 1, -1, 1)
        vote += jnp.clip(255 * noise - 1, 0, 1) * 0.7 * (around(vote).mean(0) - vote)
        return jax.nn.sigmoid(2 * params["gain"] * vote)

    return jax.vmap(one)(frames)
