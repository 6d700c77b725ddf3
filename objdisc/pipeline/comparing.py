"""Compare one frame with its background, by the foreground network."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float, UInt8

from objdisc.background import glow, light, ripples, shake, warping
from objdisc.background.background import Background
from objdisc.background.estimate import LIGHT_TOLERANCE, BackgroundModel
from objdisc.background.spots import spots
from objdisc.background.warping import IDENTITY, Homography, Image
from objdisc.core.images import to_bytes
from objdisc.core.recurrence import encode
from objdisc.models.model import Model
from objdisc.runtime.compiling import quick_jit

Plane = UInt8[np.ndarray, "height width"]  # 255 times a probability


class Comparer:
    """`second_look` is for large objects, and `tiny` for those of only a few pixels."""

    def __init__(self, model: Model, second_look: bool, tiny: bool = False) -> None:
        second_look &= model.settings.second_look
        settings = dataclasses.replace(model.settings, second_look=second_look)
        self._model = jax.device_put(dataclasses.replace(model, settings=settings))
        self._tiny = tiny
        self._last: tuple | None = None  # a steady camera needs the same scene again

    def __call__(
        self, frame: Image, scene: Background, view: Homography = IDENTITY
    ) -> tuple[Plane, light.Knots]:
        """Return the foreground probability and the light. `view` leads from scene to frame."""
        seen = scene.seen_from(view, warping.size_of(frame))
        if seen is not scene:
            frame, leeway = shake.without_rim(frame), ripples.leeway(seen.noise)
            seen, lit = shake.adapted(seen, frame)
            plane, knots = self._network(frame, seen.model(), leeway)
            return shake.confirmed(
                self._with_faint_objects(plane, frame, seen, knots), frame, seen, lit
            ), knots
        if (last := self._last) is None or last[0] is not scene:
            last = self._last = scene, scene.model(), jax.device_put(ripples.leeway(scene.noise))
        plane, knots = self._network(frame, *last[1:])
        return self._with_faint_objects(plane, frame, scene, knots), knots

    def _network(
        self,
        frame: Image,
        background_model: BackgroundModel,
        leeway: Float[np.ndarray, "height width"],
    ) -> tuple[Plane, light.Knots]:
        return jax.device_get(
            _probability(self._model, warping.planes(frame), background_model, leeway)
        )

    def _with_faint_objects(
        self, plane: Plane, frame: Image, scene: Background, knots: light.Knots
    ) -> Plane:
        dark = glow.is_dark(scene)
        if self._tiny or dark:
            scene = scene._replace(image=light.relit(scene.image, knots))
        if self._tiny:
            plane = np.maximum(plane, spots(frame, scene))
        return glow.with_glows(plane, frame, scene) if dark else plane


def _calmed(
    frame: light.Pictures, background_model: BackgroundModel, leeway: Any
) -> tuple[BackgroundModel, light.Pictures]:
    """Return the background with the frame's ripples, and the frame's light."""
    image: Any = background_model.image
    knots = light.fitted_knots(frame, image, LIGHT_TOLERANCE)
    gains = light.spread(knots, *leeway.shape)
    followed = ripples.followed(frame - light.lit(image, gains), leeway)
    return background_model._replace(image=(image + followed / gains).clip(0, 1)), knots


@quick_jit
def _probability(
    model: Model,
    pixels: UInt8[Array, "3 height width"],
    background_model: BackgroundModel,
    leeway: Float[Array, "height width"],
) -> tuple[UInt8[Array, "height width"], Float[Array, "3 knots knots"]]:
    frame = pixels / 255
    background_model, knots = _calmed(frame, background_model, leeway)
    return to_bytes(
        encode(model.parts, model.params, frame[None], background_model).evidence[0]
    ), knots
