"""Taking a frame apart into layers, and putting layers together into a frame.

Images are channel-first here. An `order` is a matrix P with P[slot, rank] = 1, rank 0 nearest;
in training it is only doubly stochastic.
"""

from typing import Any, NamedTuple

import chex
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

EXACT = jax.lax.Precision.HIGHEST


class Layers(NamedTuple):
    """One RGBA canvas for each slot. A canvas is the whole frame, or a window on it."""

    masks: Float[Array, "slots rows columns"]  # whole support, hidden parts included
    appearance: Float[Array, "slots 3 rows columns"]  # not multiplied by the mask
    pose: Float[Array, "slots 3 3"]  # from the canvas's pixels to the frame's
    ids: Int[Array, "slots"]  # which object a slot holds; 0 if none
    age: Int[Array, "slots"]  # frames since the slot took its object
    notes: Any = None  # whatever else a model's parts tell each other about the slots


def soft_threshold(
    masks: Float[Array, "*shape"], sharpness: float = 16.0, level: float = 0.5
) -> Float[Array, "*shape"]:
    """Push masks toward 0 and 1.

    S(m) = sigmoid(α (m − β))
    """
    return jax.nn.sigmoid(sharpness * (masks - level))


def order_masks(
    masks: Float[Array, "slots height width"], order: Float[Array, "slots slots"]
) -> Float[Array, "slots height width"]:
    """Return the masks nearest first: Pᵀ m."""
    chex.assert_axis_dimension(order, 0, len(masks), exception_type=TypeError)
    return jnp.tensordot(order.T, masks, 1, precision=EXACT)


def in_front(order: Float[Array, "slots slots"]) -> Float[Array, "slots slots"]:
    """Return, at [j, k], the chance that slot j is nearer than slot k.

    This is P U Pᵀ, where U is 1 above the diagonal, scaled so that each pair's chances sum to 1.
    """
    farther_ranks = jnp.cumsum(order[:, ::-1], 1)[:, ::-1] - order
    chance = jnp.matmul(order, farther_ranks.T, precision=EXACT) * (1 - jnp.eye(len(order)))
    return chance / jnp.maximum(chance + chance.T, 1e-6)


def uncover(masks: Float[Array, "*shape"], cover: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Return what is left of masks under `cover`, the sum of the masks in front of each."""
    return jax.nn.relu(masks - cover)


def gamma(masks: Float[Array, "slots height width"]) -> Float[Array, "slots height width"]:
    """Return the visible part of each mask, given masks ordered nearest first.

    Γ_k = max(0, m_k − Σ_{l<k} m_l)
    """
    return occlude(jnp.asarray(masks, float), jnp.eye(len(masks)))


def occlude(
    masks: Float[Array, "slots height width"], order: Float[Array, "slots slots"]
) -> Float[Array, "slots height width"]:
    """Return the visible part of each mask, in slot order.

    For a permutation this is P γ(Pᵀ m). For a soft order it weighs each pair's occlusion, where
    Pᵀ m would blend the masks of different objects.
    """
    return uncover(masks, order_masks(masks, in_front(order)))


def background_mask(covered: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Return 1 − Σ_k Γ_k, given the sum."""
    return uncover(jnp.ones_like(covered), covered)


def cut_out(
    image: Float[Array, "... channels height width"], mask: Float[Array, "... height width"]
) -> Float[Array, "... channels height width"]:
    """Return f ⊙ Γ: the part of an image that a mask shows."""
    return image * mask[..., None, :, :]


def over(
    objects: Float[Array, "channels height width"],
    covered: Float[Array, "height width"],
    background: Float[Array, "channels height width"],
) -> Float[Array, "channels height width"]:
    """Return Σ_k Γ_k x_k + (1 − Σ_k Γ_k) b, given the two sums."""
    return objects + cut_out(background, background_mask(covered))


def copy_inpaint(
    objects: Float[Array, "slots channels rows columns"],
    visible: Float[Array, "slots rows columns"],
    memory: Float[Array, "slots channels rows columns"],
    expected: Float[Array, "... channels rows columns"],
) -> Float[Array, "slots channels rows columns"]:
    """Take each object from the frame where it is visible, and from memory where it is not.

    x̃ = x̂ + x − Γ f̌

    `expected`, f̌, is the frame composed from the memories x̂. Where Γ is 1 it equals x̂, so x̃ = x;
    where Γ is 0, x̃ = x̂. On a soft edge it removes what the other layers gave to the pixel, which
    would otherwise tint the object and darken it at every composition.
    """
    return memory + objects - cut_out(expected, visible)
