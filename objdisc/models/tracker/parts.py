"""The tracker's F1–F5, as parts of the recurrence."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from objdisc.background.backdrop import Backdrop
from objdisc.core.canvas import Image, Planes, Transforms
from objdisc.core.geometry import chain, translation
from objdisc.core.layers import Layers, copy_inpaint, cut_out
from objdisc.core.parts import Decomposition, Moment, Part, Parts
from objdisc.core.recurrence import Frames
from objdisc.core.windows import WINDOWS, windows_of
from objdisc.models.tracker import foreground
from objdisc.models.tracker.order import depth_order
from objdisc.models.tracker.parameters import Inpainting, Moving, Segmenting, bounded, untrained
from objdisc.models.tracker.segment import Census, first_census, segment
from objdisc.models.tracker.slots import empty_layers

SEGMENTING = Segmenting()
MOVING = Moving()
OBJECTS = Inpainting(rate=1.5)  # colours are renewed this many times as fast as masks
BACKGROUND = Inpainting(rate=0.1)  # the share of the background that one frame renews


@dataclasses.dataclass(frozen=True)
class TrackerSettings:
    """The shape of a tracker. Its parameters suit any settings."""

    slots: int = 32  # objects that can be in view at once
    second_look: bool = True  # weigh the evidence at half size too, for large objects


class Features(NamedTuple):
    """What is worked out for each frame before the scan."""

    evidence: Float[Array, "*time height width"]
    scenery: Float[Array, "*time height width"]  # known only for a whole video; see `scenery`
    contrast: Float[Array, "*time"]


def tracker_parts(settings: TrackerSettings) -> Parts:
    """Return the tracker's parts."""
    return Parts(
        encode=Part(functools.partial(_encode, settings), lambda key, *_: foreground.init(key)),
        segment=Part(
            _segment,
            lambda *_: untrained(SEGMENTING),
            lambda layers, background: first_census(),
        ),
        order=Part(lambda params, memory, moment, layers: (depth_order(layers), None)),
        move=Part(_move, lambda *_: untrained(MOVING)),
        inpaint_objects=Part(_inpaint_objects, lambda *_: untrained(OBJECTS)),
        inpaint_background=Part(_inpaint_background, lambda *_: untrained(BACKGROUND)),
        start=lambda frame, backdrop: (empty_layers(settings.slots), backdrop.image),
        canvas=WINDOWS,
        threshold=lambda masks: masks,  # they are chances, which the next frame needs as they are
    )


def _encode(
    settings: TrackerSettings, params: Any, _: None, frames: Frames, backdrop: Backdrop
) -> tuple[Features, None]:
    evidence = foreground.evidence(params, frames, backdrop, settings.second_look)
    return Features(
        evidence, jnp.zeros_like(evidence), jnp.full(len(frames), backdrop.contrast)
    ), None


def _segment(params: Any, census: Census, moment: Moment) -> tuple[Layers, Census]:
    return segment(bounded(SEGMENTING, params), census, moment)


def _move(params: Any, _: None, moment: Moment, seen: Decomposition) -> tuple[Transforms, None]:
    """F3: each object goes on moving and growing as it did."""
    notes, centre = seen.layers.notes, windows_of(seen.layers).centre
    shift = bounded(MOVING, params).momentum * notes.velocity
    zoom = jnp.eye(3) * jnp.exp(notes.growth[:, None, None] * jnp.array([1, 1, 0]))
    return chain(translation(centre + shift), chain(zoom, translation(-centre))), None


def _inpaint_objects(
    params: Any, _: None, moment: Moment, seen: Decomposition
) -> tuple[Planes, None]:
    """F4: copy inpainting, from the cells that a layer surely owns rather than from all of Γ."""
    layers = seen.layers
    news = jnp.minimum(bounded(OBJECTS, params).rate * layers.notes.news, 1)
    objects = cut_out(layers.notes.sight, news)
    return copy_inpaint(objects, news, layers.appearance, layers.appearance), None


def _inpaint_background(
    params: Any, _: None, moment: Moment, seen: Decomposition
) -> tuple[Image, None]:
    """F5: a running mean of the pixels that show no object, which follows the light."""
    news = bounded(BACKGROUND, params).rate * jax.nn.relu(1 - 10 * moment.features.evidence)
    return moment.state.background + cut_out(moment.frame - moment.state.background, news), None
