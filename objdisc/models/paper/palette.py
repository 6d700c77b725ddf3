"""The colours of each slot, as a Gaussian."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from objdisc.core.canvas import Image, Masks
from objdisc.core.geometry import invert
from objdisc.core.layers import EXACT

Palettes = Float[Array, "slots 4 4"]  # Σ m z zᵀ, with z = (1, the tones of R, G and B)

SPREAD = 0.04  # the least standard deviation


def _products(image: Image) -> Float[Array, "4 4 height width"]:
    # Shading changes an object's brightness far more than its hue, so brightness counts for less.
    tone = 0.6 * image / (image.mean(0) + 0.2)
    lifted = jnp.concatenate([jnp.ones_like(image[:1]), tone - 0.5])
    return lifted[:, None] * lifted


def palettes_of(image: Image, masks: Masks) -> Palettes:
    """Return the sums of the colours under each mask. Those of several frames add up."""
    return jnp.einsum("kyx,ijyx->kij", masks, _products(image), precision=EXACT)


def mean_colours(
    image: Image, masks: Masks, before: Float[Array, "slots 3"]
) -> Float[Array, "slots 3"]:
    """Return the mean colour under each mask, or the one from `before` if it is all but empty."""
    mass = masks.sum((1, 2))[:, None]
    sums = jnp.einsum("kyx,cyx->kc", masks, image, precision=EXACT)
    return jnp.where(mass > 0.05, sums / jnp.maximum(mass, 0.05), before)


def familiarity(image: Image, palettes: Palettes) -> tuple[Masks, Masks]:
    """Return how well each pixel fits each palette: from 0 to 1, and as a log likelihood."""
    means = palettes / jnp.maximum(palettes[:, :1, :1], 1e-3)
    centre = means[:, 0, 1:]
    covariance = means[:, 1:, 1:] - centre[:, :, None] * centre[:, None] + SPREAD**2 * jnp.eye(3)
    centring = jnp.concatenate([-centre[..., None], jnp.tile(jnp.eye(3), (len(means), 1, 1))], 2)
    form = jnp.einsum("kai,kab,kbj->kij", centring, invert(covariance), centring, precision=EXACT)
    distances = jnp.einsum("kij,ijyx->kyx", form, _products(image), precision=EXACT)
    distances = jnp.maximum(distances, 0)  # Mahalanobis's, squared
    volume = 0.5 * jnp.log(jnp.linalg.det(covariance / SPREAD**2))[:, None, None]
    return 1 / (1 + (distances / 8) ** 2), -2 * jnp.log1p(distances / 4) - volume
