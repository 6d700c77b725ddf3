"""F2: a CNN and an MLP that all slots share, then Gumbel-Sinkhorn."""

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from objdisc.core.canvas import Image, Order
from objdisc.core.layers import Layers
from objdisc.core.parts import Moment
from objdisc.core.sinkhorn import gumbel_sinkhorn, rank_logits, sorting_order
from objdisc.models.paper.convolution import shrink
from objdisc.models.paper.cues import likeness, overlaps, rivals
from objdisc.models.paper.heads import Head, Summary
from objdisc.models.paper.settings import Settings


def standings(wins: Float[Array, "slots slots"]) -> Float[Array, "slots"]:
    """Return scores whose differences best fit who showed in front of whom, by least squares.

    A plain count of wins would put a slot that hid two others before the one that hid it.
    """
    lead = jnp.tanh(wins - wins.T)
    weight = jnp.abs(lead)

    def relax(_: int, scores: Float[Array, "slots"]) -> Float[Array, "slots"]:
        miss = lead - weight * (scores[:, None] - scores)
        return scores + miss.sum(1) / (1.5 * weight.sum(1) + 0.05)

    return jax.lax.fori_loop(0, 20, relax, jnp.zeros(len(wins)))


class Orderer(nn.Module):
    """Scores each slot's nearness. The order is soft in training, and a permutation otherwise.

    Its memory, `wins[j, k]`, counts the pixels so far in which slot j showed where k also lay.
    """

    settings: Settings

    @nn.nowrap
    def first_memory(self, layers: Layers, background: Image) -> Float[Array, "slots slots"]:
        """Start with no slot seen in front of another."""
        return jnp.zeros((len(layers.masks),) * 2)

    @nn.compact
    def __call__(
        self, wins: Float[Array, "slots slots"], moment: Moment, layers: Layers
    ) -> tuple[Order, Float[Array, "slots slots"]]:
        masks, remembered, expected = jax.lax.stop_gradient(
            (layers.masks, layers.appearance, moment.state.predicted_visible)
        )
        solid = masks**4  # soft edges blend colours, and say little about who is in front
        shown = solid * likeness(moment.frame, remembered)
        if self.settings.learned:  # a slot with a new object has no history
            wins *= jnp.minimum(layers.age, layers.age[:, None]) > 0
        wins += overlaps(shown, solid)
        standing = standings(wins) * self.settings.uses("standings")

        mask, was_visible, shows = shrink(jnp.stack([masks, expected, shown]))
        colours = mask * shrink(moment.frame)[:, None]
        maps = jnp.stack([mask, was_visible, shows, mask * rivals(shows), *colours])
        summary = Summary(self.settings.native)(maps)
        correction = Head(1)(jnp.concatenate([summary, standing[:, None]], 1))[:, 0]
        # `trust` starts at zero: even that the one who shows is the nearer has to be learned.
        trust = self.param("trust", nn.initializers.zeros, ())
        nearness = 10 * trust * standing + 0.1 * correction

        if moment.key is None:
            return sorting_order(nearness), wins
        return gumbel_sinkhorn(rank_logits(nearness), moment.key), wins
