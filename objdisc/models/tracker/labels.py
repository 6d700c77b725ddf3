"""Say which layer each foreground pixel shows, from its own colour rather than a window's cell."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from objdisc.core.layers import Layers
from objdisc.core.windows import windows_of
from objdisc.models.tracker.assign import LEAST_TRANSMITTANCE
from objdisc.models.tracker.likeness import Template, likeness
from objdisc.models.tracker.order import chance_in_front
from objdisc.models.tracker.slots import SIDE

Candidates = Float[Array, "candidates points"]

CANDIDATES = 4  # layers that compete for a pixel: those whose windows it is most central to
PERSUASION = 3.0  # log odds between the inside and the outside of a mask
NEUTRAL_MASK = 0.5
LAST_RESORT = 1e-3  # the claim of a layer on any pixel in its window


def owners(
    layers: Layers,
    template: Template,
    points: Float[Array, "2 points"],
    colours: Float[Array, "3 points"],
    evidence: Float[Array, "points"],
) -> tuple[Int[Array, "points"], Float[Array, "points"]]:
    """Return k + 1 for the layer k that has the best claim on each point (x, y), or 0 for none.

    Also return the evidence, with its odds raised inside the layers' masks and lowered outside.
    """
    at = windows_of(layers).cells(points)
    offsets = jnp.abs(at - (SIDE - 1) / 2) / (SIDE / 2)
    nearness = (1 - jnp.maximum(offsets[:, 0], offsets[:, 1])) * (layers.ids[:, None] > 0)
    slots, nearness = _best(nearness, min(CANDIDATES, len(at)))
    x, y = (
        jnp.clip(jnp.take_along_axis(at[:, axis], slots, 0), 0, SIDE - 1.001) for axis in (0, 1)
    )

    right, below = x - jnp.floor(x), y - jnp.floor(y)

    def read(cells: Array, down: float = 0.5, across: float = 0.5) -> Array:
        index = (slots * SIDE + (y + down).astype(int)) * SIDE + (x + across).astype(int)
        return cells.at[..., index].get(mode="promise_in_bounds", wrap_negative_indices=False)

    upper, lower = (
        (1 - right) * read(template.mask.ravel(), down, 0)
        + right * read(template.mask.ravel(), down, 1)
        for down in (0, 1)
    )
    mask = (upper + below * (lower - upper)) * (nearness > 0)
    colour = read(template.colour.swapaxes(0, 1).reshape(3, -1)).swapaxes(0, 1)
    local = template._replace(colour=colour, variance=read(template.variance.ravel()))

    nearer = chance_in_front(layers) * (1 - jnp.eye(len(at)))
    transmittance = (1 - nearer[slots[:, None], slots] * mask[:, None]).prod(0)
    reach = mask + read((template.hunch + template.halo).ravel()) + LAST_RESORT * nearness
    claim = reach * jnp.maximum(transmittance, LEAST_TRANSMITTANCE) * likeness(local, colours[None])
    claim *= nearness > 0
    owner = jnp.where((claim == claim.max(0)) & (nearness > 0), slots + 1, 0).max(0)
    odds = jnp.exp(PERSUASION * (mask.max(0) - NEUTRAL_MASK))
    return owner, evidence * odds / (evidence * odds + 1 - evidence)


def _best(scores: Float[Array, "slots points"], count: int) -> tuple[Array, Candidates]:
    """Return what `top_k` would along the first axis, several times as fast on a CPU."""
    rows, slots, best = jnp.arange(len(scores))[:, None], [], []
    for _ in range(count):
        best.append(scores.max(0))
        slots.append(jnp.where(scores == best[-1], rows, 0).max(0))
        scores = jnp.where(rows == slots[-1], -jnp.inf, scores)
    return jnp.stack(slots), jnp.stack(best)
