"""The paper's model as one would first write it: the same numbers, at several times the cost."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.ndimage import map_coordinates
from jaxtyping import Array, Float

from objdisc.core.canvas import Image, whole_frames
from objdisc.core.geometry import sources
from objdisc.core.parts import Moment, Parts
from objdisc.core.recurrence import Frames
from objdisc.models.model import Model
from objdisc.models.paper.family import PAPER, paper_parts
from objdisc.models.paper.settings import Settings


def gather_warp(planes: Image, transform: Float[Array, "3 3"]) -> Image:
    """Warp with JAX's own bilinear lookup."""
    x, y = sources(transform, *planes.shape[1:])
    return jax.vmap(lambda plane: map_coordinates(plane, [y, x], order=1))(planes)


@functools.cache
def _literal_parts(settings: Settings) -> Parts:
    parts = paper_parts(dataclasses.replace(settings, native=True))

    def hand_on(
        params: Any, memory: None, frames: Frames, background_model: Any
    ) -> tuple[Any, None]:
        return jax.tree.map(
            lambda each: jnp.broadcast_to(each, (len(frames), *each.shape)), params
        ), None

    def encode_and_segment(params: Any, memory: Any, moment: Moment) -> tuple[Any, Any]:
        features, _ = parts.encode.apply(moment.features, None, moment.frame[None], None)
        return parts.segment.apply(params, memory, moment._replace(features=features[0]))

    return parts._replace(
        encode=parts.encode._replace(apply=hand_on),
        segment=parts.segment._replace(apply=encode_and_segment),
        canvas=whole_frames(gather_warp),
    )


_LITERAL = PAPER._replace(parts=_literal_parts)


def literal(model: Model) -> Model:
    """Return the same model with XLA's convolutions, all inside the scan, and gather warps."""
    return dataclasses.replace(model, family=_LITERAL)
