"""F1: carry the layers of the frame before into this one."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from objdisc.core.layers import Layers
from objdisc.core.parts import Moment
from objdisc.core.windows import flatten_by_tiles, windows_of
from objdisc.models.tracker.assign import Shares, assign, learn
from objdisc.models.tracker.birth import give_birth
from objdisc.models.tracker.framing import reframe
from objdisc.models.tracker.grid import Grid
from objdisc.models.tracker.likeness import Scene, pooled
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
SCENERY_DOUBT = 1.0  # misses that a pixel needs before it counts as half scenery
SCENERY_HITS = 4.0  # misses that one sight of foreground makes up for
SCENERY_MEMORY = 0.999


class Census(NamedTuple):
    """What F1 remembers of the scene as a whole."""

    last_id: Int[Array, ""]
    crowded: Bool[Array, ""]  # whether this frame had an object for which no slot was free
    stance: Stance
    hits: Float[Array, "rows columns"]  # frames in which a square of the grid showed foreground
    misses: Float[Array, "rows columns"]  # frames in which a layer was there, and it showed none


def first_census(size: tuple[int, int]) -> Census:
    """Return the census before the first frame."""
    never = jnp.zeros(Grid(size).size)
    return Census(jnp.zeros((), int), jnp.zeros((), bool), first_stance(), never, never)


def segment(p: Segmenting, census: Census, moment: Moment) -> tuple[Layers, Census]:
    """Register, assign, learn, retire, split and give birth."""
    grid = Grid(moment.features.evidence.shape)
    # A post or a sign is where layers pass and foreground never shows.
    scenery = census.misses / (census.misses + SCENERY_HITS * census.hits + SCENERY_DOUBT)
    scene = Scene(moment.frame, moment.features.evidence, scenery, moment.features.contrast)

    expected = register(reframe(moment.state.predicted, grid.frame_size), scene, p)
    expected, shares, stance = assign(expected, scene, census.stance, p)
    layers = retire(learn(expected, shares, p), shares)

    held = each_cell(layers.ids > 0)
    solid = jax.nn.relu(2 * expected.masks - 1) * each_cell(layers.notes.support > FOUND)
    planes = jax.lax.stop_gradient(jnp.stack([shares.claimed * held, solid * held], 1))
    windows = grid.to_grid(windows_of(jax.lax.stop_gradient(expected)))
    claimed, covered = jnp.minimum(flatten_by_tiles(planes, windows, grid.size), 1)
    evidence = pooled(jax.lax.stop_gradient(scene.evidence), grid.step)

    layers = split(layers, census.last_id + 1)
    last_id = jnp.maximum(census.last_id, layers.ids.max())
    spare = evidence * (1 - claimed) > 0.4
    layers, crowded = give_birth(layers, scene, spare, grid, last_id + 1)
    return with_notes(layers, service=layers.notes.service + (layers.ids > 0)), Census(
        last_id=jnp.maximum(last_id, layers.ids.max()),
        crowded=crowded,
        stance=stance,
        hits=SCENERY_MEMORY * census.hits + evidence,
        misses=SCENERY_MEMORY * census.misses + covered * (1 - evidence),
    )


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
