"""The third reading of a video: label each frame's pixels with the finished tracks."""

import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt, UInt8
from PIL import Image
from scipy import ndimage

from objdisc.core.canvas import Size, project
from objdisc.core.sinkhorn import sorting_order
from objdisc.core.windows import TILED_WINDOWS
from objdisc.data.video import Frame
from objdisc.models.findings import FrameFindings, Sighting
from objdisc.models.model import Model
from objdisc.models.tracker.compiling import quick_jit
from objdisc.models.tracker.labels import owners
from objdisc.models.tracker.likeness import expect
from objdisc.models.tracker.parameters import bounded
from objdisc.models.tracker.parts import SEGMENTING
from objdisc.models.tracker.recording import BACKGROUND_EVERY, FIRST_SLOTS, MORE_SLOTS, Recording
from objdisc.models.tracker.records import Cutouts, no_cutouts, restore, to_bytes
from objdisc.models.tracker.tracks import Track, smooth_boxes
from objdisc.models.tracker.weighing import Evidence

Labels = UInt[np.ndarray, "height width"]

POINTS = 4096  # pixels in one call of the compiled labelling


class _Active(NamedTuple):
    """A track that is in view."""

    id: int
    track: Track
    boxes: Float[np.ndarray, "time 4"]
    velocities: Float[np.ndarray, "time 2"]


def render(
    model: Model,
    frames: Iterable[Frame],
    weighed: Evidence,
    recording: Recording,
    tracks: list[Track],
    stride: int,
) -> Iterator[FrameFindings]:
    """Yield the findings of each frame. `tracks` are in order of appearance, which gives the ids."""
    active: list[_Active] = []
    started, before = 0, None
    owners_of = functools.partial(_owners, model.params["segment"], weighed.backdrop.contrast)
    for time, frame in zip(range(len(recording.cutouts)), frames, strict=False):
        active = [each for each in active if time < each.track.end]
        while started < len(tracks) and tracks[started].start == time:
            boxes = smooth_boxes(tracks[started])
            velocities = np.gradient(boxes[:, :2], axis=0) if len(boxes) > 1 else 0 * boxes[:, :2]
            active.append(_Active(started + 1, tracks[started], boxes, velocities / stride))
            started += 1

        now, (evidence,) = Cutouts(*recording.cutouts[time]), weighed.frames[time]
        if time % BACKGROUND_EVERY == 0:
            (background,) = recording.backgrounds[time // BACKGROUND_EVERY]
        prediction = _predict(_padded(no_cutouts() if before is None else before), background)
        labels = np.zeros(evidence.shape, np.min_scalar_type(len(tracks)))
        if active:
            cast = _padded(_cast(active, time, now, recording))
            _label(labels, cast, evidence, frame.image, owners_of)
        size = frame.image.shape[0], frame.image.shape[1]
        yield FrameFindings(
            *frame,
            labels=enlarge(labels, evidence, size),
            prediction=np.stack(list(np.asarray(prediction)), -1),
            sightings=[_sighting(each, time, evidence.shape, size) for each in active],
        )
        before = now


def compile_rendering(model: Model, size: Size) -> None:
    """Have the labelling and the prediction compiled, by running them on no layers."""
    points, colours = np.zeros((POINTS, 2), np.float32), np.zeros((POINTS, 3), np.uint8)
    contrast = jax.device_put(np.float32(1))
    _owners(model.params["segment"], contrast, _padded(no_cutouts()), points, colours)
    _predict(_padded(no_cutouts()), np.zeros((3, *size), np.uint8))


def _cast(active: list[_Active], time: int, now: Cutouts, recording: Recording) -> Cutouts:
    """Return a layer for each track: its own, or one from another frame, moved to this one."""
    rows = []
    for each in active:
        entry = each.track.entries[time - each.track.start]
        own = entry["time"] == time
        cutouts = now if own else Cutouts(*recording.cutouts[entry["time"]])
        slot = np.flatnonzero(cutouts.ids == entry["id"])[0]
        row = Cutouts(*(field[slot] for field in cutouts))._replace(ids=np.int32(each.id))
        if not own:
            original = each.track.entries[entry["time"] - each.track.start]["box"]
            stretch = np.sqrt(np.prod(entry["box"][2:] / original[2:]))
            centre = entry["box"][:2] + stretch * (row.centre - original[:2])
            row = row._replace(centre=centre, cell=stretch * row.cell)
        rows.append(row)
    return Cutouts(*map(np.stack, zip(*rows, strict=True)))


def _padded(cutouts: Cutouts) -> Cutouts:
    """Add empty slots up to one of a few sizes, since each size is compiled anew."""
    count, slots = len(cutouts.ids), FIRST_SLOTS
    while slots < count:
        slots *= MORE_SLOTS
    padded = Cutouts(*(np.zeros((slots, *field.shape[1:]), field.dtype) for field in cutouts))
    padded.cell[:], padded.transforms[:] = 1, np.eye(3)  # type: ignore[index]
    for field, values in zip(padded, cutouts, strict=True):
        field[:count] = values  # type: ignore[index]
    return padded


@quick_jit
def _predict(cutouts: Cutouts, background: UInt8[np.ndarray, "3 rows columns"]) -> Array:
    layers, order = restore(cutouts), sorting_order(-cutouts.rank)
    frame = project(
        TILED_WINDOWS, layers, cutouts.transforms, order, jnp.asarray(background) / 255
    )[-1]
    return to_bytes(frame)


@quick_jit
def _owners(params: Any, contrast: Array, cutouts: Cutouts, points: Array, colours: Array) -> Array:
    layers, p = restore(cutouts), bounded(SEGMENTING, params)
    return owners(layers, expect(layers, contrast, p), points, colours.T / 255)[0]


def _label(
    labels: Labels,
    cast: Cutouts,
    evidence: UInt8[np.ndarray, "rows columns"],
    image: UInt8[np.ndarray, "height width 3"],
    owners_of: Callable[..., Array],
) -> None:
    """Write the owner of each pixel that has any evidence."""
    ids, pixels = np.append(0, cast.ids), np.flatnonzero(evidence > 0)
    zoom = np.divide(image.shape[:2], evidence.shape)
    for first in range(0, len(pixels), POINTS):
        some = pixels[first : first + POINTS]
        y, x = np.divmod(np.resize(some, POINTS), evidence.shape[1])
        colours = image[((y + 0.5) * zoom[0]).astype(int), ((x + 0.5) * zoom[1]).astype(int)]
        owner = owners_of(cast, np.stack([x, y], 1).astype(np.float32), colours)
        labels.flat[some] = ids[np.asarray(owner)[: len(some)]]


def enlarge(labels: Labels, evidence: UInt8[np.ndarray, "rows columns"], size: Size) -> Labels:
    """Return labels at the source's size, with outlines where the interpolated evidence is ½."""
    if labels.shape == size:
        return labels * (evidence > 127)
    zoom, large = np.divide(size, labels.shape), np.zeros(size, labels.dtype)
    best = np.zeros(size, np.uint8)
    lowest = int(labels.min(initial=labels.max(), where=labels > 0)) - 1 if labels.any() else 0
    whole = Image.fromarray(evidence * (labels > 0))
    for index, box in enumerate(ndimage.find_objects(np.maximum(labels, lowest) - lowest)):
        if box is None:
            continue
        low = np.maximum(np.floor([box[0].start - 1, box[1].start - 1] * zoom), 0).astype(int)
        high = np.minimum(np.ceil([box[0].stop + 1, box[1].stop + 1] * zoom), size).astype(int)
        region = (*(low / zoom)[::-1], *np.minimum(high / zoom, labels.shape)[::-1])
        own = Image.fromarray((labels == lowest + index + 1) * np.uint8(255))
        share, shown = (
            np.asarray(plane.resize(tuple((high - low)[::-1]), Image.Resampling.BILINEAR, region))
            for plane in (own, whole)
        )
        place = np.s_[low[0] : high[0], low[1] : high[1]]
        wins = (shown > 127) & (share > best[place])
        large[place][wins], best[place][wins] = lowest + index + 1, share[wins]
    return large


def _sighting(active: _Active, time: int, working: tuple[int, ...], size: Size) -> Sighting:
    """Return a track's box in the source's pixels, cut off at the frame's border."""
    index, zoom = time - active.track.start, np.divide(size, working)[::-1]
    centre, extent = (active.boxes[index, :2] + 0.5) * zoom, active.boxes[index, 2:] * zoom
    frame = np.array(size[::-1])
    low = np.clip(centre - extent / 2, 0, frame - 1)
    high = np.clip(centre + extent / 2, low + 1, frame)
    return Sighting(
        id=active.id,
        centre=tuple(((low + high) / 2 - 0.5).tolist()),
        size=tuple((high - low).tolist()),
        visible_share=float(np.clip(active.track.entries["visible"][index], 0, 1)),
        velocity=tuple((active.velocities[index] * zoom).tolist()),
    )
