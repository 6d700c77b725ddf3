"""Share the foreground among the layers, and let each learn its outline from its share."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from objdisc.core.canvas import Masks, Planes
from objdisc.core.layers import Layers
from objdisc.core.windows import find_neighbours, windows_of
from objdisc.models.tracker.likeness import Scene, Template, colour_error, likeness, look
from objdisc.models.tracker.order import Stance, chance_in_front, hold_contests
from objdisc.models.tracker.parameters import Segmenting
from objdisc.models.tracker.slots import TINY, area, each_cell, with_notes

UNCLAIMED = 0.02  # the claim of an object that is not yet known
LEAST_TRANSMITTANCE = 0.03  # the order can be wrong
HABIT_RATE = 0.15  # of `mismatch` and `unrest`
FULL_SUPPORT = 0.5  # a layer that is confirmed less than this learns more slowly
TRESPASS = 0.1  # the share of a hunch that holds under another layer


class Shares(NamedTuple):
    """What one frame says of each layer's cells."""

    owned: Masks  # the chance that the cell shows this layer
    observed: Masks  # the chance that it would, if the layer were there
    claimed: Masks  # the chance that foreground in the cell is no new object
    in_frame: Masks
    colour: Planes
    error: Masks  # of the colour, squared


def assign(
    layers: Layers, template: Template, scene: Scene, stance: Stance
) -> tuple[Layers, Shares, Stance]:
    """Give each foreground cell to the layers in proportion to their claims.

    claim = reach × transmittance of the layers in front × likeness
    """
    windows = windows_of(layers)
    view = look(scene, windows)
    evidence, fit = view.evidence * view.in_frame, likeness(template, view.colour)
    neighbours = find_neighbours(layers.ids, windows, windows)
    rivals = neighbours.borrow(layers.masks)
    layers, stance = hold_contests(layers, neighbours, rivals, fit, evidence, stance)

    nearer = neighbours.pick(chance_in_front(layers))
    transmittance = jnp.maximum((1 - nearer * rivals).prod(1), LEAST_TRANSMITTANCE)
    vacant = (1 - rivals).prod(1)
    reach = template.mask + vacant * template.halo + jnp.maximum(vacant, TRESPASS) * template.hunch
    claim = reach * transmittance * fit
    rival_claims = neighbours.borrow(claim)
    total = claim + rival_claims.sum(1) + UNCLAIMED
    # A rival's pixel says that this layer is absent only if the rival is known to be farther.
    hidden = evidence * (rival_claims * jnp.minimum(2 * nearer, 1)).sum(1) / total
    shares = Shares(
        owned=evidence * claim / total,
        observed=view.in_frame * (1 - hidden - (1 - evidence) * view.scenery),
        claimed=claim / (claim + UNCLAIMED),
        in_frame=view.in_frame,
        colour=view.colour,
        error=colour_error(view.colour, template.colour),
    )
    return layers, shares, stance


def learn(layers: Layers, shares: Shares, contrast: Float[Array, ""], p: Segmenting) -> Layers:
    """Make each mask a running mean of what its layer owned, over the frames that could show it.

    m ← m + rate (owned − observed · m)
    """
    masks, notes = layers.masks, layers.notes
    support = area(masks * shares.owned) / area(masks**2)
    trust = jnp.minimum(support / FULL_SUPPORT, 1) ** 2
    change = shares.owned - shares.observed * masks
    rate = each_cell(trust) * jnp.maximum(p.mask_rate, 1 / (1 + notes.looks))
    learned = jnp.clip(masks + rate * change, 0, 1)

    known = jnp.minimum(notes.looks, 1)
    familiar = masks * shares.owned * known
    mismatch = area(familiar * jnp.sqrt(shares.error + TINY)) / area(familiar) / contrast
    unrest = area(known * change**2) / area(masks * shares.observed)
    habit_rate = trust * jnp.maximum(HABIT_RATE, 1 / (1 + layers.age))

    return with_notes(
        layers._replace(masks=learned),
        looks=notes.looks + each_cell(trust) * shares.observed,
        sight=shares.colour,
        news=jnp.minimum(rate * shares.owned / (learned + 1e-3), 1),
        mismatch=notes.mismatch + habit_rate * (mismatch - notes.mismatch),
        unrest=notes.unrest + habit_rate * (jnp.minimum(2 * unrest, 1) - notes.unrest),
        support=jnp.minimum(support, 1),
    )
