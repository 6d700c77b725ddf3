"""The instance network: each cell of 4×4 pixels votes for the whole box of the object it shows.

It learns from crowds whose truth is known because they were composed: first drawn ones
(`python -m experiments.run tracker`), then a video's own objects.
"""

from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, PRNGKeyArray, Shaped

from objdisc.core import boxes
from objdisc.drawing.crowds import CELL, Crowd

Params = dict[str, Any]
Inputs = Shaped[Any, "batch height width 7"]  # frame, background and foreground, from 0 to 255
Pixels = Shaped[Any, "pixels channels"]

WIDTHS = (32, 48, 64, 72)  # of the U-Net's levels, which have cells of 4 to 32 pixels


class Answer(NamedTuple):
    """The network's answer. Chances are log odds, and boxes are in its own pixels."""

    boxes: Float[Array, "*batch rows columns 4"]
    sure: Float[Array, "*batch rows columns"]  # that the box is right
    cover: Float[Array, "*batch rows columns pixels"]  # that each pixel shows an object


class Voter(nn.Module):
    """A residual U-Net."""

    @nn.compact
    def __call__(self, cues: Float[Array, "batch height width 7"]) -> Answer:
        start = nn.initializers.variance_scaling(0.64, "fan_in", "uniform")

        def layer(inputs: Array, width: int, size: int, stride: int = 1) -> Array:
            return nn.Conv(width, (size, size), stride, kernel_init=start)(nn.relu(inputs))

        def refined(features: Array) -> Array:
            return features + layer(features, features.shape[-1], 3)

        cells = fold(cues, CELL)
        levels = [refined(nn.Dense(WIDTHS[0], kernel_init=start)(cells))]
        for width in WIDTHS[1:]:
            levels.append(refined(layer(fold(levels[-1], 2), width, 1)))
        features = levels.pop()
        for finer in reversed(levels):
            _, rows, columns, width = finer.shape
            coarse = layer(refined(refined(features)), 4 * width, 1)
            features = finer + unfold(coarse, 2)[:, :rows, :columns]
        probability = cells[..., 6::7]
        features = jnp.concatenate([nn.relu(refined(features)), probability], -1)
        said = nn.Dense(5 + CELL**2, kernel_init=nn.initializers.zeros, name="head")(features)

        extent = 6 * CELL * jnp.exp(jnp.clip(said[..., :2] / 2, -3, 3))
        place = CELL * (jnp.stack(jnp.indices(said.shape[1:3])[::-1], -1) + 0.5)
        box = boxes.around(place + extent * said[..., 2:4] / 4, extent)
        return Answer(box, said[..., 4], said[..., 5:] + 3 * (2 * probability - 1))


def init(key: PRNGKeyArray) -> Params:
    """Return untrained parameters, with which the cover is the foreground probability."""
    return Voter().init(key, jnp.zeros((1, CELL, CELL, 7)))["params"]


class Exposure(NamedTuple):
    """How a picture is exposed, in the square roots of its values. A window takes its frame's."""

    level: Any  # of the background
    spread: Any  # of the background and the objects
    contrast: Any  # between them


def exposure_of(pixels: Pixels, scenery: Pixels) -> Exposure:
    """Measure a picture.

    `pixels` are its inputs in every second row and column, or at least those with any foreground.
    `scenery` holds colours from all over the background.
    """
    xp, planes = pixels.__array_namespace__(), pixels / np.float32(255)
    change = xp.abs(_toned(planes[:, :3]) - _toned(planes[:, 3:6])).sum(1) / 3
    imagined = 5  # pixels, which settle the contrast when nothing moves
    contrast = (change @ planes[:, 6] + 0.15 * imagined) / (planes[:, 6].sum() + imagined)
    tones = _toned(scenery / np.float32(255))
    level = tones.mean()
    return Exposure(level, contrast + xp.abs(tones - level).mean(), contrast)


def answer(params: Params, inputs: Inputs, exposure: Exposure | None = None) -> Answer:
    """Return every cell's vote. By default, the exposure is measured on each picture itself."""
    if exposure is None:
        pixels = inputs[:, ::2, ::2].reshape(len(inputs), -1, 7)
        measured = jax.vmap(exposure_of)(pixels, pixels[..., 3:6])
        exposure = Exposure(*(each[:, None, None, None] for each in measured))
    level, spread, contrast = exposure
    planes = inputs / 255
    frame, background = _toned(planes[..., :3]), _toned(planes[..., 3:6])
    change, probability = frame - background, planes[..., 6:]
    cues = [1.5 * (frame - level) / (spread + 0.01), change / (contrast + 0.01), probability]
    return Voter().apply({"params": params}, jnp.concatenate(cues, -1))  # type: ignore[return-value]


def _toned(colours: Any) -> Any:
    return colours.__array_namespace__().sqrt(colours + 0.01)


def vote_loss(params: Params, crowds: Crowd) -> Float[Array, ""]:
    """Return the error of the boxes, of their sureness and of the cover, over a batch."""
    votes, truth = answer(params, jnp.asarray(crowds.planes)), jnp.asarray(crowds.boxes)
    miss = jnp.abs(votes.boxes - truth) / jnp.tile(jnp.maximum(boxes.extent(truth), CELL), 2)
    right = jnp.clip(2 * boxes.iou(jax.lax.stop_gradient(votes.boxes), truth) - 0.8, 0, 1)
    # The logarithm lets a cell commit to one of two objects, rather than vote between them.
    errors = jnp.log1p(4 * miss).sum(-1) / 2 + optax.sigmoid_binary_cross_entropy(votes.sure, right)
    cover, known = (fold(jnp.asarray(each)[..., None], CELL) for each in crowds[-2:])
    missed = known * optax.sigmoid_binary_cross_entropy(votes.cover, cover / 255)
    return (crowds.weights * errors).sum() / (crowds.weights.sum() + 1) + 4 * missed.mean()


def fold(planes: Array, side: int) -> Array:
    """Make each square of pixels one cell with all their channels, padding if need be."""
    batch, height, width, _ = planes.shape
    planes = jnp.pad(planes, ((0, 0), (0, -height % side), (0, -width % side), (0, 0)), "edge")
    rows, columns = planes.shape[1] // side, planes.shape[2] // side
    return (
        planes.reshape(batch, rows, side, columns, -1)
        .swapaxes(2, 3)
        .reshape(batch, rows, columns, -1)
    )


def unfold(cells: Array, side: int) -> Array:
    """Undo `fold`."""
    batch, rows, columns, _ = cells.shape
    pixels = cells.reshape(batch, rows, columns, side, -1).swapaxes(2, 3)
    return pixels.reshape(batch, rows * side, columns * side, -1)
