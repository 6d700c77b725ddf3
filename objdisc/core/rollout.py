"""Prediction several frames ahead."""

from typing import Any

import jax
from jaxtyping import Array, Float

from objdisc.core.canvas import Image, Transforms, project
from objdisc.core.drift import at_frame, move_background
from objdisc.core.geometry import chain
from objdisc.core.parts import Params, Parts, State
from objdisc.core.recurrence import decompose, moment_at

_Carry = tuple[State, Transforms, Float[Array, "3 3"] | None]


def roll_out(
    parts: Parts, params: Params, last: State, background_model: Any, length: int
) -> Float[Array, "length 3 height width"]:
    """Return the frames that follow the one that left the state `last`.

    F3 goes on predicting motion from the imagined frames. Each of them is a single warp of the
    last real layers by the product of those motions, so blur does not build up. The background
    goes on as it last moved.
    """
    background_model = at_frame(background_model, -1)

    def imagine(carry: _Carry, _: None) -> tuple[_Carry, Image]:
        state, so_far, drifted = carry
        background = move_background(last.background, drifted)
        layers, visible, frame = project(parts.canvas, last.layers, so_far, last.order, background)
        layers = layers._replace(age=state.layers.age + 1)
        state = state._replace(predicted=layers, predicted_visible=visible, background=background)
        transforms, memory = parts.move.apply(
            params["move"],
            state.memory["move"],
            moment_at(parts, params, frame, background_model, state),
            decompose(parts.canvas, frame, layers, last.order),
        )
        state = state._replace(
            time=state.time + 1,
            layers=layers,
            transforms=transforms,
            memory=state.memory | {"move": memory},
        )
        drifted = jax.tree.map(chain, last.background_transform, drifted)
        return (state, chain(transforms, so_far), drifted), frame

    first = last, last.transforms, last.background_transform
    return jax.lax.scan(imagine, first, length=length)[1]
