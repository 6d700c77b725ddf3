"""Teach the instance network what one object looks like in a user's own videos."""

import functools
from collections.abc import Sequence

import jax
import numpy as np
import optax
from tqdm.auto import trange

from objdisc.footage.polling import instance_network, network_size
from objdisc.footage.recomposing import MOST_CUTOUTS, Props, own_crowd, take_apart
from objdisc.footage.steering import UNSTEERED
from objdisc.footage.streaming import ahead
from objdisc.footage.weighing import weigh
from objdisc.models.model import Model
from objdisc.models.tracker import teaching
from objdisc.models.tracker.instances import Params
from objdisc.reading.video import Video

STEPS = 200
RATE = 5e-4
MOST_VIDEOS = 32

_OPTIMISER = optax.chain(optax.clip_by_global_norm(1.0), optax.adam(1.0, b2=0.98))


def self_teach(params: Params, props: Props) -> Params:
    """Return the parameters after a short lesson. A few views of objects get as few steps."""
    steps = min(STEPS, len(props.cutouts))
    crowds = teaching.reusing(functools.partial(own_crowd, props, 0))
    batches = ahead(teaching.batch_at(crowds, step) for step in range(steps))
    first, state = params, jax.jit(_OPTIMISER.init)(params)
    for step in trange(steps, desc="Learning the objects", unit="step", leave=False):
        batch, rate = next(batches), teaching.rate_at(step, steps, RATE)
        jax.block_until_ready(params)  # so that the bar shows steps that are done
        params, state, _ = teaching.lesson(_OPTIMISER, params, state, batch, rate)
    # Half-way back, it has most of the lesson and has forgotten little (Wortsman et al., 2022).
    return jax.device_put(jax.tree.map(lambda a, b: (a + b) / 2, *jax.device_get((first, params))))


def rig_crowds(model: Model, videos: Sequence[Video], seed: int) -> teaching.Crowds:
    """Return crowds of the objects in some of the videos, for the training loop."""
    network, chosen = instance_network(model), list[Props]()
    for index in np.random.default_rng(seed).permutation(len(videos))[:MOST_VIDEOS]:
        evidence = weigh(model, videos[index], UNSTEERED)
        chosen.append(take_apart(network, evidence, network_size(evidence)))
        evidence.reel.free_disk()
        if sum(len(props.cutouts) for props in chosen) > 4 * MOST_CUTOUTS:
            break
    return teaching.reusing(lambda number: own_crowd(chosen[number % len(chosen)], seed, number))
