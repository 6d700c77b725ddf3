"""Say which layer each foreground pixel shows, from its own colour rather than a window's cell."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from objdisc.core.layers import Layers
from objdisc.core.windows import windows_of
from objdisc.models.tracker.assign import LEAST_TRANSMITTANCE
from objdisc.models.tracker.likeness import Template, likeness
from objdisc.models.tracker.order import chance_in_front
from objdisc.models.tracker.slots import SIDE

CANDIDATES = 4  # layers that compete for a pixel: those whose windows it is most central to
REACH = 0.7  # a pixel this many window sides from every centre belongs to no layer
LAST_RESORT = 1e-3


def owners(
    layers: Layers,
    template: Template,
    points: Float[Array, "points 2"],
    colours: Float[Array, "3 points"],
) -> tuple[Int[Array, "points"], Float[Array, "points"]]:
    """Return k + 1 for the layer k with the best claim on each point, or 0; and Σ_k m_k there."""
    at = windows_of(layers).cells(points.T)
    remoteness = jnp.abs(at - (SIDE - 1) / 2).max(1) / SIDE
    remoteness = jnp.where(layers.ids[:, None] > 0, remoteness, jnp.inf)
    slots, near = [], []
    for _ in range(min(CANDIDATES, len(layers.ids))):
        slots.append(remoteness.argmin(0))
        near.append(jnp.maximum(1 - remoteness.min(0) / REACH, 0))
        remoteness = jnp.where(jnp.arange(len(at))[:, None] == slots[-1], jnp.inf, remoteness)
    slot, nearness = jnp.stack(slots), jnp.stack(near)
    x, y = (jnp.take_along_axis(at[:, axis], slot, 0) for axis in (0, 1))
    x, y = jnp.clip(x, 0, SIDE - 1.001), jnp.clip(y, 0, SIDE - 1.001)
    corner = (slot * SIDE + y.astype(int)) * SIDE + x.astype(int)

    def read(cells: Array) -> Float[Array, "candidates points"]:
        def row(first: Array) -> Array:
            left, right = (
                cells.ravel().at[i].get(mode="promise_in_bounds") for i in (first, first + 1)
            )
            return left + x % 1 * (right - left)

        return row(corner) + y % 1 * (row(corner + SIDE) - row(corner))

    mask = read(template.mask) * (nearness > 0)
    reach = mask + read(template.hunch + template.halo) + LAST_RESORT * nearness
    colour = jnp.stack([read(template.colour[:, channel]) for channel in range(3)], 1)
    local = template._replace(colour=colour, variance=read(template.variance))
    nearer = chance_in_front(layers)[slot[:, None], slot] * (1 - jnp.eye(len(slot)))[..., None]
    transmittance = jnp.maximum((1 - nearer * mask[:, None]).prod(0), LEAST_TRANSMITTANCE)
    claim = reach * transmittance * likeness(local, colours[None]) * (nearness > 0)
    best = jnp.take_along_axis(slot, claim.argmax(0)[None], 0)[0]
    return jnp.where(claim.max(0) > 0, best + 1, 0), mask.sum(0)
