"""Run the recurrence along the tracks, a few frames at a time."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import cv2
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt8

from objdisc.background import warping
from objdisc.background.estimate import BackgroundModel
from objdisc.core.canvas import Image, Size
from objdisc.core.images import to_bytes
from objdisc.core.parts import State
from objdisc.core.recurrence import first_state, scan
from objdisc.core.windows import TILED_WINDOWS, windows_of
from objdisc.models.model import Model
from objdisc.models.tracker.detections import Votes
from objdisc.models.tracker.features import Features
from objdisc.models.tracker.hindsight import along_tracks, schedule
from objdisc.models.tracker.slots import Whereabouts, claims
from objdisc.pipeline.comparing import Plane
from objdisc.pipeline.detection import Detections
from objdisc.pipeline.foreground.result import Foreground
from objdisc.reading.video import Frame
from objdisc.runtime.compiling import quick_jit
from objdisc.runtime.threads import in_order
from objdisc.tracks.track import Track, most_at_once

DOUBTFUL, VOUCHED = (70, 160), 200  # probabilities, of 255
BROAD = 5  # pixels
PIXELS_AT_ONCE = 1 << 20  # in the frames of one call
MOST_AT_ONCE = 8  # frames

# Compiling takes longer than drawing a short video, so these share their programs. They get the
# first of these sizes that holds them, which between them hold any working size from 16:9 to 9:16.
SHORT = 256  # frames
SHARED_SIZES, SHARED_GRID, SHARED_SLOTS = ((304, 448), (448, 448)), (160, 160), 16


class Drawn(NamedTuple):
    """What is needed of one step."""

    claims: UInt8[np.ndarray, "slots side side"]
    centre: Float[np.ndarray, "slots 2"]
    cell: Float[np.ndarray, "slots 2"]
    shown: Float[np.ndarray, "slots"]
    prediction: UInt8[np.ndarray, "3 rows columns"] | None = None  # of the next frame


class Layered(NamedTuple):
    """A frame and its layers."""

    frame: Frame
    shrunk: warping.Image  # the frame at the working size
    ids: Int[np.ndarray, " slots"]
    refined: Plane
    drawn: Drawn


class _Shape(NamedTuple):
    """The sizes for which the recurrence is compiled."""

    size: Size
    grid: Size
    slots: int
    predicts: bool


class _Inputs(NamedTuple):
    """What one step reads."""

    frame: UInt8[Any, "3 height width"]
    refined: UInt8[Any, "height width"]
    votes: Votes
    contrast: Float[Any, ""]
    tracked: Whereabouts
    background: UInt8[Any, "3 height width"]  # of the next frame
    unpadded: Int[Any, "2 2"]


def layered_frames(
    model: Model,
    frames: Iterable[Frame],
    foreground: Foreground,
    detections: Detections,
    tracks: list[Track],
    predicts: bool,
) -> Iterator[Layered]:
    """Yield each frame with its layers, and with the next frame's prediction if it `predicts`."""
    length, own = len(detections.frames), np.array([foreground.size, detections.grid], np.int32)
    shape = _Shape(foreground.size, detections.grid, _slots_for(tracks), predicts)
    if length <= SHORT and not model.swapped:
        shape = _shared(shape)
    model = model.with_params(model.params | {"encode": None})  # its work is done
    settings = dataclasses.replace(model.settings, slots=shape.slots)
    model = jax.device_put(dataclasses.replace(model, settings=settings))
    state = _start(model, _padded(warping.planes(foreground[0].background), shape.size))
    at_once = min(max(PIXELS_AT_ONCE // math.prod(shape.size), 1), MOST_AT_ONCE)
    # A step predicts with the next frame's background, on which no mask depends.
    following = itertools.chain(
        itertools.islice(foreground.rough_backgrounds(), 1, length), [foreground[length - 1][1:]]
    )

    def read(
        time: int, tracked: Whereabouts, frame: Frame, behind: tuple
    ) -> tuple[Frame, warping.Image, _Inputs]:
        refined, votes = detections.pixels(time)
        held = np.asarray(tracked.boxes)[tracked.ids > 0]
        _vouch_for(refined, foreground.probability(time), held)
        image = warping.quickly_resized(frame.image, foreground.size)
        planes, background = map(warping.planes, (image, behind[0]))
        return (
            frame,
            image,
            _Inputs(planes, refined, votes, np.float32(behind[1]), tracked, background, own),
        )

    def advance(steps: list[tuple[Frame, warping.Image, _Inputs]]) -> list[Layered]:
        nonlocal state
        inputs = [each for *_, each in steps]
        stacked = _stacked(inputs + inputs[-1:] * (at_once - len(inputs)), shape)
        state, results = (_predict if shape.predicts else _draw)(model, state, stacked)
        drawn = (Drawn(*fields) for fields in zip(*map(np.asarray, results), strict=True))
        return [
            Layered(frame, shrunk, np.asarray(each.tracked.ids), each.refined, layers)
            for (frame, shrunk, each), layers in zip(steps, drawn, strict=False)
        ]

    steps = map(read, range(length), schedule(tracks, shape.slots, length), frames, following)
    chunks = iter(lambda: list(itertools.islice(steps, at_once)), [])
    for chunk in in_order(advance, zip(chunks), lead=1):
        yield from chunk


def _slots_for(tracks: list[Track]) -> int:
    """Return room for the objects, from few choices since each is compiled anew."""
    needed = max(most_at_once(tracks), 1)
    step = 1 << max(needed.bit_length() - 2, 0)
    return step * math.ceil(needed / step)


def _shared(shape: _Shape) -> _Shape:
    def first_that_holds(size: Size, choices: Iterable[Size]) -> Size:
        return next((each for each in choices if min(np.subtract(each, size)) >= 0), size)

    size = first_that_holds(shape.size, SHARED_SIZES)
    grid = first_that_holds(shape.grid, [SHARED_GRID] if size in SHARED_SIZES else [])
    return _Shape(size, grid, max(shape.slots, SHARED_SLOTS), True)


def _padded(planes: np.ndarray, size: Size) -> np.ndarray:
    """Repeat the last row and column up to `size`."""
    if planes.shape[-2:] == size:
        return planes
    more = np.subtract(size, planes.shape[-2:])
    return np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(0, more[0]), (0, more[1])], "edge")


def _stacked(inputs: list[_Inputs], shape: _Shape) -> _Inputs:
    stacked = jax.tree.map(lambda *frames: np.array(frames), *inputs)
    box, shows, sure = stacked.votes
    box = np.moveaxis(_padded(np.moveaxis(box, -1, 1), shape.grid), 1, -1)
    return stacked._replace(
        frame=_padded(stacked.frame, shape.size),
        refined=_padded(stacked.refined, shape.size),
        background=_padded(stacked.background, shape.size),
        votes=Votes(box, _padded(shows, shape.grid), _padded(sure, shape.grid)),
    )


def _vouch_for(refined: Plane, first: Plane, tracked: Float[np.ndarray, "objects 4"]) -> None:
    """Take the broad, doubtful patches in tracks' boxes for foreground, and leave outlines alone.

    The foreground network takes a black car for a shadow, and only its track can settle that.
    """
    disputed = ((refined >= DOUBTFUL[0]) & (refined <= DOUBTFUL[1]) & (first < DOUBTFUL[0])).view(
        "u1"
    )
    if cv2.countNonZero(disputed) < BROAD**2:
        return
    doubtful = cv2.morphologyEx(disputed, cv2.MORPH_OPEN, np.ones((BROAD, BROAD), np.uint8))
    for left, top, right, bottom in np.rint(tracked).astype(int).tolist():
        box = np.s_[top:bottom, left:right]
        np.maximum(refined[box], doubtful[box] * np.uint8(VOUCHED), out=refined[box])


def _first_state(model: Model, image: Image) -> State:
    return first_state(model.parts, image, BackgroundModel(image, image[0], jnp.ones(())))


@quick_jit
def _start(model: Model, background: UInt8[Array, "3 height width"]) -> list[Array]:
    return jax.tree.leaves(_first_state(model, background / 255))


def _advance(
    model: Model, leaves: list[Array], inputs: _Inputs
) -> tuple[list[Array], tuple[Array, ...]]:
    """Return the state's leaves after some frames, and the fields of `Drawn` for each."""

    def one(state: State, inputs: _Inputs) -> tuple[State, tuple[Array, ...]]:
        # Bytes become floats one frame at a time, which stays in the processor's cache.
        frames, refined, *rest = jax.tree.map(
            lambda each: (each / 255 if each.dtype == jnp.uint8 else each)[None], inputs
        )
        parts = along_tracks(model.parts, Features(refined, refined, *rest))
        state, steps = scan(
            parts._replace(canvas=TILED_WINDOWS), model.params, frames, None, state=state
        )
        layers, windows = state.layers, windows_of(state.layers)
        claimed, prediction = to_bytes(claims(layers)), to_bytes(steps.prediction[0])
        return state, (claimed, windows.centre, windows.cell, layers.notes.shown, prediction)

    like = jax.eval_shape(_first_state, model, inputs.frame[0] / 255)
    state, drawn = jax.lax.scan(one, jax.tree.unflatten(jax.tree.structure(like), leaves), inputs)
    return jax.tree.leaves(state), drawn


_predict = quick_jit(_advance)


@quick_jit
def _draw(
    model: Model, leaves: list[Array], inputs: _Inputs
) -> tuple[list[Array], tuple[Array, ...]]:
    """Leave out the prediction, which the compiler then never composes."""
    leaves, drawn = _advance(model, leaves, inputs)
    return leaves, drawn[:-1]
