"""Which pixels show an object: a rule, and a small network that corrects it.

The network trains on drawn scenes alone (`python -m experiments.run foreground`). It works at a
quarter of the frame's size and below, which makes it cheap, and decides how far to trust each
full-size vote there, which keeps outlines exact.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from objdisc.background import light
from objdisc.background.estimate import LIGHT_TOLERANCE, BackgroundModel
from objdisc.core.images import pooled
from objdisc.models.tracker import cues

Params = dict[str, Any]
Result = TypeVar("Result")

_RULE_WEIGHT = 6.0
_CELL = 4  # pixels along the side of the network's finest cell
_LEAST_SIDE_FROM_AFAR = 128
_MOST_FROM_AFAR = 4.0
_VOTES = len(cues.Votes._fields)


class Corrector(nn.Module):
    """A U-Net from 2×2 blocks to 4×4 cells: an offset for each pixel, a weight for each vote."""

    @nn.compact
    def __call__(
        self, context: Float[Array, "batch rows columns cues"]
    ) -> Float[Array, "batch cell_rows cell_columns outputs"]:
        def layer(inputs: Array, features: int, size: int = 3, stride: int = 1) -> Array:
            start = nn.initializers.he_uniform()
            return nn.relu(nn.Conv(features, (size, size), stride, kernel_init=start)(inputs))

        def joined(fine: Array, coarse: Array) -> Array:
            return fine + coarse.repeat(2, 1).repeat(2, 2)[:, : fine.shape[1], : fine.shape[2]]

        fine = layer(context, 16, size=4, stride=2)
        middle = layer(layer(fine, 24, stride=2), 24)
        coarse = layer(layer(layer(middle, 32, stride=2), 32), 24)
        fine = layer(joined(fine, layer(joined(middle, coarse), 16)), 24)
        return nn.Dense(_CELL**2 + _VOTES, kernel_init=nn.initializers.zeros)(fine)


@jax.jit
def init(key: PRNGKeyArray) -> Params:
    """Return untrained parameters, with which `probability` is the rule alone."""
    return Corrector().init(key, jnp.zeros((1, 2, 2, 12)))["params"]


def probability(
    params: Params,
    frames: Float[Array, "time 3 height width"],
    background_model: BackgroundModel,
    second_look: bool = True,
) -> Float[Array, "time height width"]:
    """Return the probability that each pixel shows an object."""

    def one(frame: cues.Picture) -> cues.Plane:
        lit = background_model._replace(image=relit(frame, background_model))
        return frame_probability(params, frame, lit, second_look and is_large(*frame.shape[1:]))

    # One frame at a time stays in the cache, and needs no more memory for a longer video.
    return jax.lax.map(one, frames)


def is_large(height: int, width: int) -> bool:
    """Tell whether a frame has room for objects that need a second look."""
    return min(height, width) >= _LEAST_SIDE_FROM_AFAR


def relit(frame: light.Pictures, background_model: BackgroundModel) -> light.Pictures:
    """Return the background under this frame's light."""
    image: Any = background_model.image
    return light.lit(image, light.gain(frame, image, light_tolerance(background_model.contrast)))


def light_tolerance(contrast: Any) -> Any:
    """Return the largest difference that is put down to light. Faint objects need a small one."""
    return (contrast / 4).clip(max=LIGHT_TOLERANCE)


def frame_probability(
    params: Params, frame: cues.Picture, lit: BackgroundModel, second_look: bool | Array
) -> cues.Plane:
    """Return the foreground probability in one frame, given a background in its light."""
    odds = logits(params, frame, lit)
    if second_look is not False:
        odds = jax.lax.cond(
            second_look, lambda: odds + _from_afar(params, frame, lit), lambda: odds
        )
    return jax.nn.sigmoid(odds)


def logits(params: Params, frame: cues.Picture, background_model: BackgroundModel) -> cues.Plane:
    """Return 6 · rule + Σ weight · vote + offset, given a background in the frame's light."""
    height, width = frame.shape[1:]
    frame = _whole_cells(frame)
    background_model = BackgroundModel(
        _whole_cells(background_model.image),
        _whole_cells(background_model.noise),
        background_model.contrast,
    )
    # From the parameters, because `vmap` would turn a condition on the frame into a select.
    stage = partial(_unfused, jax.tree.leaves(params)[0].ravel()[0] != jnp.inf)

    votes = stage(cues.votes, frame, background_model)
    context = jnp.moveaxis(stage(cues.context, frame, background_model, votes), 0, -1)
    cells = jnp.asarray(Corrector().apply({"params": params}, context[None]))[0]
    rows, columns, _ = cells.shape
    weights = jnp.moveaxis(cells[..., :_VOTES], -1, 0).repeat(_CELL, -1)
    offsets = cells[..., _VOTES:].reshape(rows, columns, _CELL, _CELL).swapaxes(1, 2)
    return stage(_tally, votes, weights, offsets.reshape(rows, _CELL, -1))[:height, :width]


def _from_afar(
    params: Params, frame: cues.Picture, background_model: BackgroundModel
) -> cues.Plane:
    """Return the log odds that a look at half size adds.

    From close up, a large, soft object can pass for a shadow. This look only ever adds, since it
    loses small objects.
    """
    height, width = frame.shape[1:]
    frame, image, noise = (pooled(_whole_cells(each), 2) for each in (frame, *background_model[:2]))
    small = logits(params, frame, BackgroundModel(image, noise, background_model.contrast))
    large = jax.image.resize(small, (2 * small.shape[0], 2 * small.shape[1]), "linear")
    return jnp.clip(large[:height, :width], 0, _MOST_FROM_AFAR)


def _tally(
    votes: cues.Votes,
    weights: Float[Array, "votes cell_rows width"],
    offsets: Float[Array, "cell_rows cell width"],
) -> cues.Plane:
    correction = offsets
    for weight, vote in zip(weights, votes, strict=True):
        correction += weight[:, None] * vote.reshape(offsets.shape)
    return _RULE_WEIGHT * votes.rule + correction.reshape(votes.rule.shape)


def _unfused(always: Array, function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function behind a condition that is always true, which XLA cannot fuse across.

    Left alone, XLA:CPU repeats each stage inside the next and takes twice as long; it ignores
    `optimization_barrier` when it fuses.
    """
    shapes = jax.eval_shape(function, *arguments)
    return jax.lax.cond(
        always, function, lambda *_: jax.tree.map(jnp.zeros_like, shapes), *arguments
    )


def _whole_cells(image: Array) -> Array:
    height, width = image.shape[-2:]
    padding = [(0, 0)] * (image.ndim - 2) + [(0, -height % _CELL), (0, -width % _CELL)]
    return jnp.pad(image, padding, "edge")
