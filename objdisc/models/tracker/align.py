"""Refine each layer's place and size to a fraction of a cell, and correct its motion."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from objdisc.core.geometry import invert
from objdisc.core.layers import Layers, cut_out
from objdisc.core.windows import Windows, windows_of
from objdisc.models.tracker.assign import Shares
from objdisc.models.tracker.likeness import Template, slopes
from objdisc.models.tracker.parameters import Segmenting
from objdisc.models.tracker.slots import (
    OBJECT_SIDE,
    SIDE,
    TINY,
    each_cell,
    object_size,
    raw_moments,
    with_notes,
)

OUTLINE_WEIGHT = 10.0  # the inverse variance of a mask's cell
STIFFNESS = 10.0  # holds still a layer of which little shows
LARGEST_STEP = 1.5  # cells
GROWTH_MEMORY = 0.95
HALF_HIDDEN = 0.5  # a layer of which no more shows keeps its size
HIDDEN_FADING = 0.2  # and loses this much more of its growth in a frame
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

    xx, xy, yy, x_error, y_error = (
        raw_moments(product)
        for product in (
            weighted(mask_x * mask_x, colour_x * colour_x),
            weighted(mask_x * mask_y, colour_x * colour_y),
            weighted(mask_y * mask_y, colour_y * colour_y),
            weighted(mask_x * mask_error, colour_x * colour_error),
            weighted(mask_y * mask_error, colour_y * colour_error),
        )
    )
    system = jnp.tensordot(jnp.stack([xx, xy, yy, x_error, y_error], 1), _normal_equations(), 3)
    step = -(invert(system[:, :3] + STIFFNESS * jnp.eye(3)) * system[:, 3:]).sum(-1)
    step = jnp.clip(step, -LARGEST_STEP, LARGEST_STEP)

    # An object that slips behind another looks as if it shrank, so only a whole one changes size.
    whole = jnp.clip((layers.notes.shown - HALF_HIDDEN) / (1 - HALF_HIDDEN), 0, 1)
    windows, swelling = windows_of(layers), whole * p.zoom_rate * step[:, 2] / (OBJECT_SIDE / 2)
    centre = windows.centre + step[:, :2] * windows.cell
    layers = layers._replace(
        pose=Windows(centre, windows.cell * (1 + swelling[:, None]), SIDE).pose
    )
    memory = GROWTH_MEMORY - HIDDEN_FADING * (1 - whole)
    growth = memory * layers.notes.growth + p.growth_rate * swelling
    right, down = each_cell(step[:, 0]), each_cell(step[:, 1])
    shares = shares._replace(
        owned=jnp.clip(shares.owned + known * (mask_x * right + mask_y * down), 0, 1),
        colour=shares.colour + cut_out(colour_x, right) + cut_out(colour_y, down),
    )
    return with_notes(layers, growth=growth), shares


def steer(layers: Layers, predicted: Layers, p: Segmenting) -> Layers:
    """Correct each velocity by a share of the distance between prediction and finding."""
    notes, windows = layers.notes, windows_of(layers)
    surprise = windows.centre - windows_of(predicted).centre
    # The first frames' surprises are the velocity itself, so they are averaged in full.
    rate = jnp.maximum(p.velocity_rate, 1 / jnp.maximum(layers.age, 1))
    miss = jnp.sqrt((surprise**2).mean(-1) + TINY) / object_size(windows)
    jitter = notes.jitter + JITTER_RATE * (layers.age > 1) * notes.support * (miss - notes.jitter)
    return with_notes(layers, velocity=notes.velocity + rate[:, None] * surprise, jitter=jitter)


def _normal_equations() -> Float[np.ndarray, "5 3 3 4 3"]:
    """Return the map from the moments of the five products to Jᵀ W J, with Jᵀ W r below it.

    δ moves the cell (x, y) by (δ₀ + δ₂ x / rim, δ₁ + δ₂ y / rim), so each entry is a polynomial.
    """
    rim = OBJECT_SIDE / 2
    # (axis, component of δ, powers of y and x, factor)
    flows = [(0, 0, (0, 0), 1), (0, 2, (0, 1), 1 / rim), (1, 1, (0, 0), 1), (1, 2, (1, 0), 1 / rim)]
    terms = np.zeros((5, 3, 3, 4, 3), np.float32)
    for axis, component, (p_y, p_x), factor in flows:
        terms[3 + axis, p_y, p_x, 3, component] = factor
        for other_axis, other, (q_y, q_x), other_factor in flows:
            terms[axis + other_axis, p_y + q_y, p_x + q_x, component, other] += (
                factor * other_factor
            )
    return terms
