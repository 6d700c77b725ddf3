"""Train the tracker's foreground network on scenes that the project draws."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float, UInt8
from numpy.random import Generator
from tqdm.auto import trange

from objdisc.background import estimate, pixel_statistics
from objdisc.background.estimate import BackgroundModel
from objdisc.drawing import stills
from objdisc.models.tracker import foreground
from objdisc.models.tracker.foreground import Params
from objdisc.training.muon import muon

_BATCH = 12


class Example(NamedTuple):
    """Frames of one scene, their true masks, and the background as a survey would find it."""

    frames: UInt8[np.ndarray, "frames 3 height width"]
    truth: Bool[np.ndarray, "frames height width"]
    image: UInt8[np.ndarray, "3 height width"]
    noise: Float[np.ndarray, "height width"]
    contrast: Float[np.ndarray, ""]


def draw_examples(
    count: int, seed: int, draw: Callable[[int, int], stills.Stills] = stills.draw
) -> list[Example]:
    """Draw scenes, and measure each one's background from its empty frames."""
    examples = []
    for index in trange(count, desc="Drawing", disable=None):
        empty, busy, truth = draw(seed, index)
        image = pixel_statistics.quantile(empty, 0.5)
        noise = estimate.usual_noise(pixel_statistics.difference(empty, image))
        examples.append(
            Example(busy, truth, image, noise, estimate.usual_contrast(busy, image, noise))
        )
    return examples


def loss(
    params: Params,
    frames: Float[Array, "batch 3 height width"],
    backgrounds: BackgroundModel,
    truth: Float[Array, "batch height width"],
) -> Float[Array, ""]:
    """Return cross-entropy + 0.2 · (1 − soft F-measure of each frame).

    Cross-entropy alone is ruled by large objects; the second term makes small ones count.
    """
    logits = jax.vmap(foreground.logits, (None, 0, 0))(params, frames, backgrounds)
    found = jax.nn.sigmoid(logits)
    missed = jnp.abs(found - truth).sum((1, 2)) / ((found + truth).sum((1, 2)) + 100)
    return optax.sigmoid_binary_cross_entropy(logits, truth).mean() + 0.2 * missed.mean()


def train(params: Params, examples: list[Example], steps: int, rate: float, seed: int) -> Params:
    """Return the parameters after training, with a learning rate that falls from `rate` to 0."""
    rates = optax.linear_schedule(rate, 0.0, steps)
    optimiser = muon(rates, momentum=0.95, head="Dense_0", adam=optax.nadam(rates))

    @jax.jit
    def step(
        params: Params, state: optax.OptState, batch: tuple
    ) -> tuple[Params, optax.OptState, Array]:
        value, gradient = jax.value_and_grad(loss)(params, *batch)
        updates, state = optimiser.update(gradient, state, params)
        return optax.apply_updates(params, updates), state, value

    state = optimiser.init(params)
    rng = np.random.default_rng(seed)
    losses = []
    progress = trange(steps, desc="Training", disable=None)
    for _ in progress:
        views = [_view(rng, examples[index]) for index in rng.integers(len(examples), size=_BATCH)]
        params, state, value = step(params, state, jax.tree.map(lambda *x: np.stack(x), *views))
        losses.append(float(value))
        progress.set_postfix(loss=f"{np.mean(losses[-200:]):.4f}", refresh=False)
    return params


def _view(rng: Generator, example: Example) -> tuple[np.ndarray, BackgroundModel, np.ndarray]:
    """Pick a frame, perhaps mirrored, with a background whose statistics are a little off."""
    index, direction = rng.integers(len(example.frames)), rng.choice([-1, 1])
    # Heavy tails: compression can hide the noise, and one dazzling object can sway the contrast.
    misjudged = np.exp(0.22 * rng.standard_t(3, 2).clip(-5, 3) + (0.1, 0)).astype(np.float32)
    frame, image, noise, truth = (
        array[..., ::direction].astype(np.float32)
        for array in (example.frames[index], example.image, example.noise, example.truth[index])
    )
    noise = estimate.NOISE_FLOOR + misjudged[0] * (noise - estimate.NOISE_FLOOR)
    scene = BackgroundModel._make((image / 255, noise, misjudged[1] * example.contrast))
    return frame / 255, scene, truth
