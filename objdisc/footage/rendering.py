"""The third reading of a video: label each frame's pixels with the finished tracks."""

import bisect
import collections
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, UInt8

from objdisc.core.canvas import Size, project
from objdisc.core.images import to_bytes
from objdisc.core.sinkhorn import sorting_order
from objdisc.core.windows import TILED_WINDOWS
from objdisc.footage.compiling import quick_jit
from objdisc.footage.enlarging import adopt_strays, enlarge
from objdisc.footage.findings import FrameFindings, Sighting
from objdisc.footage.recording import BACKGROUND_EVERY, FIRST_SLOTS, MORE_SLOTS, Recording
from objdisc.footage.records import Cutouts, no_cutouts, restore
from objdisc.footage.weighing import Evidence
from objdisc.models.tracker.labels import owners
from objdisc.models.tracker.likeness import expect
from objdisc.reading.video import Frame
from objdisc.tracks.linking import Track, smooth_boxes

POINTS = 3000  # pixels labelled in one call; with a power of two, arrays collide in the cache


class _Active(NamedTuple):
    """A track that is in view."""

    id: int
    track: Track
    sightings: Iterator[Sighting]


def render(
    frames: Iterable[Frame],
    weighed: Evidence,
    recording: Recording,
    tracks: list[Track],
    stride: int,
) -> Iterator[FrameFindings]:
    """Yield the findings of each frame. The ids count `tracks`, which are in order of start."""
    waiting = collections.deque(enumerate(tracks, 1))
    active: list[_Active] = []
    before = no_cutouts()
    for time, frame in zip(range(len(recording.cutouts)), frames, strict=False):
        now, (evidence,) = Cutouts(*recording.cutouts[time]), weighed.frames[time]
        size = frame.image.shape[0], frame.image.shape[1]
        active = [each for each in active if time < each.track.end]
        while waiting and waiting[0][1].start == time:
            id_, track = waiting.popleft()
            active.append(_Active(id_, track, _sightings(id_, track, evidence.shape, size, stride)))

        if time % BACKGROUND_EVERY == 0:
            (background,) = recording.backgrounds[time // BACKGROUND_EVERY]
        prediction = _predict(_padded(before), background)
        labels = np.zeros(evidence.shape, np.min_scalar_type(len(tracks)))
        belief = np.zeros_like(evidence)
        if active:
            cast = _padded(_cast(active, time, now, recording))
            for pixels, ids, chances in _label(
                cast, evidence, frame.image, weighed.backdrop.contrast
            ):
                labels.ravel()[pixels], belief.ravel()[pixels] = ids, chances
        yield FrameFindings(
            *frame,
            labels=enlarge(adopt_strays(labels, belief), belief, size),
            prediction=np.stack(list(np.asarray(prediction)), -1),
            sightings=[next(each.sightings) for each in active],
        )
        before = now


def compile_rendering(size: Size) -> None:
    """Have the labelling and the prediction compiled, by running them on no layers."""
    points, colours = np.zeros((2, POINTS), np.float32), np.zeros((3, POINTS), np.uint8)
    contrast = jax.device_put(np.float32(1))
    _owners(contrast, _padded(no_cutouts()), points, colours, colours[0])
    _predict(_padded(no_cutouts()), np.zeros((3, *size), np.uint8))


def _cast(active: list[_Active], time: int, now: Cutouts, recording: Recording) -> Cutouts:
    """Return a layer for each track: its own, or one from another frame, moved to this one."""
    rows = []
    for each in active:
        entry = each.track.entries[time - each.track.start]
        own = entry["time"] == time
        cutouts = now if own else Cutouts(*recording.cutouts[entry["time"]])
        slot = np.flatnonzero(cutouts.ids == entry["id"])[0]
        row = Cutouts(*(field[slot] for field in cutouts))._replace(ids=np.array(each.id, np.int32))
        if not own:
            first = bisect.bisect_left(recording.entries["time"], entry["time"])
            original = recording.entries[first + slot]["box"]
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
    order, transforms = sorting_order(-jnp.asarray(cutouts.rank)), jnp.asarray(cutouts.transforms)
    behind = jnp.asarray(background) / 255
    frame = project(TILED_WINDOWS, restore(cutouts), transforms, order, behind)[-1]
    return to_bytes(frame)


@quick_jit
def _owners(
    contrast: Array, cutouts: Cutouts, points: Array, colours: Array, evidence: Array
) -> tuple[Array, Array]:
    layers = restore(cutouts)
    owner, belief = owners(layers, expect(layers, contrast), points, colours / 255, evidence / 255)
    return jnp.append(0, layers.ids)[owner], to_bytes(belief)


def _label(
    cast: Cutouts,
    evidence: UInt8[np.ndarray, "rows columns"],
    image: UInt8[np.ndarray, "height width 3"],
    contrast: Array,
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield batches of the pixels that have any evidence, with their ids and corrected evidence."""
    pixels = np.flatnonzero(evidence > 0)
    rows, columns = (
        ((np.arange(few) + 0.5) * many / few).astype(int)
        for few, many in zip(evidence.shape, image.shape, strict=False)
    )
    for first in range(0, len(pixels), POINTS):
        some = pixels[first : first + POINTS]
        padded = np.resize(some, POINTS)
        y, x = np.divmod(padded, evidence.shape[1])
        colours = image.reshape(-1, 3).take(rows[y] * image.shape[1] + columns[x], 0).T.copy()
        points = np.stack([x, y]).astype(np.float32)
        ids, belief = jax.device_get(
            _owners(contrast, cast, points, colours, evidence.take(padded))
        )
        yield some, ids[: len(some)], belief[: len(some)]


def _sightings(
    id_: int, track: Track, working: Size, size: Size, stride: int
) -> Iterator[Sighting]:
    """Yield a track's boxes in the source's pixels, cut off at the frame's border."""
    boxes, zoom, frame = smooth_boxes(track), np.divide(size, working)[::-1], np.array(size[::-1])
    centres, sizes = (boxes[:, :2] + 0.5) * zoom, boxes[:, 2:] * zoom
    low = np.clip(centres - sizes / 2, 0, frame - 1)
    high = np.clip(centres + sizes / 2, low + 1, frame)
    velocities = np.gradient(centres, axis=0) / stride if len(boxes) > 1 else 0 * centres
    visible = np.clip(track.entries["visible"] * track.entries["found"], 0, 1)
    for row in np.column_stack([(low + high) / 2 - 0.5, high - low, velocities, visible]):
        x, y, width, height, right, down, share = row.tolist()
        yield Sighting(id_, (x, y), (width, height), share, (right, down))
