"""One training step: loss, gradient and update, compiled together for all devices."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.flatten_util import ravel_pytree
from jaxtyping import ArrayLike

from objdisc.core.losses import Scalar
from objdisc.core.parts import Params
from objdisc.drawing.crowds import Crowd
from objdisc.models.model import Model
from objdisc.models.tracker.instances import vote_loss
from objdisc.training.batches import Batch
from objdisc.training.health import mask_statistics
from objdisc.training.objective import ExtraLoss, clip_loss, optimiser
from objdisc.training.settings import Rates, Training
from objdisc.training.tracker import NETWORK_SHARE

_DEVICES = "devices"

Report = dict[str, Scalar]


class TrainState(NamedTuple):
    """All that one step hands to the next."""

    model: Model
    optimiser: optax.OptState  # of the parts that are not frozen, as one vector


class Variant(NamedTuple):
    """The choices that are compiled into a step."""

    frozen: tuple[str, ...] = ()
    rematerialise: bool = False
    extra_losses: tuple[tuple[str, ExtraLoss], ...] = ()
    vectorise: bool = True  # take a device's clips all at once, rather than one after another
    coupled_decay: bool = False  # for runs that were begun with it
    most_slots: int | None = None


class Controls(NamedTuple):
    """The numbers that a step takes as arguments, so that other values reuse its code."""

    seed: ArrayLike
    weight_decay: ArrayLike
    rates: Rates


def variant_of(training: Training, extra_losses: Mapping[str, ExtraLoss] | None = None) -> Variant:
    """Return the variant for this machine. A CPU is faster with one clip at a time."""
    extras = tuple(sorted((extra_losses or {}).items()))
    vectorise = jax.default_backend() != "cpu"
    return Variant(
        tuple(training.frozen),
        training.rematerialise,
        extras,
        vectorise,
        most_slots=training.most_slots,
    )


def controls_at(training: Training, step: int) -> Controls:
    """Return the controls of a step, counted from 0."""
    rates = jax.tree.map(np.float32, training.rates(step))
    return Controls(np.uint32(training.seed), np.float32(training.weight_decay), rates)


def first_train_state(model: Model, frozen: tuple[str, ...] = ()) -> TrainState:
    """Return the state before the first step, as NumPy arrays."""
    return jax.device_get(TrainState(model, _start_optimiser(_trained(model, frozen))))


def replicate(state: TrainState) -> TrainState:
    """Place a state as `parallel_step` returns it. Otherwise the step would compile twice."""
    mesh = jax.sharding.Mesh(jax.local_devices(), (_DEVICES,))
    return jax.device_put(state, jax.NamedSharding(mesh, jax.sharding.PartitionSpec()))


def gradient(
    variant: Variant, model: Model, batch: Batch, controls: Controls
) -> tuple[Params, Report]:
    """Return the gradient of the mean loss over clips, and the means of what they report."""
    trained = _trained(model, variant.frozen)
    if isinstance(batch.examples, Crowd):
        return jax.grad(_crowd_loss, has_aux=True)(trained, batch.examples)
    if variant.most_slots is not None:
        model = model.with_slots(min(model.settings.slots, variant.most_slots))

    def loss(trained: Params, clip: Batch) -> tuple[Scalar, Report]:
        # Any two words make a Threefry key, and `fold_in` would be slow to compile.
        words = jnp.array([controls.seed, clip.numbers], jnp.uint32)
        total, (terms, steps) = clip_loss(
            model.with_params(model.params | trained),
            clip.examples,
            jax.random.wrap_key_data(words, impl="threefry2x32"),
            controls.rates.weights,
            dict(variant.extra_losses),
            variant.rematerialise,
        )
        return total, {"loss": total, **terms, **mask_statistics(jax.lax.stop_gradient(steps))}

    def mean(tree: Any) -> Any:
        return jax.tree.map(lambda array: array.mean(0), tree)

    if variant.vectorise:
        losses = jax.vmap(loss, in_axes=(None, 0))
        return jax.grad(lambda trained: mean(losses(trained, batch)), has_aux=True)(trained)
    return mean(jax.lax.map(functools.partial(jax.grad(loss, has_aux=True), trained), batch))


def train_step(
    variant: Variant, state: TrainState, batch: Batch, controls: Controls, axis: str | None = None
) -> tuple[TrainState, Report]:
    """Return the state after one update from one device's clips, and the step's report.

    Devices along `axis` average their gradients. If anything is not finite, the state stays as it
    was and the report's `skipped` is set.
    """
    model = state.model
    gradients, report = gradient(variant, model, batch, controls)
    # As one vector, the update is a few loops to compile rather than a few for every array.
    (trained, unravel), (slope, _) = map(ravel_pytree, (_trained(model, variant.frozen), gradients))
    if axis is not None:
        slope, report = jax.lax.pmean((slope, report), axis)
    rmsprop = optimiser(controls.weight_decay, variant.coupled_decay)  # type: ignore[arg-type]
    update, averages = rmsprop.update(slope, state.optimiser, trained)
    share = NETWORK_SHARE if isinstance(batch.examples, Crowd) else 1
    updated = optax.tree.add_scale(trained, share * controls.rates.learning_rate, update)

    results = jax.tree.leaves((report["loss"], updated, averages))
    finite = jnp.stack([jnp.isfinite(array).all() for array in results]).all()
    updated, averages = optax.tree.where(finite, (updated, averages), (trained, state.optimiser))
    after = TrainState(model.with_params(model.params | unravel(updated)), averages)
    return after, report | {"gradient_norm": optax.tree.norm(slope), "skipped": ~finite}


# The same step on every device of every host. The batch has a leading axis of local devices.
parallel_step = jax.pmap(
    functools.partial(train_step, axis=_DEVICES),
    _DEVICES,
    in_axes=(None, None, 0, None),
    out_axes=None,
    static_broadcasted_argnums=0,
)


def _crowd_loss(trained: Params, crowds: Crowd) -> tuple[Scalar, Report]:
    loss = vote_loss(trained["encode"]["instances"], crowds)
    return loss, {"loss": loss}


def _trained(model: Model, frozen: tuple[str, ...]) -> Params:
    return {name: params for name, params in model.params.items() if name not in frozen}


@jax.jit
def _start_optimiser(trained: Params) -> optax.OptState:
    return optimiser(0.0).init(ravel_pytree(trained)[0])
