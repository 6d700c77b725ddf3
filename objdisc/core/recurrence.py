"""Algorithm 1 of the paper: one step, and the scan that repeats it."""

import functools
from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from objdisc.core.canvas import Canvas, Image, Masks, Order, Planes, Transforms, coverage, project
from objdisc.core.drift import Drift, MovingBackground, at_frame, carried, drifts, move_background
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
    background_transform: Float[Array, "3 3"] | None = None  # to the next frame; None if still


def decompose(canvas: Canvas, frame: Image, layers: Layers, order: Order) -> Decomposition:
    """Share the frame's pixels among the layers and the background."""
    _, height, width = frame.shape
    visible = canvas.occlude(layers, order)
    objects = cut_out(canvas.crop(frame, layers), visible)
    free = background_mask(coverage(canvas, layers, visible, (height, width)))
    return Decomposition(layers, order, visible, objects, free, cut_out(frame, free))


def step(parts: Parts, params: Params, moment: Moment) -> tuple[State, Step]:
    """Take one frame apart and predict the next."""
    before, memory, onward = moment.state, {}, None
    if (drift := moment.drift) is not None:
        before = before._replace(background=carried(before.background, drift))
        moment = moment._replace(state=before)
        onward = drift.transform  # the background is expected to go on as it did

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
        parts.canvas, layers, transforms, order, move_background(background, onward)
    )
    predicted = predicted._replace(age=predicted.age + 1)

    after = State(
        before.time + 1,
        layers,
        predicted,
        predicted_visible,
        order,
        transforms,
        background,
        memory,
        onward,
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
        background_transform=onward,
    )


def first_state(parts: Parts, frame: Image, background_model: Any) -> State:
    """Return the state before the first frame: a guess at the layers, at rest, in slot order."""
    layers, background = parts.start(frame, at_frame(background_model, 0))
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
        background_transform=jnp.eye(3) if isinstance(background_model, MovingBackground) else None,
    )


def encode(parts: Parts, params: Params, frames: Frames, background_model: Any) -> Any:
    """Do, for all frames at once, the work that does not depend on the state."""
    if isinstance(background_model, MovingBackground):
        each = jax.vmap(functools.partial(_encode_frame, parts, params))
        return each(frames, background_model.models)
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
    features: Any = None,
) -> tuple[State, Step]:
    """Run the recurrence over frames, from their start or on from `state`.

    A `key` means training. `rematerialise` keeps only the states for the backward pass.
    `features` take the place of what `encode` would give.
    """

    def body(state: State, inputs: tuple[Image, Any, Any, Drift | None]) -> tuple[State, Step]:
        frame, features, key, drift = inputs
        return step(parts, params, Moment(frame, features, key, state, drift))

    if features is None:
        features = encode(parts, params, frames, background_model)
    drift = None
    if isinstance(background_model, MovingBackground):
        _, pictures = jax.vmap(parts.start)(frames, background_model.models)
        drift = drifts(pictures, background_model.offsets)
    keys = None if key is None else jax.random.split(key, len(frames))
    return jax.lax.scan(
        jax.checkpoint(body, prevent_cse=False) if rematerialise else body,
        first_state(parts, frames[0], background_model) if state is None else state,
        (frames, features, keys, drift),
    )


def moment_at(
    parts: Parts, params: Params, frame: Image, background_model: Any, state: State
) -> Moment:
    """Return the moment at which one frame is seen, outside a scan."""
    return Moment(frame, _encode_frame(parts, params, frame, background_model), None, state)


def _encode_frame(parts: Parts, params: Params, frame: Image, background_model: Any) -> Any:
    features = encode(parts, params, frame[None], background_model)
    return jax.tree.map(lambda each: each[0], features)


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
