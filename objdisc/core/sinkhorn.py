"""Depth orders as matrices: soft ones for training, permutations for inference."""

import chex
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray


def sinkhorn(
    logits: Float[Array, "slots slots"], iterations: int = 10
) -> Float[Array, "slots slots"]:
    """Return exp(logits), scaled in turn by columns and rows toward a doubly stochastic matrix."""

    def balance(_: int, logits: Float[Array, "slots slots"]) -> Float[Array, "slots slots"]:
        return jax.nn.log_softmax(jax.nn.log_softmax(logits, 0), 1)

    return jnp.exp(jax.lax.fori_loop(0, iterations, balance, logits))


def gumbel_sinkhorn(
    logits: Float[Array, "slots slots"],
    key: PRNGKeyArray,
    temperature: float = 1.0,
    noise: float = 0.3,
    iterations: int = 10,
) -> Float[Array, "slots slots"]:
    """Draw a soft permutation (Mena et al., 2018).

    P = sinkhorn((logits + noise · g) / τ), with g drawn from the Gumbel distribution
    """
    chex.assert_shape(logits, (None, None, ...), exception_type=ValueError)
    return sinkhorn(
        (logits + noise * jax.random.gumbel(key, logits.shape)) / temperature, iterations
    )


def rank_logits(nearness: Float[Array, "slots"]) -> Float[Array, "slots slots"]:
    """Return logits [slot, rank] whose best permutation sorts the slots nearest first."""
    slots = len(nearness)
    return nearness[:, None] * ((slots - 1) / 2 - jnp.arange(slots))


def sorting_order(nearness: Float[Array, "slots"]) -> Float[Array, "slots slots"]:
    """Return the permutation that sorts the slots nearest first; ties go to the lower slot."""
    return jax.nn.one_hot(jnp.argsort(-nearness), len(nearness), axis=0)
