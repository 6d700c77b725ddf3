"""F1: carry the layers of the frame before into this one."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from objdisc.core.layers import Layers
from objdisc.core.parts import Moment
from objdisc.core.windows import flatten_by_tiles, windows_of
from objdisc.models.tracker.align import align, steer
from objdisc.models.tracker.assign import Shares, assign, learn
from objdisc.models.tracker.birth import SMALLEST_OBJECT, give_birth
from objdisc.models.tracker.coarse_grid import Grid
from objdisc.models.tracker.framing import reframe
from objdisc.models.tracker.likeness import Scene, expect, pooled
from objdisc.models.tracker.merge import bind
from objdisc.models.tracker.order import Stance, first_stance
from objdisc.models.tracker.parameters import Segmenting
from objdisc.models.tracker.register import register
from objdisc.models.tracker.slots import area, each_cell, with_notes
from objdisc.models.tracker.split import split

SPARE = 0.4  # unclaimed evidence above this may be a new object
FOUND = 0.3  # the share of what should show of a layer that must show
PATIENCE = 6.0  # frames for which a layer may be missing from plain view
HIDDEN_PATIENCE = 40.0  # and for which it may be hidden
INFANCY = 3  # frames in which a layer is given up at once
GONE = 0.03  # the share of a layer that is still in the frame when it has left


class Census(NamedTuple):
    """What F1 remembers of the scene as a whole."""

    last_id: Int[Array, ""]
    turned_away: Int[Array, ""]  # pixels of an object of this frame that found no free slot, or 0
    stance: Stance


def first_census() -> Census:
    """Return the census before the first frame."""
    return Census(jnp.zeros((), int), jnp.zeros((), int), first_stance())


def segment(p: Segmenting, census: Census, moment: Moment) -> tuple[Layers, Census]:
    """Merge, register, assign, align, learn, retire, split and give birth.

    The gradient reaches back one frame, as in an adaptive filter. Through the whole chain of
    decisions it would be mostly noise, and would take minutes to compile.
    """
    scene, predicted, census = jax.lax.stop_gradient(
        (Scene(moment.frame, *moment.features), moment.state.predicted, census)
    )
    grid = Grid((scene.evidence.shape[0], scene.evidence.shape[1]))
    predicted = reframe(*bind(predicted), grid.frame_size)
    template = expect(predicted, scene.contrast)
    expected = register(predicted, template, scene)
    expected, shares, stance = assign(expected, template, scene, census.stance)
    layers, shares = align(expected, template, shares, p)
    layers = retire(learn(steer(layers, predicted, p), shares, scene.contrast, p), shares)

    claimed = shares.claimed * each_cell(layers.ids > 0)
    claimed = flatten_by_tiles(claimed[:, None], grid.to_grid(windows_of(expected)), grid.size)[0]
    evidence = pooled(scene.evidence, grid.step)

    layers = split(layers, census.last_id + 1)
    last_id = jnp.maximum(census.last_id, layers.ids.max())
    spare = evidence * (1 - claimed) > SPARE
    layers, turned_away = give_birth(layers, scene, spare, grid, last_id + 1)
    layers = with_notes(layers, service=layers.notes.service + (layers.ids > 0))
    return layers, Census(jnp.maximum(last_id, layers.ids.max()), turned_away, stance)


def retire(layers: Layers, shares: Shares) -> Layers:
    """Free the slots of the layers that have left the frame, or have been missing for too long."""
    masks, notes = layers.masks, layers.notes
    shown = area(masks * shares.observed) / area(masks)
    in_frame = area(masks * shares.in_frame) / area(masks)
    found = notes.support > FOUND * jnp.maximum(shown, in_frame / 2)
    patience = jnp.where(shown > 0.5, PATIENCE, HIDDEN_PATIENCE)
    patience = jnp.where(layers.age < INFANCY, jnp.where(shown > 0.5, 1, INFANCY), patience)
    lost = jnp.where(found, 0, notes.lost + 1 / patience)
    pixels = area(masks) * windows_of(layers).cell.prod(-1)
    stays = (layers.ids > 0) & (lost < 1) & (in_frame > GONE) & (pixels > SMALLEST_OBJECT / 2)
    # The rest of a freed slot is overwritten by its next object.
    layers = layers._replace(ids=layers.ids * stays, masks=masks * each_cell(stays))
    velocity, growth = notes.velocity * stays[:, None], notes.growth * stays
    return with_notes(layers, lost=lost * stays, shown=shown, velocity=velocity, growth=growth)
