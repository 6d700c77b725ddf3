"""Algorithm 1 of the paper: one step, and the scan that repeats it."""

from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from objdisc.core.canvas import Canvas, Image, Masks, Order, Planes, Transforms, coverage, project
from objdisc.core.layers import Layers, background_mask, cut_out
from objdisc.core.parts import IN_THE_SCAN, Decomposition, Moment, Params, Parts, State

Frames = Float[Array, "time 3 height width"]


class Step(NamedTuple):
    """Every array that one frame gives rise to. `scan` stacks them along time."""

    raw_masks: Masks  # from F1, before the threshold
    layers: Layers  # thresholded masks and inpainted appearance
    order: Order
    visible: Masks
    seen_objects: Planes
    seen_background: Image
    background: Image  # inpainted
    transforms: Transforms  # to the next frame
    predicted: Layers
    predicted_visible: Masks
    prediction: Image  # of the next frame
    features: Any
    memory: dict[str, Any]


def decompose(canvas: Canvas, frame: Image, layers: Layers, order: Order) -> Decomposition:
    """Share the frame's pixels among the layers and the background."""
    _, height, width = frame.shape
    visible = canvas.occlude(layers, order)
    objects = cut_out(canvas.crop(frame, layers), visible)
    free = background_mask(coverage(canvas, layers, visible, (height, width)))
    return Decomposition(layers, order, visible, objects, free, cut_out(frame, free))


def step(parts: Parts, params: Params, moment: Moment) -> tuple[State, Step]:
    """Take one frame apart and predict the next."""
    before, memory = moment.state, {}

    def run(name: str, like: Any, *inputs: Any) -> Any:
        part = getattr(parts, name)
        output, memory[name] = part.apply(params[name], before.memory[name], moment, *inputs)
        if isinstance(like, Layers) and not isinstance(output, Layers):
            output = like._replace(masks=output)
        return _shaped_like(like, output, name)

    found = run("segment", before.predicted)
    layers = found._replace(masks=parts.threshold(found.masks))
    order = run("order", before.order, layers)
    seen = decompose(parts.canvas, moment.frame, layers, order)
    layers = layers._replace(appearance=run("inpaint_objects", layers.appearance, seen))
    background = run("inpaint_background", before.background, seen)
    transforms = run("move", before.transforms, seen)
    predicted, predicted_visible, prediction = project(
        parts.canvas, layers, transforms, order, background
    )
    predicted = predicted._replace(age=predicted.age + 1)

    after = State(
        before.time + 1, layers, predicted, predicted_visible, order, transforms, background, memory
    )
    return after, Step(
        raw_masks=found.masks,
        layers=layers,
        order=order,
        visible=seen.visible,
        seen_objects=seen.objects,
        seen_background=seen.background,
        background=background,
        transforms=transforms,
        predicted=predicted,
        predicted_visible=predicted_visible,
        prediction=prediction,
        features=moment.features,
        memory=memory,
    )


def first_state(parts: Parts, frame: Image, background_model: Any) -> State:
    """Return the state before the first frame: a guess at the layers, at rest, in slot order."""
    layers, background = parts.start(frame, background_model)
    slots = len(layers.masks)
    order = jnp.eye(slots)
    return State(
        time=jnp.zeros((), int),
        layers=layers,
        predicted=layers,
        predicted_visible=parts.canvas.occlude(layers, order),
        order=order,
        transforms=jnp.tile(jnp.eye(3), (slots, 1, 1)),
        background=background,
        memory={
            name: getattr(parts, name).first_memory(layers, background) for name in IN_THE_SCAN
        },
    )


def encode(parts: Parts, params: Params, frames: Frames, background_model: Any) -> Any:
    """Do, for all frames at once, the work that does not depend on the state."""
    return parts.encode.apply(params["encode"], None, frames, background_model)[0]


def scan(
    parts: Parts,
    params: Params,
    frames: Frames,
    background_model: Any,
    *,
    state: State | None = None,
    key: PRNGKeyArray | None = None,
    rematerialise: bool = False,
) -> tuple[State, Step]:
    """Run the recurrence over frames, from their start or on from `state`.

    A `key` means training. `rematerialise` keeps only the states for the backward pass.
    """

    def body(state: State, inputs: tuple[Image, Any, PRNGKeyArray | None]) -> tuple[State, Step]:
        return step(parts, params, Moment(*inputs, state))

    keys = None if key is None else jax.random.split(key, len(frames))
    return jax.lax.scan(
        jax.checkpoint(body, prevent_cse=False) if rematerialise else body,
        first_state(parts, frames[0], background_model) if state is None else state,
        (frames, encode(parts, params, frames, background_model), keys),
    )


def moment_at(
    parts: Parts, params: Params, frame: Image, background_model: Any, state: State
) -> Moment:
    """Return the moment at which one frame is seen, outside a scan."""
    features = jax.tree.map(
        lambda each: each[0], encode(parts, params, frame[None], background_model)
    )
    return Moment(frame, features, None, state)


def _shaped_like(like: Any, output: Any, name: str) -> Any:
    def check(expected: Array, given: Any) -> Array:
        shape = getattr(given, "shape", None)
        what = f"a {type(given).__name__}" if shape is None else f"shape {shape}"
        chex.assert_equal(
            shape,
            expected.shape,
            custom_message=f"The component `{name}` returned {what}; expected {expected.shape}.",
            include_default_message=False,
            exception_type=ValueError,
        )
        return jnp.asarray(given, expected.dtype)

    return jax.tree.map(check, like, output)
