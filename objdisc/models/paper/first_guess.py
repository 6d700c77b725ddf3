"""The first guess at the layers: one slot on each patch that stands out in the first frame.

Slots share all their weights, so something has to tell them apart. Without this, one takes all.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from objdisc.core.canvas import Image
from objdisc.core.layers import Layers
from objdisc.models.paper.convolution import blur
from objdisc.models.paper.cues import Plane, distance_from, likeness, saliency
from objdisc.models.paper.settings import Settings

LEAST_DENSITY = 0.25  # of unexplained pixels around a seed; below it the slot stays empty


def seed_layers(
    settings: Settings, frame: Image, background_model: Image | None
) -> tuple[Layers, Image]:
    """Return the seeded layers, and the background or else a background of the median colour."""
    _, height, width = frame.shape
    if background_model is None:
        median = jnp.median(frame[:, ::4, ::4], (1, 2), keepdims=True)
        background_model = jnp.broadcast_to(median, frame.shape)
    # A pixel on an edge has a blend of colours, which belongs to no object.
    slope = jnp.stack(jnp.gradient(frame, axis=(1, 2)))
    flat = 1 / (1 + 100 * (slope**2).sum((0, 1)))

    def seed(unexplained: Plane, _: None) -> tuple[Plane, tuple[Array, Array, Array]]:
        density = blur(unexplained, settings.reach / 4)
        y, x = jnp.unravel_index(jnp.argmax(density * unexplained * flat), density.shape)
        colour, found = frame[:, y, x], density[y, x] > LEAST_DENSITY
        near = distance_from(jnp.stack([x, y]), height, width) / settings.reach**2
        mask = found * unexplained * likeness(frame, colour[:, None, None]) * (near < 1.5)
        return unexplained * (1 - mask) * (near > 0.1), (mask, colour, found)

    _, (masks, colours, found) = jax.lax.scan(
        seed, saliency(frame, background_model), length=settings.slots
    )
    layers = Layers(
        masks=masks,
        appearance=jnp.broadcast_to(colours[..., None, None], (settings.slots, *frame.shape)),
        pose=jnp.tile(jnp.eye(3), (settings.slots, 1, 1)),
        ids=found * jnp.arange(1, settings.slots + 1),
        age=jnp.zeros(settings.slots, int),
    )
    return layers, background_model
