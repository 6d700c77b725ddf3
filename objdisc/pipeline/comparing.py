"""Compare frames with their backgrounds: a cheap test first, and the network where it fires."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, UInt8

from objdisc.background import glow, light, ripples, shake, warping
from objdisc.background.background import Background
from objdisc.background.change import ChangeTest
from objdisc.background.estimate import NOISE_FLOOR, BackgroundModel
from objdisc.background.spots import spots
from objdisc.background.warping import IDENTITY, Homography, Image
from objdisc.core.images import to_bytes
from objdisc.core.recurrence import encode
from objdisc.models.model import Model
from objdisc.models.tracker import foreground
from objdisc.pipeline import night
from objdisc.pipeline.sheets import SHEET, Clipping, Network, Window, run_on_sheets, windows_over
from objdisc.runtime.compiling import quick_jit

Plane = UInt8[np.ndarray, "height width"]  # 255 times a probability

TILE, MARGIN = 16, 8  # pixels. A second look, at half size, needs twice the margin

_CONDITIONS = attrgetter("lit.contrast", "is_night")
_BLANK = (
    *np.zeros((2, *SHEET, 3), np.uint8),
    np.full(SHEET, NOISE_FLOOR, np.float32),
    np.zeros(SHEET, np.float32),
)


class Pair(NamedTuple):
    """A frame and its scene. `view` leads from the scene to the frame."""

    frame: Image
    scene: Background
    view: Homography = IDENTITY


class Compared(NamedTuple):
    """A frame's foreground probability, and its light."""

    probability: Plane
    knots: light.Knots


class _Prepared(NamedTuple):
    """A frame that is ready for the network."""

    frame: Image
    lit: Background  # in the frame's pixels and light
    leeway: Float[np.ndarray, "height width"]
    is_dark: bool
    is_night: bool
    windows: list[Window]
    result: Compared


class Comparer:
    """`second_look` is for large objects, and `tiny` for those of only a few pixels."""

    def __init__(self, model: Model, second_look: bool, tiny: bool = False) -> None:
        second_look &= model.settings.second_look
        settings = dataclasses.replace(model.settings, second_look=second_look)
        self._model = jax.device_put(dataclasses.replace(model, settings=settings))
        self._networks = night.foreground_networks(self._model)
        self._tiny, self._margin = tiny, 2 * MARGIN if second_look else MARGIN

    def __call__(self, pairs: Sequence[Pair]) -> list[Compared]:
        """Compare some frames of one size. The more there are, the fuller the sheets."""
        seen = [scene.seen_from(view, warping.size_of(frame)) for frame, scene, view in pairs]
        frames, shaken = [pair.frame for pair in pairs], {}
        for at, pair in enumerate(pairs):
            if seen[at] is not pair.scene:
                frames[at] = shake.without_rim(pair.frame)
                seen[at], shaken[at] = shake.adapted(seen[at], frames[at])

        prepared: list[_Prepared] = []
        for _, group in itertools.groupby(range(len(pairs)), lambda at: id(seen[at])):
            places = list(group)
            prepared += _prepared([frames[at] for at in places], seen[places[0]], self._margin)
        for conditions, alike in itertools.groupby(prepared, _CONDITIONS):
            self._run_network(list(alike), *conditions)

        results = []
        for at, each in enumerate(prepared):
            plane = self._with_spots(each) if self._tiny else each.result.probability
            if each.is_dark:
                plane = glow.with_glows(plane, each.frame, each.lit)
            if at in shaken:
                plane = shake.confirmed(plane, each.frame, seen[at], shaken[at])
            results.append(each.result._replace(probability=plane))
        return results

    def _run_network(self, frames: list[_Prepared], contrast: float, is_night: bool) -> None:
        """Fill in the probabilities of frames whose scenes have one contrast and time of day."""
        model, usual = self._model, np.float32(contrast)
        if self._networks is None:  # a user's own encoder may need the whole frame
            for each in frames:
                each.result.probability[:] = _encoded(model, usual, *_layers(each))
            return
        from_afar = model.settings.second_look and foreground.is_large(*frames[0].leeway.shape)
        params = self._networks.night if is_night else self._networks.day
        program = functools.partial(_probability, params, np.bool_(from_afar), usual)
        clippings = (
            Clipping(
                window.size,
                [window.of(layer) for layer in _layers(each)],
                [window.of(each.result.probability)],
            )
            for each in frames
            for window in each.windows
        )
        run_on_sheets(Network(program, _BLANK), clippings)

    def _with_spots(self, each: _Prepared) -> Plane:
        plane, (image, noise, contrast) = each.result.probability, each.lit
        for window in each.windows:
            scene = Background(window.of(image), window.of(noise), contrast)
            np.maximum(window.of(plane), spots(window.of(each.frame), scene), out=window.of(plane))
        return plane


def _prepared(frames: list[Image], scene: Background, margin: int) -> Iterator[_Prepared]:
    """Bring a scene into the light of each of its frames, and find where they differ."""
    size, leeway = warping.size_of(scene.image), ripples.leeway(scene.noise)
    probes = np.stack([light.probes_of(frame) for frame in frames])
    tolerance = foreground.light_tolerance(np.float32(scene.contrast))
    fitted = light.fitted_knots(probes, light.probes_of(scene.image), tolerance)
    knots, is_dark = None, glow.is_dark(scene.image, scene.contrast)
    is_night = night.is_night(scene.image)
    for frame, own in zip(frames, fitted, strict=True):
        if knots is None or not light.is_alike(own, knots):
            knots, lit = own, scene._replace(image=light.relit(scene.image, own))
            changed = ChangeTest(lit)
        windows = windows_over(changed(frame), size, margin, TILE)
        result = Compared(np.zeros(size, np.uint8), knots)
        yield _Prepared(frame, lit, leeway, is_dark, is_night, windows, result)


def _layers(each: _Prepared) -> tuple[np.ndarray, ...]:
    return each.frame, each.lit.image, each.lit.noise, each.leeway


def _calmed(
    contrast: Float[Array, ""],
    frame: UInt8[Array, "height width 3"],
    background: UInt8[Array, "height width 3"],
    noise: Float[Array, "height width"],
    leeway: Float[Array, "height width"],
) -> tuple[Float[Array, "3 height width"], BackgroundModel]:
    """Return the frame as planes, and the background with the frame's ripples."""
    seen, behind = (jnp.moveaxis(each, -1, 0) / 255 for each in (frame, background))
    calmed = (behind + ripples.followed(seen - behind, leeway)).clip(0, 1)
    return seen, BackgroundModel(calmed, noise, contrast)


@quick_jit
def _probability(
    params: foreground.Params, second_look: Bool[Array, ""], *inputs: Array
) -> tuple[UInt8[Array, "height width"]]:
    return (to_bytes(foreground.frame_probability(params, *_calmed(*inputs), second_look)),)


@quick_jit
def _encoded(model: Model, *inputs: Array) -> UInt8[Array, "height width"]:
    frame, background_model = _calmed(*inputs)
    return to_bytes(encode(model.parts, model.params, frame[None], background_model).evidence[0])
