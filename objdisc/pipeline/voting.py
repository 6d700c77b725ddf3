"""Let the instance network vote on windows around the foreground of some frames."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt8

from objdisc.background import warping
from objdisc.core.canvas import Size
from objdisc.core.images import to_bytes
from objdisc.drawing.crowds import CELL
from objdisc.models.tracker import features, instances
from objdisc.models.tracker.detections import FAINTEST_VOTE, View, Votes
from objdisc.pipeline.comparing import Plane
from objdisc.pipeline.sheets import SHEET, Clipping, Network, Window, run_on_sheets, windows_over
from objdisc.runtime.compiling import quick_jit

Inputs = UInt8[np.ndarray, "rows columns 7"]  # frame, background and foreground
Cells = Float[np.ndarray, "rows columns 6"]  # the fields of `Votes`, side by side

TILE, MARGIN = 32, 16  # in the network's pixels
SWARM = 50  # blobs of foreground

_GRID = SHEET[0] // CELL, SHEET[1] // CELL
# An exposure that makes all the cues of black 0, as they are beyond a picture's border.
_BLANK = np.zeros((*SHEET, 7), np.uint8), np.full((*_GRID, 3), (0.1, 1, 1), np.float32)


class _Look(NamedTuple):
    """A window of a frame, in the network's pixels and in the frame's own."""

    window: Window
    source: Window
    clipping: Clipping


def inputs_of(view: View, size: Size, window: Window | None = None) -> Inputs:
    """Return what the network reads of a frame, or of a window of it, at `size`."""
    planes = view.frame, view.background, view.probability
    return cv2.merge(
        [warping.resized(window.of(each) if window else each, size) for each in planes]
    )


def vote_on_frames(
    params: instances.Params, views: Sequence[View], size: Size
) -> list[tuple[Votes, Plane]]:
    """Return the votes and the refined probability of frames that the network reads at `size`."""
    looks = [_looks(view, size) for view in views]
    network = Network(functools.partial(_answer, params), _BLANK)
    run_on_sheets(network, (look.clipping for own in looks for look in own))
    return [
        (_votes(own, size, view.probability.shape), _refined(own, view.probability))
        for own, view in zip(looks, views, strict=True)
    ]


def _looks(view: View, size: Size) -> list[_Look]:
    own_size, placed = view.probability.shape, []
    for window in windows_over(view.probability > 0, size, MARGIN, TILE):
        inside = Window(*map(min, window, size * 2))
        top, left, bottom, right = (
            round(edge * own / seen)
            for edge, own, seen in zip(inside, own_size * 2, size * 2, strict=True)
        )
        source = Window(top, left, bottom, right)
        if min(source.size) > 0:
            placed.append((window, source, inputs_of(view, inside.size, source)))
    if not placed:
        return []

    exposure = _exposure(view, [inputs for *_, inputs in placed])
    looks = []
    for window, source, inputs in placed:
        grid = inputs.shape[0] // CELL, inputs.shape[1] // CELL
        given = inputs, np.broadcast_to(exposure, (*grid, 3))
        answers = np.empty(inputs.shape[:2], np.uint8), np.empty((*grid, 6), np.float32)
        looks.append(_Look(window, source, Clipping(window.size, given, answers)))
    return looks


def _exposure(view: View, windows: list[Inputs]) -> Float[np.ndarray, "3"]:
    """Return the exposure of a whole frame, given the windows that hold all of its foreground."""
    pixels = np.concatenate([inputs[::2, ::2].reshape(-1, 7) for inputs in windows])
    shown = pixels[pixels[:, 6] > 0]
    step = math.isqrt(view.probability.size // 1000) + 1
    scenery = view.background[::step, ::step].reshape(-1, 3)
    return np.ravel(instances.exposure_of(shown, scenery))


@quick_jit
def _answer(
    params: instances.Params, inputs: Inputs, exposure: Float[Array, "rows columns 3"]
) -> tuple[UInt8[Array, "height width"], Float[Array, "rows columns 6"]]:
    """Return the cover, and the votes with each box measured from the corner of its own cell."""
    each_pixel = exposure.repeat(CELL, 0).repeat(CELL, 1)
    given = instances.Exposure(*jnp.split(each_pixel, 3, -1))
    votes, cover = features.as_chances(instances.answer(params, inputs[None], given))
    fields = votes.boxes - _corners(_GRID), votes.shows[..., None], votes.sure[..., None]
    return to_bytes(cover[0]), jnp.concatenate(fields, -1)[0]


def _corners(grid: Size) -> Float[np.ndarray, "rows columns 4"]:
    return CELL * np.tile(np.moveaxis(np.indices(grid, np.float32)[::-1], 0, -1), 2)


def _votes(looks: list[_Look], size: Size, own_size: tuple[int, ...]) -> Votes:
    """Gather the windows' votes on the frame's grid, with the boxes in the frame's pixels."""
    cells = np.zeros((size[0] // CELL, size[1] // CELL, 6), np.float32)
    for window, source, clipping in looks:
        cover, answers = clipping.outputs
        rows, columns = np.nonzero(answers[..., 4] > FAINTEST_VOTE / 2)
        counted = answers[rows, columns]
        corners = CELL * np.stack([columns, rows] * 2, 1)
        zoom = (source.size[1] / cover.shape[1], source.size[0] / cover.shape[0]) * 2
        boxes = (counted[:, :4] + corners) * zoom + (source.left, source.top) * 2
        counted[:, :4] = np.minimum(np.maximum(boxes, 0), own_size[::-1] * 2)
        window.of(cells, CELL)[rows, columns] = counted
    return Votes(cells[..., :4], cells[..., 4], cells[..., 5])


def _refined(looks: list[_Look], first: Plane) -> Plane:
    """Mix the two networks' probabilities."""
    cover, share = np.zeros_like(first), features.INSTANCE_SHARE
    for _, source, clipping in looks:
        source.of(cover)[:] = cv2.resize(clipping.outputs[0], source.size[::-1])
    refined = cv2.addWeighted(cover, share, first, 1 - share, 0)
    marked = (first > 127).view(np.uint8)
    # The network takes a dense swarm of specks for leaves. Tracks can tell the two apart.
    doubted = cv2.countNonZero(marked & (refined > 127)) < cv2.countNonZero(marked) / 3
    if doubted and cv2.connectedComponents(marked)[0] > SWARM:
        return np.maximum(refined, first)
    return refined
