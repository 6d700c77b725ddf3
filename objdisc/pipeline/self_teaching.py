"""Teach the instance network what one object looks like in a user's own videos."""

import functools
from collections.abc import Sequence

import jax
import numpy as np
import optax
from tqdm.auto import trange

from objdisc.models.model import Model
from objdisc.models.tracker import teaching
from objdisc.models.tracker.instances import Params
from objdisc.pipeline.cache import Cache
from objdisc.pipeline.detection import instance_network, network_size
from objdisc.pipeline.foreground.stage import find_foreground
from objdisc.pipeline.options import NO_OPTIONS
from objdisc.pipeline.recomposing import MOST_CUTOUTS, Cutouts, own_crowd, take_apart
from objdisc.pipeline.survey.stage import survey_video
from objdisc.reading.video import Video
from objdisc.runtime.threads import ahead

STEPS = 200
RATE = 5e-4
MOST_VIDEOS = 32

_OPTIMISER = optax.chain(optax.clip_by_global_norm(1.0), optax.adam(1.0, b2=0.98))


def self_teach(params: Params, stock: Cutouts) -> Params:
    """Return the parameters after a short lesson. A few views of objects get as few steps."""
    steps = min(STEPS, len(stock.cutouts))
    crowds = teaching.reusing(functools.partial(own_crowd, stock, 0))
    batches = ahead(teaching.batch_at(crowds, step) for step in range(steps))
    first, state = params, jax.jit(_OPTIMISER.init)(params)
    for step in trange(steps, desc="Learning the objects", unit="step", leave=False):
        batch, rate = next(batches), teaching.rate_at(step, steps, RATE)
        jax.block_until_ready(params)  # so that the bar shows steps that are done
        params, state, _ = teaching.training_step(_OPTIMISER, params, state, batch, rate)
    # Half-way back, it has most of the lesson and has forgotten little (Wortsman et al., 2022).
    return jax.device_put(jax.tree.map(lambda a, b: (a + b) / 2, *jax.device_get((first, params))))


def rig_crowds(model: Model, videos: Sequence[Video], seed: int) -> teaching.Crowds:
    """Return crowds of the objects in some of the videos, for the training loop."""
    network, chosen = instance_network(model), list[Cutouts]()
    for index in np.random.default_rng(seed).permutation(len(videos))[:MOST_VIDEOS]:
        cache = Cache()
        survey = survey_video(model, videos[index], NO_OPTIONS, cache)
        foreground = find_foreground(model, survey, cache)
        chosen.append(take_apart(network, foreground, network_size(foreground)))
        foreground.frames.free_disk()
        if sum(len(stock.cutouts) for stock in chosen) > 4 * MOST_CUTOUTS:
            break
    return teaching.reusing(lambda number: own_crowd(chosen[number % len(chosen)], seed, number))
