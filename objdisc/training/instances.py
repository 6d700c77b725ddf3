"""Train the tracker's instance network from nothing, on crowds that the project draws."""

import functools
import time
from pathlib import Path

import jax
import numpy as np
import optax
from flax import serialization
from tqdm.auto import trange

from objdisc.drawing.casts import drawn_crowd
from objdisc.folders import write_atomically
from objdisc.models.tracker import instances, teaching
from objdisc.models.tracker.instances import Params
from objdisc.training.muon import muon

_RATE = 0.015
_CHECKPOINT_SECONDS = 30
_VERSION = 1


def train(steps: int, seed: int, checkpoint: Path) -> Params:
    """Return the trained parameters. A run with the same steps and seed resumes."""
    optimiser = muon(1.0, momentum=0.9, head="head", adam=optax.adam(0.2, b2=0.98))
    params = jax.jit(instances.init)(jax.random.key(seed))
    run = {"version": _VERSION, "steps": steps, "seed": seed}
    saved = {"run": run, "step": 0, "params": params, "state": optimiser.init(params)}
    if checkpoint.exists() and serialization.msgpack_restore(checkpoint.read_bytes())["run"] == run:
        saved = serialization.from_bytes(saved, checkpoint.read_bytes())
    params, state = saved["params"], saved["state"]

    crowds = teaching.reusing(functools.partial(drawn_crowd, seed))
    losses, next_save = [], time.monotonic() + _CHECKPOINT_SECONDS
    for step in (bar := trange(saved["step"], steps, desc="Training", mininterval=5)):
        batch, rate = teaching.batch_at(crowds, step), teaching.rate_at(step, steps, _RATE)
        jax.block_until_ready(params)  # the batch was made while the last step ran
        params, state, loss = teaching.training_step(optimiser, params, state, batch, rate)
        losses.append(loss)
        if step + 1 == steps or time.monotonic() > next_save:
            bar.set_postfix(loss=np.mean(losses))
            saved |= {"step": step + 1, "params": params, "state": state}
            with write_atomically(checkpoint) as partial:
                partial.write_bytes(serialization.to_bytes(saved))
            losses, next_save = [], time.monotonic() + _CHECKPOINT_SECONDS
    return params
