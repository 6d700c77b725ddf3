"""The paper's model on real videos, which it sees small and one short clip at a time.

The background comes from the same survey as the tracker's, which has no learned part.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int, UInt8
from scipy.optimize import linear_sum_assignment

from objdisc.background import warping
from objdisc.background.surveying import fitted_size
from objdisc.core.geometry import shifts_of
from objdisc.core.images import to_bytes, to_planes
from objdisc.models.explanation import Explanation
from objdisc.models.model import Model
from objdisc.pipeline.findings import Findings, FrameFindings, Sighting
from objdisc.pipeline.foreground.result import Comparison, Foreground, recorded
from objdisc.pipeline.layers.averaging import BackgroundAverager
from objdisc.pipeline.layers.enlarging import enlarge
from objdisc.pipeline.options import Options
from objdisc.pipeline.survey.backgrounds import backgrounds_of
from objdisc.pipeline.warnings import frames_named
from objdisc.reading.video import Frame, Video
from objdisc.runtime.progress import TRACKING, with_progress
from objdisc.runtime.spool import Spool

PIXELS = 96 * 72
LENGTH = 11
LEAST_OVERLAP = 0.3  # the IoU at which a new clip's slot carries on an object of the last


class _Record(NamedTuple):
    """What is kept of a frame until the whole video has been seen."""

    ids: Int[np.ndarray, "slots"]
    amodal: UInt8[np.ndarray, "slots rows columns"]
    visible: UInt8[np.ndarray, "slots rows columns"]
    velocity: Float[np.ndarray, "slots 2"]
    prediction: UInt8[np.ndarray, "rows columns 3"]  # of the next frame


def follow(model: Model, video: Video, options: Options) -> Findings:
    """Take a video apart, and join the objects of successive clips where they overlap."""
    size, spool, last_id = fitted_size(video, PIXELS), Spool(), 0
    backgrounds = backgrounds_of(video, size, options)
    log = backgrounds.log

    def compared() -> Iterator[Comparison]:
        nonlocal last_id
        progress = with_progress(video.frames(size), TRACKING, video.length)
        images = (frame.image for frame in itertools.islice(progress, len(log)))
        clip, last = [next(images)], None
        while fresh := list(itertools.islice(images, LENGTH - 1)):
            clip = [clip[-1], *fresh]  # the shared frame lets objects be matched
            padded = np.stack(clip + clip[-1:] * (LENGTH - len(clip)))
            scene = backgrounds.scene(len(spool), clip[last is not None])
            arrays = jax.device_get(_take_apart(model, padded, scene.model().image))
            ids = _continued_ids(last, arrays[0][0])
            for time in range(last is not None, len(clip)):
                last = _Record(ids, *(array[time] for array in arrays))
                unnamed = (ids == 0) & (last.amodal > 127).any((1, 2))
                ids[unnamed] = last_id + 1 + np.arange(unnamed.sum())
                last_id += int(unnamed.sum())
                spool.append(last)
                yield Comparison(last.visible.max(0), scene.image, scene.contrast)

    comparisons = Spool()
    for comparison in recorded(enumerate(compared())):
        comparisons.append(comparison)
    foreground = Foreground(backgrounds, comparisons, options.background)
    warnings = foreground.warnings
    if log.moves.any():
        warnings.append(
            f"In {frames_named(log.numbers, log.moves)} the camera moves, which this "
            "model follows only from one clip to the next, so scenery may be taken for objects; "
            "use the tracker."
        )
    if not last_id:
        warnings.append(f"Nothing moves in {video.name}, so no objects were found.")
    records, averager = (
        (_Record(*spool[index]) for index in range(len(spool))),
        BackgroundAverager(foreground),
    )
    return Findings(
        _render(video, records, foreground, averager),
        len(spool),
        last_id,
        averager.finish,
        warnings,
        cuts=log.numbers[log.cuts].tolist(),
    )


@jax.jit
def _take_apart(model: Model, clip: jax.Array, background: jax.Array) -> tuple[jax.Array, ...]:
    found: Explanation = model.family.explain(model, to_planes(clip), background, True, 0)
    velocity = jax.vmap(shifts_of)(found.transforms, (found.amodal > 0.5).astype(float))
    return to_bytes(found.amodal), to_bytes(found.visible), velocity, to_bytes(found.prediction)


def _continued_ids(
    last: _Record | None, amodal: UInt8[np.ndarray, "slots rows columns"]
) -> Int[np.ndarray, "slots"]:
    """Return the id that each slot takes over from the clip before, or 0."""
    ids = np.zeros(len(amodal), np.int32)
    if last is not None:
        old, new = (
            (masks > 127).reshape(len(masks), -1).astype(float) for masks in (last.amodal, amodal)
        )
        shared = old @ new.T
        overlap = shared / np.maximum(old.sum(1)[:, None] + new.sum(1) - shared, 1)
        was, now = linear_sum_assignment(overlap, maximize=True)
        ids[now] = last.ids[was] * (overlap[was, now] >= LEAST_OVERLAP)
    return ids


def _render(
    video: Video, records: Iterator[_Record], foreground: Foreground, averager: BackgroundAverager
) -> Iterator[FrameFindings]:
    prediction, size = foreground[0].background, (video.height, video.width)
    for record, frame, camera in zip(records, video.frames(), foreground.cameras, strict=False):
        present = np.flatnonzero((record.amodal > 127).any((1, 2)))
        visible = record.visible * np.isin(np.arange(len(record.ids)), present)[:, None, None]
        covered = visible.sum(0).clip(max=255).astype(np.uint8)
        labels = (record.ids[visible.argmax(0)] * (covered > 0)).astype(np.uint32)
        found = FrameFindings(
            *frame,
            labels=enlarge(labels, covered, size),
            prediction=prediction,
            sightings=[_sighting(record, slot, frame, video.stride) for slot in present.tolist()],
            camera=warping.rescaled(camera, foreground.size, size),
        )
        averager.add(found)
        yield found
        prediction = record.prediction


def _sighting(record: _Record, slot: int, frame: Frame, stride: int) -> Sighting:
    whole = record.amodal[slot] > 127
    zoom = np.divide(frame.image.shape[:2], whole.shape)[::-1]
    points = np.argwhere(whole)[:, ::-1]
    low, high = points.min(0) * zoom, (points.max(0) + 1) * zoom
    return Sighting(
        id=int(record.ids[slot]),
        centre=tuple(((low + high) / 2 - 0.5).tolist()),
        size=tuple((high - low).tolist()),
        visible_share=float((record.visible[slot][whole] > 127).mean()),
        velocity=tuple((record.velocity[slot] * zoom / stride).tolist()),
    )
