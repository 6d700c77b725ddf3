"""The tracker's F1–F5, as parts of the recurrence."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from objdisc.core.canvas import Image, Planes, Transforms
from objdisc.core.geometry import translation
from objdisc.core.layers import copy_inpaint, cut_out
from objdisc.core.parts import Decomposition, Moment, Part, Parts
from objdisc.core.windows import WINDOWS, crop, windows_of
from objdisc.models.tracker import features
from objdisc.models.tracker.order import depth_order
from objdisc.models.tracker.segment import segment
from objdisc.models.tracker.slots import empty_layers

BACKGROUND_RATE = 0.1  # the share of the background that one frame renews
# The paper's loss can scale a rate by at most this factor. It knows nothing of identities, so
# without a bound it could trade them for sharper predictions.
LEEWAY = 1.5


@dataclasses.dataclass(frozen=True)
class TrackerSettings:
    """The shape of a tracker. Its parameters suit any settings."""

    slots: int = 32  # objects in view at once in a clip. At this default, `discover` has no cap
    second_look: bool = True  # look for foreground at half size too, for large objects


@functools.cache  # the same functions again let `jit` reuse its code
def tracker_parts(settings: TrackerSettings) -> Parts:
    """Return the tracker's parts."""

    def encode(params: Any, _: None, *inputs: Any) -> tuple[features.Features, None]:
        return features.encode(params, *inputs, second_look=settings.second_look), None  # type: ignore[misc]

    return Parts(
        encode=Part(encode, lambda key, *_: features.init(key)),
        segment=Part(
            lambda params, last_id, moment: segment(last_id, moment),
            first_memory=lambda layers, background: jnp.zeros((), int),
        ),
        order=Part(lambda params, memory, moment, layers: (depth_order(layers), None)),
        move=Part(_move, lambda *_: {"momentum": jnp.zeros(())}),
        inpaint_objects=Part(_inpaint_objects, lambda *_: {"rate": jnp.zeros(())}),
        inpaint_background=Part(_inpaint_background, lambda *_: {"rate": jnp.zeros(())}),
        start=lambda frame, background_model: (
            empty_layers(settings.slots),
            background_model.image,
        ),
        canvas=WINDOWS,
        threshold=lambda masks: masks,  # they are chances, which the next frame needs as they are
    )


def _factor(free: Float[Array, ""]) -> Float[Array, ""]:
    return LEEWAY ** jnp.tanh(free)


def _move(params: Any, _: None, moment: Moment, seen: Decomposition) -> tuple[Transforms, None]:
    """F3: each object goes on moving as it did."""
    return translation(_factor(params["momentum"]) * seen.layers.notes.velocity), None


def _inpaint_objects(
    params: Any, _: None, moment: Moment, seen: Decomposition
) -> tuple[Planes, None]:
    """F4: copy inpainting, from the cells that a layer owns rather than from all of Γ."""
    layers = seen.layers
    news = jnp.minimum(_factor(params["rate"]) * layers.notes.owned / (layers.masks + 1e-3), 1)
    objects = cut_out(crop(moment.frame, windows_of(layers)), news)
    return copy_inpaint(objects, news, layers.appearance, layers.appearance), None


def _inpaint_background(
    params: Any, _: None, moment: Moment, seen: Decomposition
) -> tuple[Image, None]:
    """F5: a running mean of the pixels that show no object, unless the whole video gave better."""
    if moment.features.background is not None:
        return moment.features.background, None
    empty = jax.nn.relu(1 - 10 * moment.features.evidence)
    news = BACKGROUND_RATE * _factor(params["rate"]) * empty
    return moment.state.background + cut_out(moment.frame - moment.state.background, news), None
