"""The half of the learned F1 that runs in the scan: the slots compete for the objects' pixels."""

import functools
from typing import NamedTuple

import flax.linen as nn
import jax.numpy as jnp
from jax.lax import stop_gradient
from jaxtyping import Array, Float

from objdisc.core.canvas import Image, Masks
from objdisc.core.layers import Layers
from objdisc.core.parts import Moment
from objdisc.models.paper.births import heirs, newborn_patches, patches_by_colour
from objdisc.models.paper.conv_lstm import blank_state, conv_lstm
from objdisc.models.paper.convolution import Conv, Maps, blur
from objdisc.models.paper.cues import Plane, likeness, rivals
from objdisc.models.paper.matting import Guide, known_background
from objdisc.models.paper.palette import Palettes, familiarity, mean_colours, palettes_of
from objdisc.models.paper.registration import LOOSE, register
from objdisc.models.paper.settings import Settings
from objdisc.models.paper.templates import YOUNG, compare, find_templates, mergers, within_reach


class Memory(NamedTuple):
    """What F1 keeps of the last frame, and of each slot."""

    frame: Image
    foreground: Plane
    hidden: Maps
    cell: Maps
    palettes: Palettes
    served: Float[Array, "slots"]  # the pixels that a slot has shown, once it was no longer young
    colours: Float[Array, "slots 3"]  # the mean of those that it last showed


def idle_layers(
    settings: Settings, frame: Image, background_model: Image | None
) -> tuple[Layers, Image]:
    """Start with every slot idle. A slot's notes are the shift (x, y) that F1 saw, then a 1."""
    slots = settings.slots
    layers = Layers(
        masks=jnp.zeros((slots, *frame.shape[1:])),
        appearance=jnp.zeros((slots, *frame.shape)),
        pose=jnp.tile(jnp.eye(3), (slots, 1, 1)),
        ids=jnp.zeros(slots, int),
        age=jnp.zeros(slots, int),
        notes=jnp.zeros((slots, 3)),
    )
    return layers, known_background(frame, background_model)


class Grouper(nn.Module):
    """Shares the matte among the slots and a new object, by a softmax over learned claims.

    A slot's mask is what it wins, and what it keeps of its template under what others win.
    """

    settings: Settings

    @nn.nowrap
    def first_memory(self, layers: Layers, background: Image) -> Memory:
        """Start from an empty scene."""
        blank, slots = blank_state(self.settings, layers.masks), len(layers.masks)
        nothing = jnp.zeros(background.shape[1:])
        return Memory(
            background,
            nothing,
            blank,
            blank,
            jnp.zeros((slots, 4, 4)),
            jnp.zeros(slots),
            jnp.zeros((slots, 3)),
        )

    @nn.compact
    def __call__(self, memory: Memory, moment: Moment) -> tuple[Layers, Memory]:
        conv = functools.partial(Conv, side=1, native=self.settings.native)
        (encoded, matte, paint, guide, tolerance), reach = moment.features, self.settings.reach
        state, foreground = stop_gradient((moment.state, nn.sigmoid(matte)))
        age = state.predicted.age

        templates = find_templates(state, moment.frame, memory.foreground, reach, tolerance)
        familiar, likelihood = familiarity(paint, memory.palettes)
        possible = jnp.ones(())
        if tolerance is not None:  # a plain object has no pixel of another colour
            possible = likeness(paint, memory.colours[..., None, None], tolerance)
        absorbs = mergers(templates, familiar * possible, age, memory.served)
        alive = templates.alive & ~absorbs.any(0)
        merging = (absorbs | jnp.diag(alive)).astype(float)
        expected = jnp.minimum(jnp.tensordot(merging, templates.masks, 1), 1)
        around = blur(expected, reach / 3)
        nearness = jnp.log(around / (around.max((1, 2), keepdims=True) + 1e-3) + 1e-6)
        cues = jnp.concatenate(
            [
                (2 * familiar - 1)[None],
                compare(templates._replace(masks=expected), paint, foreground),
                jnp.stack([2 + likelihood / 3, 1 + jnp.maximum(nearness, -6) / 2]),
            ]
        )

        kept = alive[:, None, None]
        context, hidden, cell = conv_lstm(
            self.settings, memory.hidden * kept, memory.cell * kept, cues[:4] / 2, encoded
        )
        detail = nn.relu(conv(12, name="detail")(jnp.concatenate([cues, context[None]])))
        claim, cover, keep = conv(3, gain=0, name="logits")(detail)

        if self.settings.adaptive:
            possible *= within_reach(expected, foreground, reach)
        odds = kept * possible**2 * jnp.exp(jnp.minimum(claim + 3 + nearness, 30))
        novelty = 1.0 if guide is None else guide.novelty
        total = odds.sum(0) + novelty
        visible = odds / total * nn.sigmoid(matte + cover)
        unexplained, busy = nn.sigmoid(matte) * novelty / total, alive
        if guide is not None:
            visible, unexplained = _make_way(guide, visible, unexplained, foreground)
            busy |= guide.reserved
        served = memory.served * ~absorbs.any(0)
        unclaimed, queue = stop_gradient(unexplained), jnp.where(busy, jnp.inf, served)
        if tolerance is None:
            patches = newborn_patches(unclaimed, queue)
        else:
            patches = patches_by_colour(unclaimed, queue, paint, tolerance)
            inherits = heirs(patches * unclaimed, expected, stop_gradient(visible))
            visible += jnp.tensordot(inherits.astype(float), patches, 1) * unexplained
            patches *= ~inherits.any(0)[:, None, None]
        visible += patches * unexplained
        masks = visible + rivals(visible) * nn.sigmoid(keep + 8 * expected - 4) * (expected > 0.02)

        seen, born = stop_gradient(visible), patches.any((1, 2))
        first_shifts = _shifts_from_before(seen, paint, foreground, memory.frame, reach)
        velocity = jnp.where(born[:, None], first_shifts, templates.velocity * alive[:, None])
        covered = (expected * jnp.minimum(rivals(seen), 1))[:, None]
        appearance = paint + covered * (templates.appearance - paint)
        if guide is not None:
            appearance = jnp.where(guide.given[:, None, None, None], guide.appearance, appearance)
            masks = jnp.where(guide.given[:, None, None], guide.masks, masks)
            velocity = jnp.where(guide.given[:, None], guide.velocity, velocity)
            born |= guide.given
        layers = state.layers._replace(
            masks=jnp.clip(masks, 0, 1),
            appearance=appearance,
            ids=(alive | born) * jnp.arange(1, len(age) + 1),
            age=age * alive,
            notes=jnp.pad(velocity, ((0, 0), (0, 1)), constant_values=1),
        )
        palettes = 0.7 * jnp.tensordot(merging, memory.palettes, 1) + palettes_of(paint, seen**4)
        served += seen.sum((1, 2)) * (layers.age >= YOUNG)
        colours = mean_colours(paint, seen**4, memory.colours)
        return layers, Memory(moment.frame, foreground, hidden, cell, palettes, served, colours)


def _make_way(
    guide: Guide, visible: Masks, unexplained: Plane, foreground: Plane
) -> tuple[Masks, Plane]:
    """Give the guide's slots what it says they show, and fit the others into the rest."""
    given = guide.given[:, None, None]
    left = nn.relu(jnp.maximum(foreground, visible.sum(0)) - (guide.visible * given).sum(0))
    room = jnp.minimum(left / ((visible * ~given).sum(0) + unexplained + 1e-6), 1)
    return jnp.where(given, guide.visible, visible * room), unexplained * room


def _shifts_from_before(
    visible: Masks, paint: Image, foreground: Plane, last_frame: Image, reach: float
) -> Float[Array, "slots 2"]:
    """Return how far each slot's pixels have come since the last frame, or 0 if they are new."""
    patches = visible / (visible.max((1, 2), keepdims=True) + 1e-6)
    appearance = jnp.broadcast_to(paint, (len(visible), *paint.shape))
    stiffness = jnp.full(len(visible), LOOSE)
    back, score = register(appearance, patches, foreground, last_frame, stiffness, reach)
    return -back * (score > 0.6)[:, None]
