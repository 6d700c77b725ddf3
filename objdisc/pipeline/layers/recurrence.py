"""The last reading of a video: run the recurrence along the tracks, and label each frame."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import cv2
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt, UInt8

from objdisc.background import warping
from objdisc.background.estimate import BackgroundModel
from objdisc.core import boxes
from objdisc.core.canvas import Image, Size
from objdisc.core.images import to_bytes
from objdisc.core.parts import State
from objdisc.core.recurrence import first_state, scan
from objdisc.core.windows import TILED_WINDOWS, windows_of
from objdisc.models.model import Model
from objdisc.models.tracker.detections import Votes
from objdisc.models.tracker.features import Features
from objdisc.models.tracker.hindsight import along_tracks, schedule
from objdisc.models.tracker.slots import LEAST_CLAIM, SIDE, claims
from objdisc.pipeline.detection import Detections
from objdisc.pipeline.findings import FrameFindings, Sighting
from objdisc.pipeline.foreground.result import Foreground
from objdisc.reading.video import Frame
from objdisc.runtime.compiling import SHORT, padded, quick_jit, shared_size
from objdisc.tracks.track import Track, most_at_once

DOUBTFUL, VOUCHED = (70, 160), 200  # probabilities, of 255
BROAD = 5  # pixels
FEWEST_SLOTS = 4  # their number is a power of two, since each is compiled anew
SHARED_SLOTS, SHARED_GRID = 16, (160, 160)  # to which a short video's slots and votes are padded


class _Drawn(NamedTuple):
    """What is needed of one step."""

    claims: UInt8[np.ndarray, "slots side side"]
    centre: Float[np.ndarray, "slots 2"]
    cell: Float[np.ndarray, "slots 2"]
    shown: Float[np.ndarray, "slots"]
    prediction: UInt8[np.ndarray, "3 rows columns"]  # of the next frame


def layer_frames(
    model: Model,
    frames: Iterable[Frame],
    foreground: Foreground,
    detections: Detections,
    tracks: list[Track],
    stride: int,
) -> Iterator[FrameFindings]:
    """Yield the findings of each frame."""
    label_type = np.min_scalar_type(max((track.id for track in tracks), default=0))
    prediction, waiting, active = foreground[0].background, tracks[::-1], list[Track]()
    steps = itertools.chain(_steps(model, frames, foreground, detections, tracks), [()])
    # Each step is started before the last is labelled, so that both cores have work.
    for time, (step, _) in enumerate(itertools.pairwise(steps)):
        (number, seconds, image), ids, refined, drawn = step
        drawn, size = _Drawn(*map(np.asarray, drawn)), warping.size_of(image)
        active = [track for track in active if time < track.end]
        while waiting and waiting[-1].start == time:
            active.append(waiting.pop())
        shown = dict(zip(ids.tolist(), drawn.shown.tolist(), strict=True))
        zoom = np.divide(size, foreground.size)[::-1]
        yield FrameFindings(
            number,
            seconds,
            image,
            labels=_label(drawn, ids.astype(label_type), refined, size),
            prediction=prediction,
            sightings=[_sighting(each, time, shown[each.id], zoom, stride) for each in active],
            camera=warping.rescaled(foreground.cameras[time], foreground.size, size),
        )
        prediction = cv2.merge(
            list(drawn.prediction[:, : foreground.size[0], : foreground.size[1]])
        )


def _steps(
    model: Model,
    frames: Iterable[Frame],
    foreground: Foreground,
    detections: Detections,
    tracks: list[Track],
) -> Iterator[tuple]:
    """Yield each frame with its slots' ids, its foreground and its step, which may still run."""
    length, grid = len(detections.frames), detections.pixels(0)[1].shows.shape
    shared = length <= SHORT and not model.swapped
    fewest = SHARED_SLOTS if shared else FEWEST_SLOTS
    slots = max(fewest, 1 << (most_at_once(tracks) - 1).bit_length())
    size, cells = foreground.size, grid
    if shared and (larger := shared_size(size)):
        size, cells = larger, shared_size(grid, [SHARED_GRID]) or grid
    model = model.with_params(model.params | {"encode": None})  # its work is done
    model = dataclasses.replace(model, settings=dataclasses.replace(model.settings, slots=slots))
    state = _start(model, padded(warping.planes(foreground[0].background), size))
    # A step predicts with the next frame's background, on which no mask depends.
    following = itertools.chain(
        itertools.islice(foreground.rough_backgrounds(), 1, length), [foreground[length - 1][1:]]
    )
    for time, tracked, frame, (background, contrast) in zip(
        range(length), schedule(tracks, slots, length), frames, following, strict=False
    ):
        refined, (box, *weights) = detections.pixels(time)
        refined = _vouched_for(
            refined, foreground.probability(time), np.asarray(tracked.boxes)[tracked.ids > 0]
        )
        image = warping.resized(frame.image, foreground.size)
        refined_padded, image, background = (
            padded(each, size) for each in (refined, *map(warping.planes, (image, background)))
        )
        box, *weights = (padded(each, cells) for each in (np.moveaxis(box, -1, 0), *weights))
        features: tuple = (
            *(
                refined_padded,
                refined_padded,
                Votes(np.moveaxis(box, 0, -1), *weights),
                np.float32(contrast),
            ),
            *(tracked, background, np.array([foreground.size, grid], np.int32)),
        )
        state, drawn = _advance(model, state, image, Features(*features))
        yield frame, tracked.ids, refined, drawn


def _vouched_for(
    refined: UInt8[np.ndarray, "rows columns"],
    first: UInt8[np.ndarray, "rows columns"],
    tracked: Float[np.ndarray, "objects 4"],
) -> UInt8[np.ndarray, "rows columns"]:
    """Take the broad, doubtful patches in tracks' boxes for foreground, and leave outlines alone.

    The foreground network takes a black car for a shadow, and only its track can settle that.
    """
    disputed = cv2.inRange(refined, *DOUBTFUL) * (first < DOUBTFUL[0])
    doubtful = cv2.morphologyEx(disputed, cv2.MORPH_OPEN, np.ones((BROAD, BROAD)))
    inside = np.zeros_like(refined)
    for left, top, right, bottom in np.rint(tracked).astype(int):
        inside[top:bottom, left:right] = VOUCHED
    return np.maximum(refined, doubtful & inside)


def _first_state(model: Model, image: Image) -> State:
    return first_state(model.parts, image, BackgroundModel(image, image[0], jnp.ones(())))


@quick_jit
def _start(model: Model, background: UInt8[Array, "3 height width"]) -> list[Array]:
    return jax.tree.leaves(_first_state(model, background / 255))


@quick_jit
def _advance(
    model: Model, leaves: list[Array], frame: UInt8[Array, "3 height width"], features: Features
) -> tuple[list[Array], tuple[Array, ...]]:
    """Return the next state's leaves, and the fields of `_Drawn`."""
    frames, features = jax.tree.map(
        lambda each: (each / 255 if each.dtype == jnp.uint8 else each)[None], (frame, features)
    )
    like = jax.eval_shape(_first_state, model, frames[0])
    state = jax.tree.unflatten(jax.tree.structure(like), leaves)
    parts = along_tracks(model.parts, features)._replace(canvas=TILED_WINDOWS)
    state, steps = scan(parts, model.params, frames, None, state=state)
    layers, windows = state.layers, windows_of(state.layers)
    claimed, prediction = to_bytes(claims(layers)), to_bytes(steps.prediction[0])
    drawn = claimed, windows.centre, windows.cell, layers.notes.shown, prediction
    return jax.tree.leaves(state), drawn


def _label(
    drawn: _Drawn,
    ids: UInt[np.ndarray, " slots"],
    refined: UInt8[np.ndarray, "rows columns"],
    size: Size,
) -> UInt[np.ndarray, "height width"]:
    """Give each pixel of the foreground, at the source's size, to the layer that claims it most."""
    labels, best = np.zeros(size, ids.dtype), np.full(size, round(255 * LEAST_CLAIM), np.uint8)
    foreground, zoom = cv2.resize(refined, size[::-1]) > 127, np.divide(size, refined.shape)[::-1]
    cells = drawn.cell * zoom
    firsts = (drawn.centre + 0.5) * zoom - 0.5 - cells * (SIDE - 1) / 2
    lows, highs = (
        np.ceil(firsts + cells * at).clip(0, size[::-1]).astype(int) for at in (-1, SIDE)
    )
    for slot in np.flatnonzero((ids > 0) & (highs > lows).all(1)):
        (left, top), (right, bottom) = lows[slot], highs[slot]
        placing = np.c_[np.diag(cells[slot]), firsts[slot] - lows[slot]]
        claim = cv2.warpAffine(drawn.claims[slot], placing, (right - left, bottom - top))
        near = np.s_[top:bottom, left:right]
        wins = (claim > best[near]) & foreground[near]
        np.copyto(best[near], claim, where=wins)
        np.copyto(labels[near], ids[slot], where=wins)
    return labels


def _sighting(track: Track, time: int, shown: float, zoom: np.ndarray, stride: int) -> Sighting:
    """Return a track's box and velocity in the source's pixels and frames."""
    at = time - track.start
    nearby = boxes.centre(track.boxes[max(at - 1, 0) : at + 2]) * zoom
    velocity = (nearby[-1] - nearby[0]) / max(len(nearby) - 1, 1) / stride
    centre, size = boxes.centre(track.boxes[at]) * zoom - 0.5, boxes.extent(track.boxes[at]) * zoom
    return Sighting(
        track.id, tuple(centre.tolist()), tuple(size.tolist()), shown, tuple(velocity.tolist())
    )
