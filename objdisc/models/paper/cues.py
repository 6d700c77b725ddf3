"""Fixed comparisons between pixels, colours and places, which the networks take as inputs."""

import jax.numpy as jnp
from jaxtyping import Array, Float

Plane = Float[Array, "... height width"]
Colours = Float[Array, "... 3 #height #width"]

ALIKE = 0.15  # the distance in RGB at which two colours are half alike


def dot(first: Colours, second: Colours) -> Plane:
    """Return the scalar product of two colours at each pixel."""
    # Written out, the three terms fuse into one loop; a reduction would be a pass of its own.
    red, green, blue = (first[..., i, :, :] * second[..., i, :, :] for i in range(3))
    return red + green + blue


def likeness(first: Colours, second: Colours, tolerance: Array | float = ALIKE) -> Plane:
    """Return 1 for equal colours, falling to a half at the distance `tolerance`."""
    return 1 / (1 + (dot(first - second, first - second) / tolerance**2) ** 2)


def saliency(frame: Colours, background: Colours) -> Plane:
    """Return how surely each pixel differs from the background."""
    return 1 - likeness(frame, background)


def blend(
    frame: Colours, background: Colours, colour: Colours, tolerance: Array | float = ALIKE
) -> tuple[Plane, Plane]:
    """Explain each pixel as a blend of the background and a colour.

    Return the colour's share of the best blend, and how alike that blend and the pixel are.
    """
    direction = colour - background
    share = jnp.clip(dot(frame - background, direction) / (dot(direction, direction) + 1e-3), 0, 1)
    return share, likeness(frame, background + share[..., None, :, :] * direction, tolerance)


def distance_from(centres: Float[Array, "... 2"], height: int, width: int) -> Plane:
    """Return each pixel's squared distance from each centre (x, y)."""
    x, y = centres[..., 0, None, None], centres[..., 1, None, None]
    return (jnp.arange(width) - x) ** 2 + (jnp.arange(height)[:, None] - y) ** 2


def overlaps(
    first: Float[Array, "slots height width"], second: Float[Array, "slots height width"]
) -> Float[Array, "slots slots"]:
    """Return Σ_p first_j(p) second_k(p), at [j, k]."""
    return jnp.tensordot(first, second, ((1, 2), (1, 2)))


def rivals(planes: Float[Array, "slots height width"]) -> Float[Array, "slots height width"]:
    """Return, for each slot, the sum over all the others."""
    return planes.sum(0) - planes
