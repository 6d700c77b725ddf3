"""The loss of one clip, and the optimiser that lowers it."""

from collections.abc import Callable, Mapping

import jax
import optax
from jaxtyping import PRNGKeyArray

from objdisc.core.images import to_planes
from objdisc.core.losses import Scalar, loss_terms
from objdisc.core.recurrence import Frames, Step, scan
from objdisc.models.model import Example, Model

ExtraLoss = Callable[[Step, Frames], Scalar]  # returns its term already weighted


def clip_loss(
    model: Model,
    example: Example,
    key: PRNGKeyArray,
    weights: Mapping[str, float],
    extra_losses: Mapping[str, ExtraLoss] | None = None,
    rematerialise: bool = False,
) -> tuple[Scalar, tuple[dict[str, Scalar], Step]]:
    """Return λ₁ L_p + λ₂ L_m1 + λ₃ L_m2 + λ₄ L_c plus any extra terms, then the terms and steps."""
    frames = to_planes(example.frames)
    order_key, times_key = jax.random.split(key)
    _, steps = scan(
        model.parts,
        model.params,
        frames,
        example.backdrop,
        key=order_key,
        rematerialise=rematerialise,
    )
    terms = loss_terms(model.parts.canvas, steps, frames, times_key)
    extras = {name: term(steps, frames) for name, term in (extra_losses or {}).items()}
    total = jax.numpy.stack(
        [*(weights[name] * terms[name] for name in terms), *extras.values()]
    ).sum()
    return total, (terms | extras, steps)


def optimiser(weight_decay: float, coupled: bool = False) -> optax.GradientTransformation:
    """Return RMSprop with weight decay, at a learning rate of 1 for the step to scale.

    The gradient of λ₅‖θ‖², 2 λ₅ θ, is subtracted after RMSprop's scaling. If it is `coupled`, as
    in runs of format 1, it is added before, and RMSprop scales even a tiny decay up to the whole
    learning rate wherever the loss has no gradient.
    """
    # Checkpoints name the averages by their places in this chain.
    return optax.chain(
        optax.clip_by_global_norm(1.0),
        optax.add_decayed_weights(2 * weight_decay) if coupled else optax.identity(),
        optax.rmsprop(1.0, decay=0.99, eps=1e-8, eps_in_sqrt=False, bias_correction=True),
        optax.ema(0.9),
        optax.identity() if coupled else optax.add_decayed_weights(-2 * weight_decay),
    )
