"""A model of a few parameters that goes through the real recurrence and loss, and its clips."""

import dataclasses
import functools
import json

import chex
import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from objdisc.core.canvas import whole_frames
from objdisc.core.geometry import translation
from objdisc.core.layers import Layers
from objdisc.core.parts import Part, Parts
from objdisc.core.recurrence import scan
from objdisc.core.rollout import roll_out
from objdisc.models.components import as_part
from objdisc.models.explanation import explain_steps
from objdisc.models.model import Example, Family, untrained
from objdisc.training.loop import train
from objdisc.training.settings import Training

SIZE, LENGTH = 16, 3
TRAINING = Training(steps=8, batch=4, learning_rate=0.05)


@dataclasses.dataclass(frozen=True)
class Settings:
    slots: int = 2
    channels: tuple[int, ...] = (0, 1, 2)  # slot k looks at the k-th of these


def slide(planes, transform):
    """A warp for translations only, which compiles much faster than the general one."""
    at = jnp.arange(planes.shape[-1], dtype=float)
    across, down = jax.nn.relu(1 - jnp.abs(at[:, None] - at - transform[:2, 2, None, None]))
    return down @ planes @ across.T


@functools.cache
def parts(settings):
    slots = settings.slots

    def start(frame, background_model):
        masks = jnp.zeros((slots, *frame.shape[1:]))
        poses = jnp.tile(jnp.eye(3), (slots, 1, 1))
        ids = jnp.arange(slots) + 1
        return Layers(masks, jnp.stack([masks] * 3, 1), poses, ids, 0 * ids), 0 * frame

    def segment(params, memory, moment):
        channels = jnp.stack([moment.frame[settings.channels[k % 3]] for k in range(slots)])
        return params["gain"] * channels, None

    def move(params, memory, moment, seen):
        jitter = 0 if moment.key is None else 0.1 * jax.random.uniform(moment.key)
        return jnp.tile(translation(params["shift"] + jitter), (slots, 1, 1)), None

    return Parts(
        encode=as_part(lambda frames, background_model: None),
        segment=Part(segment, lambda key, *inputs: {"gain": jnp.full((), 0.8, float)}),
        order=as_part(lambda moment, layers: jnp.eye(slots)),
        move=Part(move, lambda key, *inputs: {"shift": 0.3 * jax.random.uniform(key, (2,))}),
        inpaint_objects=as_part(lambda moment, seen: seen.objects),
        inpaint_background=as_part(lambda moment, seen: moment.state.background),
        start=start,
        canvas=whole_frames(slide),
    )


def explain(model, frames, background_model, offline, rollout):
    last, steps = scan(model.parts, model.params, frames, background_model)
    ahead = roll_out(model.parts, model.params, last, background_model, rollout)
    return explain_steps(model.parts.canvas, steps, ahead)


def examples_of_videos(model, videos, seed):
    clips = [[frame.image for frame in video.frames((SIZE, SIZE))][:LENGTH] for video in videos]
    return lambda number: Example(np.stack(clips[number % len(clips)]))


TOY = Family("toy", Settings, parts, lambda frames: None, lambda clip: None, explain)


@functools.cache
def toy_model(seed=0):
    return untrained(TOY, Settings(), seed)


def toy_clip(number):
    """A red and a green square that both move one pixel to the right in each frame."""
    frames = np.zeros((LENGTH, SIZE, SIZE, 3), np.uint8)
    for channel, (top, left, side) in enumerate(
        np.random.default_rng(number).integers(2, 6, (2, 3))
    ):
        top += 5 * channel
        for time in range(LENGTH):
            frames[time, top : top + side, left + time : left + time + side, channel] = 255
    return Example(frames)


def read_metrics(run):
    return [json.loads(line) for line in (run / "metrics.jsonl").read_text().splitlines()]


def losses(run):
    return [line["loss"] for line in read_metrics(run) if "loss" in line]


def assert_same_params(one, other):
    chex.assert_trees_all_equal(*jax.device_get((one.params, other.params)))


def same_params(one, other):
    try:
        assert_same_params(one, other)
    except AssertionError:
        return False
    return True


def train_toy(out, *, model=None, examples=toy_clip, data="squares", settings=None, **options):
    training = dataclasses.replace(TRAINING, **(settings or {}))
    return train(model or toy_model(), examples, training, out, data=data, **options)


class Drift(nn.Module):
    """A user's own F3."""

    width: int = 2

    @nn.compact
    def __call__(self, moment, seen):
        shift = self.param("drift", nn.initializers.normal(0.1), (self.width,))[:2]
        return jnp.tile(translation(shift), (len(seen.visible), 1, 1))
