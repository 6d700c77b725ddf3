"""F1: carry the layers of the frame before into this one."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from objdisc.core.layers import Layers
from objdisc.core.parts import Moment
from objdisc.core.windows import flatten_by_tiles, windows_of
from objdisc.models.tracker.align import align, steer
from objdisc.models.tracker.assign import Shares, assign, learn
from objdisc.models.tracker.birth import give_birth
from objdisc.models.tracker.framing import reframe
from objdisc.models.tracker.grid import Grid
from objdisc.models.tracker.likeness import Scene, expect, pooled
from objdisc.models.tracker.merge import bind
from objdisc.models.tracker.order import Stance, first_stance
from objdisc.models.tracker.parameters import Segmenting
from objdisc.models.tracker.register import register
from objdisc.models.tracker.slots import area, choose, each_cell, empty_layers, with_notes
from objdisc.models.tracker.split import split

FOUND = 0.3  # the share of what should show of a layer that must show
PATIENCE = 6.0  # frames for which a layer may be missing from plain view
HIDDEN_PATIENCE = 40.0  # and for which it may be hidden
INFANCY = 3  # frames in which a layer is given up at once
GONE = 0.03  # the share of a layer that is still in the frame when it has left


class Census(NamedTuple):
    """What F1 remembers of the scene as a whole."""

    last_id: Int[Array, ""]
    crowded: Bool[Array, ""]  # whether this frame had an object for which no slot was free
    stance: Stance


def first_census() -> Census:
    """Return the census before the first frame."""
    return Census(jnp.zeros((), int), jnp.zeros((), bool), first_stance())


def segment(p: Segmenting, census: Census, moment: Moment) -> tuple[Layers, Census]:
    """Register, assign, learn, retire, split and give birth."""
    grid = Grid(moment.features.evidence.shape)
    scene = Scene(moment.frame, *moment.features)

    predicted = reframe(*bind(moment.state.predicted), grid.frame_size)
    template = expect(predicted, scene.contrast, p)
    expected = register(predicted, template, scene, p)
    expected, shares, stance = assign(expected, template, scene, census.stance)
    layers, shares = align(expected, template, shares, p)
    layers = retire(learn(steer(layers, predicted, p), shares, scene.contrast, p), shares)

    claimed = shares.claimed * each_cell(layers.ids > 0)
    claimed = flatten_by_tiles(claimed[:, None], grid.to_grid(windows_of(expected)), grid.size)[0]
    evidence = pooled(jax.lax.stop_gradient(scene.evidence), grid.step)

    layers = split(layers, census.last_id + 1)
    last_id = jnp.maximum(census.last_id, layers.ids.max())
    spare = evidence * (1 - claimed) > 0.4
    layers, crowded = give_birth(layers, scene, spare, grid, last_id + 1)
    layers = with_notes(layers, service=layers.notes.service + (layers.ids > 0))
    return layers, Census(jnp.maximum(last_id, layers.ids.max()), crowded, stance)


def retire(layers: Layers, shares: Shares) -> Layers:
    """Free the slots of the layers that have left the frame, or have been missing for too long."""
    masks, notes = layers.masks, layers.notes
    shown = area(masks * shares.observed) / area(masks)
    found = notes.support > FOUND * jnp.maximum(shown, 0.5)
    patience = jnp.where(shown > 0.5, PATIENCE, HIDDEN_PATIENCE)
    patience = jnp.minimum(patience, jnp.where(layers.age < INFANCY, 1 + 2 * (shown < 0.5), 1e3))
    lost = jnp.where(found, 0, notes.lost + 1 / patience)
    in_frame = area(masks * shares.in_frame) / area(masks)
    stays = (layers.ids > 0) & (lost < 1) & (in_frame > GONE) & (area(masks) > 1)
    vacant = with_notes(empty_layers(len(masks)), service=notes.service)
    return choose(stays, with_notes(layers, lost=lost, shown=shown), vacant)
