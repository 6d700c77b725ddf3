"""The terms of the paper's loss. The fifth, λ₅‖θ‖², is the optimiser's weight decay."""

import chex
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from objdisc.core.canvas import Canvas, Image, Order, Transforms, project
from objdisc.core.drift import move_background
from objdisc.core.geometry import chain, invert, moments
from objdisc.core.layers import Layers
from objdisc.core.recurrence import Frames, Step

Scalar = Float[Array, ""]
Time = Int[Array, ""] | int


def prediction_loss(prediction: Float[Array, "*shape"], truth: Float[Array, "*shape"]) -> Scalar:
    """Return ‖f − f̂‖₁, as a mean over frames, pixels and channels."""
    return jnp.abs(truth - prediction).mean()


def sparsity_loss(masks: Float[Array, "... slots height width"]) -> Scalar:
    """Return Σ m / (H W K), as a mean over frames."""
    return jnp.abs(masks).mean()


def concentration_loss(masks: Float[Array, "... slots height width"]) -> Scalar:
    """Return Σ_k Σ_p ‖p − c_k‖² m_k(p) / Σ_p m_k(p), as a mean over frames.

    Coordinates are scaled so that the frame is 2 wide and 2 high.
    """
    chex.assert_shape(masks, (..., None, None), exception_type=ValueError)
    height, width = masks.shape[-2:]
    _, _, variance = moments(masks)
    return (variance / jnp.array([width / 2, height / 2]) ** 2).sum((-2, -1)).mean()


def sample_times(key: PRNGKeyArray, length: int) -> tuple[Time, Time]:
    """Draw t₁ from the first half of a clip, middle included, and t₂ from the rest."""
    second_half = (length + 1) // 2
    lowest, beyond = jnp.array([0, second_half]), jnp.array([second_half, length])
    earlier, later = jax.random.randint(key, (2,), lowest, beyond)
    return earlier, later


def motion_between(
    transforms: Float[Array, "time slots 3 3"], earlier: Time, later: Time
) -> Transforms:
    """Return z_{t₂−1} ⋯ z_{t₁}."""

    def extend(so_far: Transforms, inputs: tuple[Time, Transforms]) -> tuple[Transforms, None]:
        time, transform = inputs
        return jnp.where((earlier <= time) & (time < later), chain(transform, so_far), so_far), None

    at_rest = jnp.broadcast_to(jnp.eye(3), transforms.shape[1:])
    return jax.lax.scan(extend, at_rest, (jnp.arange(len(transforms)), transforms))[0]


def cycle(
    canvas: Canvas,
    layers: Layers,
    orders: Float[Array, "time slots slots"],
    backgrounds: Frames,
    transforms: Float[Array, "time slots 3 3"],
    times: tuple[Time, Time],
    drifted: Float[Array, "3 3"] | None = None,
) -> tuple[Image, Image]:
    """Draw the later frame from the earlier layers, and the earlier frame from the later layers.

    `drifted` is the background's motion from the one to the other, unless it is still.
    """

    def jump(start: Time, motion: Transforms, drifted: Array | None, order: Order) -> Image:
        at_start = jax.tree.map(lambda array: array[start], layers)
        background = move_background(backgrounds[start], drifted)
        return project(canvas, at_start, motion, order, background)[-1]

    earlier, later = times
    motion = motion_between(transforms, earlier, later)
    forward = jump(earlier, motion, drifted, orders[later - 1])
    backward = jump(later, invert(motion), jax.tree.map(invert, drifted), orders[earlier + 1])
    return forward, backward


def consistency_loss(
    canvas: Canvas, steps: Step, frames: Frames, earlier: Time, later: Time
) -> Scalar:
    """Return (‖f_{t₂} − f̂_∘‖₁ + ‖f_{t₁} − f̂_•‖₁) / 2."""
    drifted = None
    if steps.background_transform is not None:
        # What a step expects of the background is what it saw on the way in.
        drifted = motion_between(steps.background_transform[:, None], earlier + 1, later + 1)[0]
    forward, backward = cycle(
        canvas,
        steps.layers,
        steps.order,
        steps.background,
        steps.transforms,
        (earlier, later),
        drifted,
    )
    return (
        prediction_loss(forward, frames[later]) + prediction_loss(backward, frames[earlier])
    ) / 2


def loss_terms(canvas: Canvas, steps: Step, frames: Frames, key: PRNGKeyArray) -> dict[str, Scalar]:
    """Return the unweighted terms for one clip."""
    return {
        "prediction": prediction_loss(steps.prediction[:-1], frames[1:]),
        "sparsity": sparsity_loss(steps.raw_masks),
        "concentration": concentration_loss(steps.raw_masks),
        "consistency": consistency_loss(canvas, steps, frames, *sample_times(key, len(frames))),
    }
