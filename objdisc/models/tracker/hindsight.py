"""Track a clip forward, backward and forward again, each time knowing the layers of the last.

An object is often known best long after it appears: when it has come in whole, or has parted
from another. Each pass starts every layer where the pass before it last saw it.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from objdisc.core.layers import Layers
from objdisc.core.parts import IN_THE_SCAN, Moment, Params, Part, Parts, State
from objdisc.core.recurrence import Frames, Step, encode, first_state, scan
from objdisc.models.tracker.slots import choose, with_notes

PASSES = 3
SHORTEST = 3  # frames in which a layer must have been found to be handed on


class _Handover(NamedTuple):
    """Layers that a pass takes over in each frame."""

    layers: Layers
    due: Bool[Array, "*time slots"]


def scan_with_hindsight(
    parts: Parts, params: Params, frames: Frames, backdrop: Any
) -> tuple[State, Step]:
    """Return what `scan` does, from the last of the passes."""

    def one_pass(frames: Frames, features: Any, handover: _Handover) -> tuple[State, Step]:
        start = first_state(parts, frames[0], backdrop)
        # Ids stay unique, and the newborn keep out of the slots that are spoken for.
        census = start.memory["segment"]._replace(last_id=handover.layers.ids.max())
        start = start._replace(
            predicted=with_notes(start.predicted, service=len(frames) * handover.due.sum(0)),
            memory=start.memory | {"segment": census},
        )
        given = Part(lambda *_: ((features, handover), None))
        wrapped = {name: _guided(getattr(parts, name), name == "segment") for name in IN_THE_SCAN}
        guided = parts._replace(encode=given, **wrapped)  # type: ignore[arg-type]
        state, steps = scan(guided, params, frames, backdrop, state=start)
        return state, steps._replace(features=features)

    def turn(carry: tuple[Frames, State, Step], _: None) -> tuple[tuple[Frames, State, Step], None]:
        frames, _state, steps = carry
        inputs = _reversed((frames, steps.features, _last_sightings(steps.layers)))
        return (inputs[0], *one_pass(*inputs)), None

    # The first pass follows an imagined backward one that found nothing, so one body serves all.
    shapes = jax.eval_shape(lambda: scan(parts, params, frames, backdrop))
    state, steps = jax.tree.map(jnp.zeros_like, shapes)
    steps = steps._replace(features=_reversed(encode(parts, params, frames, backdrop)))
    return jax.lax.scan(turn, (frames[::-1], state, steps), length=PASSES)[0][1:]


def _reversed(arrays: Any) -> Any:
    return jax.tree.map(lambda each: each[::-1], arrays)


def _last_sightings(layers: Layers) -> _Handover:
    """Mark the last frame in which each layer was found, and turn the layers' motion around."""
    notes, times = layers.notes, jnp.arange(len(layers.ids))
    found = (layers.ids > 0) & (notes.lost == 0)
    again = found & (layers.ids[:, None] == layers.ids)
    later = (again & (times[:, None] < times)[..., None]).any(1)
    merged = (layers.ids[..., None] == notes.absorbed.ravel()).any(-1)
    due = found & ~later & ~merged & (again.sum(1) >= SHORTEST)
    turned = with_notes(
        layers,
        velocity=-notes.velocity,
        growth=-notes.growth,
        lead=0 * notes.lead,
        bond=0 * notes.bond,
    )
    return _Handover(turned, due)


def _guided(part: Part, takes_over: bool) -> Part:
    def apply(params: Any, memory: Any, moment: Moment, *inputs: Any) -> Any:
        features, handover = moment.features
        state = moment.state
        if takes_over:
            state = state._replace(predicted=choose(handover.due, handover.layers, state.predicted))
        return part.apply(params, memory, moment._replace(features=features, state=state), *inputs)

    return part._replace(apply=apply)
