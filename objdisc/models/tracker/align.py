"""Refine each layer's place and size to a fraction of a cell, and correct its motion."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from objdisc.core.geometry import invert
from objdisc.core.layers import Layers
from objdisc.core.windows import Windows, windows_of
from objdisc.models.tracker.assign import Shares
from objdisc.models.tracker.likeness import Template, slopes
from objdisc.models.tracker.parameters import Segmenting
from objdisc.models.tracker.slots import OBJECT_SIDE, SIDE, TINY, object_size, with_notes

OUTLINE_WEIGHT = 10.0  # the inverse variance of a mask's cell
STIFFNESS = 10.0  # holds still a layer of which little shows
LARGEST_STEP = 1.5  # cells
GROWTH_RATE = 0.1
GROWTH_MEMORY = 0.95
JITTER_RATE = 0.15


def align(
    layers: Layers, template: Template, shares: Shares, p: Segmenting
) -> tuple[Layers, Shares]:
    """Take one Gauss–Newton step on the outline and the colours (Lucas and Kanade, 1981).

    δ = −(Jᵀ W J + λ)⁻¹ Jᵀ W r

    δ is a shift and a swelling, in cells at the object's rim. Also return the shares as they
    would have been on the corrected windows.
    """
    known = jnp.minimum(layers.notes.looks, 1)
    mask_x, mask_y = (shares.observed * slope for slope in slopes(template.mask))
    mask_error = shares.owned - shares.observed * template.mask
    colour_x, colour_y = slopes(template.colour)
    colour_error = shares.colour - template.colour
    agreement = 1 / (1 + shares.error / template.variance) ** 2
    colour_weight = shares.owned * template.mask * agreement / template.variance

    def weighted(mask_product: Array, colour_product: Array) -> Array:
        colour = (colour_product[:, 0] + colour_product[:, 1] + colour_product[:, 2]) / 3
        return known * (OUTLINE_WEIGHT * mask_product + colour_weight * colour)

    products = jnp.stack(
        [
            weighted(mask_x * mask_x, colour_x * colour_x),
            weighted(mask_x * mask_y, colour_x * colour_y),
            weighted(mask_y * mask_y, colour_y * colour_y),
            weighted(mask_x * mask_error, colour_x * colour_error),
            weighted(mask_y * mask_error, colour_y * colour_error),
        ],
        1,
    )
    flows = _flows()
    sums = (products.reshape(len(products), -1) @ _normal_equations(flows)).reshape(-1, 4, 3)
    step = -(invert(sums[:, :3] + STIFFNESS * jnp.eye(3)) * sums[:, 3:]).sum(-1)
    step = jnp.clip(step, -LARGEST_STEP, LARGEST_STEP)

    windows, swelling = windows_of(layers), p.zoom_rate * step[:, 2] / (OBJECT_SIDE / 2)
    centre = windows.centre + step[:, :2] * windows.cell
    layers = layers._replace(
        pose=Windows(centre, windows.cell * (1 + swelling[:, None]), SIDE).pose
    )
    growth = GROWTH_MEMORY * layers.notes.growth + GROWTH_RATE * swelling
    drift = mask_x * step[:, 0, None, None] + mask_y * step[:, 1, None, None]
    owned = jnp.clip(shares.owned + known * drift, 0, 1)
    return with_notes(layers, growth=growth), shares._replace(owned=owned)


def steer(layers: Layers, predicted: Layers, p: Segmenting) -> Layers:
    """Correct each velocity by a share of the distance between prediction and finding."""
    notes, windows = layers.notes, windows_of(layers)
    surprise = windows.centre - windows_of(predicted).centre
    # The first frames' surprises are the velocity itself, so they are averaged in full.
    rate = jnp.maximum(p.velocity_rate, 1 / jnp.maximum(layers.age, 1))
    miss = jnp.sqrt((surprise**2).mean(-1) + TINY) / object_size(windows)
    jitter = notes.jitter + JITTER_RATE * (layers.age > 1) * notes.support * (miss - notes.jitter)
    return with_notes(layers, velocity=notes.velocity + rate[:, None] * surprise, jitter=jitter)


def _flows() -> Float[np.ndarray, "2 cells 3"]:
    """Return how far each cell goes along x and y for a unit of each of δ's three numbers."""
    y, x = (np.indices((SIDE, SIDE)).reshape(2, -1) - (SIDE - 1) / 2) / (OBJECT_SIDE / 2)
    one, zero = np.ones_like(x), np.zeros_like(x)
    return np.stack([np.stack([one, zero, x], 1), np.stack([zero, one, y], 1)])


def _normal_equations(flows: Float[np.ndarray, "2 cells 3"]) -> Float[np.ndarray, "products 12"]:
    """Return the matrix that sums the five products of every cell into Jᵀ W J above Jᵀ W r."""
    (xx, xy), (yx, yy) = np.einsum("aci,bcj->abcij", flows, flows)
    matrix = np.zeros((5, SIDE * SIDE, 4, 3), np.float32)
    matrix[:3, :, :3], matrix[3:, :, 3] = (xx, xy + yx, yy), flows
    return matrix.reshape(-1, 12)
