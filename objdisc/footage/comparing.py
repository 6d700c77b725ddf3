"""Compare one frame with its empty scene, by the foreground network."""

import dataclasses

import jax
import numpy as np
from jaxtyping import Array, Float, UInt8

from objdisc.background import light, ripples, shake, warping
from objdisc.background.backdrop import LIGHT_TOLERANCE, Backdrop
from objdisc.background.empty_scene import EmptyScene
from objdisc.background.spots import spots
from objdisc.background.warping import IDENTITY, Homography, Image
from objdisc.core.images import to_bytes
from objdisc.core.recurrence import encode
from objdisc.footage.compiling import quick_jit
from objdisc.footage.evidence import Plane
from objdisc.models.model import Model


class Comparer:
    """`second_look` is for large objects, and `tiny` for those of only a few pixels."""

    def __init__(self, model: Model, second_look: bool, tiny: bool = False) -> None:
        second_look &= model.settings.second_look
        settings = dataclasses.replace(model.settings, second_look=second_look)
        self._model = jax.device_put(dataclasses.replace(model, settings=settings))
        self._tiny = tiny
        self._scene: EmptyScene | None = None  # the last, which a steady camera needs again

    def __call__(
        self, frame: Image, scene: EmptyScene, view: Homography = IDENTITY
    ) -> tuple[Plane, light.Knots]:
        """Return the evidence and the light, given the homography from the scene to the frame."""
        seen = scene.seen_from(view, warping.size_of(frame))
        if seen is not scene:
            frame, leeway = shake.without_rim(frame), ripples.leeway(seen.noise)
            seen, lit = shake.adapted(seen, frame)
            plane, knots = self._network(frame, seen.backdrop(), leeway)
            return shake.confirmed(
                self._with_spots(plane, frame, seen, knots), frame, seen, lit
            ), knots
        if scene is not self._scene:
            self._scene = scene
            self._on_device = scene.backdrop(), jax.device_put(ripples.leeway(scene.noise))
        plane, knots = self._network(frame, *self._on_device)
        return self._with_spots(plane, frame, scene, knots), knots

    def _network(
        self, frame: Image, backdrop: Backdrop, leeway: Float[np.ndarray, "height width"]
    ) -> tuple[Plane, light.Knots]:
        return jax.device_get(_evidence(self._model, warping.planes(frame), backdrop, leeway))

    def _with_spots(
        self, plane: Plane, frame: Image, scene: EmptyScene, knots: light.Knots
    ) -> Plane:
        if not self._tiny:
            return plane
        return np.maximum(
            plane, spots(frame, scene._replace(image=light.relit(scene.image, knots)))
        )


@quick_jit
def _evidence(
    model: Model,
    pixels: UInt8[Array, "3 height width"],
    backdrop: Backdrop,
    leeway: Float[Array, "height width"],
) -> tuple[UInt8[Array, "height width"], Float[Array, "3 knots knots"]]:
    frame = pixels / 255
    knots = light.fitted_knots(frame, backdrop.image, LIGHT_TOLERANCE)
    gains = light.spread(knots, *leeway.shape)
    followed = ripples.followed(frame - light.lit(backdrop.image, gains), leeway)
    backdrop = backdrop._replace(image=(backdrop.image + followed / gains).clip(0, 1))
    return to_bytes(encode(model.parts, model.params, frame[None], backdrop).evidence[0]), knots
