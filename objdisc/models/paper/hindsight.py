"""Offline, the learned F1 goes through a clip forward, backward and forward again.

Objects that arrive together are told apart only when they part. Each pass keeps the one before
from a slot's last good view on, and follows the slot back from there. Plain objects get one pass.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from objdisc.core.canvas import Image
from objdisc.core.drift import MovingBackground
from objdisc.core.geometry import shifts_of
from objdisc.core.parts import Params, Parts, State
from objdisc.core.recurrence import Frames, Step, encode, scan
from objdisc.models.paper.convolution import blur
from objdisc.models.paper.cues import likeness, overlaps
from objdisc.models.paper.matting import Guide
from objdisc.models.paper.scales import are_plain
from objdisc.models.paper.templates import absorptions

Tubes = Float[Array, "time slots height width"]
Pass = tuple[State, Step]

NOVELTY = (1.0, 1.0, 0.05)  # in each pass; by the last, few objects are still to be found
LEAST_SERVED = 40  # pixels that a slot must have shown for the next pass to keep it


def to_and_fro(
    parts: Parts, params: Params, frames: Frames, background_model: Image | MovingBackground | None
) -> Pass:
    """Return what `scan` does, for the last pass."""
    features = encode(parts, params, frames, background_model)
    moving = isinstance(background_model, MovingBackground)

    def run(backward: Array | bool, guide: Guide | None) -> Pass:
        def played(tree: Any) -> Any:
            return jax.tree.map(lambda array: jnp.where(backward, array[::-1], array), tree)

        background = played(background_model) if moving else background_model
        guided = played(features)._replace(guide=guide)
        last, steps = scan(parts, params, played(frames), background, features=guided)
        return last, steps._replace(features=None)

    def again(number: Array, before: Pass) -> Pass:
        guide = _reversed_guide(before[1], jnp.array(NOVELTY)[number], features.tolerance)
        return run(number % 2, guide)

    # Plain objects part at once. If they turn or change, later passes only add fragments.
    passes: int | Array = len(NOVELTY)
    if features.tolerance is not None:
        passes = jnp.where(are_plain(jnp.median(features.tolerance)), 1, passes)
    # An empty pass guides the first, so that all are one loop to compile.
    empty = jax.tree.map(jnp.zeros_like, jax.eval_shape(run, False, None))
    return jax.lax.fori_loop(0, passes, again, empty)


def _reversed_guide(steps: Step, novelty: Float[Array, ""], tolerance: Array | None) -> Guide:
    masks, visible, memory = steps.layers.masks, steps.visible, steps.memory["segment"]
    velocity, served = jax.vmap(shifts_of)(steps.transforms, masks**2), memory.served[-1]
    together = _common_fate(visible, velocity, memory.palettes.sum(0))
    if tolerance is not None:
        colours = memory.colours[-1][..., None, None]
        together &= likeness(colours[:, None], colours, jnp.median(tolerance))[..., 0, 0] > 0.5
    parts_of = absorptions(together, served)
    merging = parts_of + jnp.diag(1.0 * ~parts_of.any(0))
    masks, visible = (
        jnp.minimum(jnp.einsum("jk,tkyx->tjyx", merging, each), 1) for each in (masks, visible)
    )

    time = jnp.arange(len(masks))[:, None]
    whole, inner, shown = map(_areas, (masks, masks[..., 1:-1, 1:-1], visible))
    good = (inner == whole) & (shown > 0.8 * whole) & (shown > 0.4 * shown.max(0))
    good &= steps.layers.age >= 2
    anchor = jnp.where(good.any(0), (good * time).max(0), shown.argmax(0))
    reserved = jnp.broadcast_to(merging @ served > LEAST_SERVED, whole.shape)
    given = reserved & (time >= anchor) & (whole >= 2)
    novelty = jnp.full(len(masks), novelty)
    guide = Guide(given, reserved, masks, visible, steps.layers.appearance, -velocity, novelty)
    return jax.tree.map(lambda array: array[::-1], guide)


def _areas(masks: Tubes) -> Float[Array, "time slots"]:
    return (masks > 0.5).sum((2, 3))


def _common_fate(
    visible: Tubes, velocity: Float[Array, "time slots 2"], palettes: Float[Array, "slots 4 4"]
) -> Bool[Array, "slots slots"]:
    """Tell which pairs of slots always touch, and either move as one or have one hue."""
    there = _areas(visible) >= 5
    both = there[:, :, None] & there[:, None]
    touching = both & (jax.vmap(overlaps)(blur(visible, 1.5), visible) > 1)
    frames = touching.sum(0)
    drift = (touching[..., None] * (velocity[:, :, None] - velocity[:, None])).sum(0)
    rigid = (frames >= 5) & (jnp.linalg.norm(drift, axis=-1) < 0.12 * frames)
    colour = palettes[:, 0, 1:] / (palettes[:, 0, :1] + 1e-3) + 0.5
    hue = colour / (colour.sum(1, keepdims=True) + 0.01)
    alike = (frames >= 3) & (jnp.linalg.norm(hue[:, None] - hue, axis=-1) < 0.06)
    return (frames > 0.9 * both.sum(0)) & (rigid | alike)
