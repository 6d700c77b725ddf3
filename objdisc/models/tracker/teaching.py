"""Train the instance network on a stream of crowds."""

import functools
from collections.abc import Callable

import jax
import numpy as np
import optax
from jaxtyping import Array, Float

from objdisc.drawing.crowds import Crowd
from objdisc.models.tracker.instances import Params, vote_loss

Crowds = Callable[[int], Crowd]  # a pure function of the crowd's number

BATCH = 8
_SHOWINGS = 5  # composing a crowd costs about as much as learning from it, so each is used again
_RECENT = 256  # crowds among which one is chosen


def reusing(crowds: Crowds) -> Crowds:
    """Return a stream that shows recent crowds again, half of them mirrored."""
    remembered = functools.lru_cache(2 * _RECENT)(crowds)

    def crowd(number: int) -> Crowd:
        newest, turn = divmod(number, _SHOWINGS)
        rng = np.random.default_rng(number)
        chosen = remembered(newest - int(turn and rng.integers(min(newest + 1, _RECENT))))
        return chosen.mirrored() if rng.random() < 0.5 else chosen

    return crowd


def batch_at(crowds: Crowds, step: int) -> Crowd:
    """Return the crowds of a step, stacked."""
    chosen = [crowds(number) for number in range(BATCH * step, BATCH * (step + 1))]
    return Crowd(*map(np.stack, zip(*chosen, strict=True)))


@functools.partial(jax.jit, static_argnums=0)
def training_step(
    optimiser: optax.GradientTransformation,
    params: Params,
    state: optax.OptState,
    batch: Crowd,
    rate: float,
) -> tuple[Params, optax.OptState, Float[Array, ""]]:
    """Take one step, with an optimiser whose own learning rate is 1. Also return the loss."""
    loss, gradient = jax.value_and_grad(vote_loss)(params, batch)
    updates, state = optimiser.update(gradient, state, params)
    return optax.tree.add_scale(params, rate, updates), state, loss


def rate_at(step: int, steps: int, highest: float) -> float:
    """Return a learning rate that rises briefly, holds for a third of the run and falls to 0."""
    return highest * min((step + 1) / 20, 1, 1.5 * (1 - step / steps))
