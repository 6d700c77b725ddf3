"""Share the foreground among the layers, and let each learn its outline from its share."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from objdisc.core.canvas import Masks
from objdisc.core.geometry import moments
from objdisc.core.layers import Layers
from objdisc.core.windows import find_neighbours, windows_of
from objdisc.models.tracker.likeness import Scene, colour_error, expect, likeness, look
from objdisc.models.tracker.order import Stance, chance_in_front, hold_contests
from objdisc.models.tracker.parameters import Segmenting
from objdisc.models.tracker.slots import TINY, area, each_cell, with_notes

UNCLAIMED = 0.02  # the claim of an object that is not yet known
LEAST_TRANSMITTANCE = 0.03  # the order can be wrong
HABIT_RATE = 0.15  # of `mismatch` and `unrest`
GROWTH_RATE = 0.1
FULL_SUPPORT = 0.5  # a layer that is confirmed less than this learns more slowly
CENTRE_RATE = 0.2


class Shares(NamedTuple):
    """What one frame says of each layer's cells."""

    owned: Masks  # the chance that the cell shows this layer
    observed: Masks  # the chance that it would, if the layer were there
    claimed: Masks  # the chance that foreground in the cell is no new object
    in_frame: Masks
    error: Masks  # of the colour, as a share of the contrast


def assign(
    layers: Layers, scene: Scene, stance: Stance, p: Segmenting
) -> tuple[Layers, Shares, Stance]:
    """Give each foreground cell to the layers in proportion to their claims.

    claim = reach × transmittance of the layers in front × likeness
    """
    windows = windows_of(layers)
    view, template = look(scene, windows), expect(layers, scene.contrast, p)
    evidence, fit = view.evidence * view.in_frame, likeness(template, view.colour)
    neighbours = find_neighbours(layers.ids, windows, windows)
    rivals = neighbours.borrow(layers.masks)
    layers, stance = hold_contests(layers, neighbours, rivals, fit, evidence, stance)

    nearer = neighbours.pick(chance_in_front(layers))
    transmittance = jnp.maximum((1 - nearer * rivals).prod(1), LEAST_TRANSMITTANCE)
    claim = (template.mask + template.hunch + template.halo) * transmittance * fit
    rival_claims = neighbours.borrow(claim)
    total = claim + rival_claims.sum(1) + UNCLAIMED
    # A rival's pixel says that this layer is absent only if the rival is known to be farther.
    hidden = evidence * (rival_claims * jnp.minimum(2 * nearer, 1)).sum(1) / total
    shares = Shares(
        owned=evidence * claim / total,
        observed=view.in_frame * (1 - hidden - (1 - evidence) * view.scenery),
        claimed=claim / (claim + UNCLAIMED),
        in_frame=view.in_frame,
        error=jnp.sqrt(colour_error(view.colour, template.colour) + TINY) / scene.contrast,
    )
    return layers, shares, stance


def learn(layers: Layers, shares: Shares, p: Segmenting) -> Layers:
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
    mismatch = area(familiar * shares.error) / area(familiar)
    unrest = area(known * change**2) / area(masks * shares.observed)
    habit_rate = trust * jnp.maximum(HABIT_RATE, 1 / (1 + layers.age))

    # A running mean lags behind an object that grows, so the window grows with it.
    _, centre_before, before = moments(masks)
    _, centre_after, after = moments(jax.nn.relu(masks + known * change))
    swelling = trust[:, None] * jnp.clip(jnp.log((after + 1) / (before + 1)) / 2, -0.2, 0.2)
    windows = windows_of(layers)
    windows = windows._replace(
        centre=windows.centre
        + CENTRE_RATE * trust[:, None] * (centre_after - centre_before) * windows.cell,
        cell=windows.cell * jnp.exp(p.zoom_rate * swelling),
    )
    return with_notes(
        layers._replace(masks=learned, pose=windows.pose),
        looks=notes.looks + each_cell(trust) * shares.observed,
        news=jnp.minimum(rate * shares.owned / (learned + 1e-3), 1),
        growth=0.9 * notes.growth + GROWTH_RATE * p.zoom_rate * swelling.mean(-1),
        mismatch=notes.mismatch + habit_rate * (mismatch - notes.mismatch),
        unrest=notes.unrest + habit_rate * (jnp.minimum(2 * unrest, 1) - notes.unrest),
        support=jnp.minimum(support, 1),
    )
