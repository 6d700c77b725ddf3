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

_RATE = 0.015
_CHECKPOINT_SECONDS = 30
_VERSION = 1


def train(steps: int, seed: int, checkpoint: Path) -> Params:
    """Return the trained parameters. A run with the same steps and seed resumes."""
    optimiser, params = _optimiser(), jax.jit(instances.init)(jax.random.key(seed))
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


def _optimiser() -> optax.GradientTransformation:
    """Muon for the hidden layers' kernels, and a slower Adam for the biases and the head."""

    def as_matrices(params: Params) -> Params:
        def axes(leaf: jax.Array) -> optax.contrib.MuonDimensionNumbers:
            return optax.contrib.MuonDimensionNumbers(tuple(range(leaf.ndim - 1)), leaf.ndim - 1)

        return jax.tree.map(axes, params)

    def labels(params: Params) -> Params:
        def label(path: tuple, leaf: jax.Array) -> str:
            return "adam" if leaf.ndim == 1 or path[0].key == "head" else "muon"

        return jax.tree.map_with_path(label, params)

    muon = optax.chain(
        optax.contrib.scale_by_muon(beta=0.9, weight_dimension_numbers=as_matrices),
        optax.add_decayed_weights(0.02),
        optax.scale(-1.0),
    )
    adam = optax.adam(0.2, b2=0.98)
    return optax.chain(
        optax.clip_by_global_norm(1.0), optax.partition({"muon": muon, "adam": adam}, labels)
    )
