"""Take a video apart, and compose its own objects into new crowds whose truth is known."""

import statistics
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from objdisc.core import boxes
from objdisc.drawing import casts
from objdisc.drawing.crowds import SIDE, Crowd, Stage, compose_crowd, posed
from objdisc.drawing.pen import Cutout
from objdisc.drawing.textures import log_uniform
from objdisc.pipeline.detection import Detections, network_size, view_of
from objdisc.pipeline.foreground.result import Foreground
from objdisc.pipeline.voting import Inputs, inputs_of
from objdisc.tracks.track import Track

SAMPLES = 96  # frames that are taken apart, however long the video
STAGES = 16  # of those, the ones that give their ground
MOST_CUTOUTS = 1500
DRAWN_SHARE = 0.25  # of the crowds, and of the others' members, so that little is forgotten
DRAWN_STOCK = 200


class Cutouts(NamedTuple):
    """What a video gives for new crowds, at the network's size."""

    cutouts: list[Cutout]
    sizes: Float[np.ndarray, " detections"]  # pixels across, of all that was tracked
    grounds: list[UInt8[np.ndarray, "rows columns 7"]]  # frame, background and where it is empty
    upright: bool


class _Blob(NamedTuple):
    """A blob of foreground that is one whole object."""

    cutout: Cutout
    spill: float  # the difference just outside it, over that inside


def take_apart(foreground: Foreground, detections: Detections, tracks: list[Track]) -> Cutouts:
    """Cut out the blobs that the finished tracks show to be one whole object."""
    size, every = network_size(foreground), -(-len(foreground) // SAMPLES)
    zoom = np.tile(np.divide(size, foreground.size)[::-1], 2)
    samples, blobs, sizes = [], list[_Blob](), []
    times = range(0, len(detections.frames), every)
    for time, image in zip(times, foreground.frames.images(every), strict=False):
        # The refined probability takes the place of the first, since it has no cables or ghosts.
        refined = _sharpened(detections.pixels(time)[0])
        view = view_of(image, foreground[time])._replace(probability=refined)
        shown = [each.boxes[time - each.start] for each in tracks if each.start <= time < each.end]
        tracked = zoom * np.reshape(shown, (-1, 4))
        samples.append(inputs_of(view, size))
        blobs += _blobs(samples[-1], tracked)
        sizes.append(np.sqrt(boxes.area(tracked)))
    # Much difference just outside a blob marks a fragment.
    blobs = sorted(blobs, key=lambda blob: blob.spill)[: round(0.85 * len(blobs))]
    cutouts = [blob.cutout for blob in blobs[:: len(blobs) // MOST_CUTOUTS + 1]]

    # Someone may be standing in the background wherever there is often foreground.
    busy = np.mean([sample[..., 6] > 100 for sample in samples], 0) > 0.4
    empty = 1 - cv2.dilate(busy.astype(np.uint8), np.ones((9, 9)))
    return Cutouts(
        cutouts=cutouts,
        sizes=np.concatenate(sizes),
        grounds=[_ground(sample, empty) for sample in samples[:: len(samples) // STAGES + 1]],
        upright=not cutouts or statistics.fmean(map(_slant, cutouts)) < 0.4,
    )


def own_crowd(stock: Cutouts, seed: int, number: int) -> Crowd:
    """Compose one crowd. It is a pure function of the arguments."""
    rng = np.random.default_rng([seed, number])
    if rng.random() < DRAWN_SHARE:
        return casts.drawn_crowd(seed, number, DRAWN_STOCK)
    ground = stock.grounds[rng.integers(len(stock.grounds))]
    top, left = (rng.integers(side - SIDE + 1) for side in ground.shape[:2])
    ground = ground[top : top + SIDE, left : left + SIDE].astype(np.float32)
    stage = Stage(ground[..., :3].copy(), ground[..., 3:6].copy(), ground[..., 6] > 0)

    sizes = stock.sizes if len(stock.sizes) else np.array([SIDE / 4])
    across = min(rng.choice(sizes, p=sizes / sizes.sum()), SIDE / 2) * log_uniform(rng, 0.65, 1.7)
    upright, kind, cast = stock.upright or rng.random() < 0.3, casts.any_kind(rng), []
    for _ in range(casts.head_count(rng, max(across, 20))):
        if rng.random() < DRAWN_SHARE or not stock.cutouts:
            cutout = casts.figure(rng, kind, DRAWN_STOCK)
        else:  # the larger of two, since it has more detail
            pair = [stock.cutouts[index] for index in rng.integers(len(stock.cutouts), size=2)]
            cutout = max(pair, key=np.size)
        spread = (0.85, 1.15) if rng.random() < 0.75 else (0.6, 1.4)
        cast.append(posed(rng, cutout, max(4, across * log_uniform(rng, *spread)), upright))
    return compose_crowd(rng, stage, cast, stock.upright)


def _blobs(sample: Inputs, tracked: Float[np.ndarray, "objects 4"]) -> Iterator[_Blob]:
    """Yield the blobs that lie wholly in the frame, fill one tracked box and touch no other."""
    frame, background, foreground = sample[..., :3], sample[..., 3:6], sample[..., 6]
    difference = cv2.absdiff(frame, background).sum(-1)
    _, blobs, measures, _ = cv2.connectedComponentsWithStats((foreground > 100).view(np.uint8))
    for blob, (left, top, width, height, pixels) in enumerate(measures[1:], 1):
        box = np.array([left, top, left + width, top + height])
        if pixels < 20 or min(*box[:2], *(foreground.shape[::-1] - box[2:])) == 0:
            continue
        overlap = boxes.iou(tracked, box)
        if overlap.max(initial=0) < 0.7 or overlap.sum() - overlap.max() > 0.15:
            continue

        near = np.s_[max(top - 4, 0) : top + height + 4, max(left - 4, 0) : left + width + 4]
        inside = (blobs[near] == blob).view(np.uint8)
        ring = cv2.dilate(inside, np.ones((9, 9))) > cv2.dilate(inside, np.ones((3, 3)))
        spill = np.percentile(difference[near][ring], 95) if ring.any() else 0
        tight = np.s_[top : top + height, left : left + width]
        alpha = foreground[tight] * (blobs[tight] == blob)
        cutout = np.dstack([frame[tight] * (alpha[..., None] / 255), alpha]).astype(np.uint8)
        yield _Blob(cutout, spill / (difference[near][inside > 0].mean() + 1))


def _sharpened(refined: UInt8[np.ndarray, "rows columns"]) -> np.ndarray:
    return (2 * refined.astype(int) - 128).clip(0, 255).astype(np.uint8)


def _slant(cutout: Cutout) -> float:
    """Return 0 for a figure whose long axis is level or plumb, and 1 for a diagonal one."""
    moments = cv2.moments(cutout[..., 3])
    return abs(np.sin(np.arctan2(2 * moments["mu11"], moments["mu20"] - moments["mu02"])))


def _ground(sample: Inputs, empty: UInt8[np.ndarray, "rows columns"]) -> np.ndarray:
    """Return a frame with its objects painted out, so that its noise and flutter are real."""
    ground = np.dstack([sample[..., :6], empty])
    covered = cv2.dilate(sample[..., 6], np.ones((7, 7))) > 0
    ground[covered, :3] = ground[covered, 3:6]
    return np.pad(
        ground, [*((0, max(0, SIDE - side)) for side in empty.shape), (0, 0)], "symmetric"
    )
