"""Take a video apart, and compose its own objects into new crowds whose truth is known."""

import statistics
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np
from jaxtyping import Float, UInt8

from objdisc.background.warping import Image
from objdisc.core import boxes
from objdisc.core.canvas import Size
from objdisc.drawing import casts
from objdisc.drawing.crowds import SIDE, Crowd, Stage, compose_crowd, posed
from objdisc.drawing.pen import Cutout
from objdisc.drawing.textures import log_uniform
from objdisc.models.tracker.instances import Params
from objdisc.pipeline.detection import Allowed, Inputs, inputs_of, vote_on_frame
from objdisc.pipeline.foreground.result import Foreground
from objdisc.runtime.threads import in_parallel
from objdisc.tracks.detections import detect, scored
from objdisc.tracks.wholes import SURE, of_one_size

SAMPLES = 96  # frames that are taken apart, however long the video
STAGES = 16  # of those, the ones that give their ground
MOST_CUTOUTS = 1500
DRAWN_SHARE = 0.25  # of the crowds, and of the others' members, so that little is forgotten
DRAWN_STOCK = 200


class Cutouts(NamedTuple):
    """What a video gives for new crowds, at the network's size."""

    cutouts: list[Cutout]
    sizes: Float[np.ndarray, " detections"]  # pixels across, of all that was detected
    grounds: list[UInt8[np.ndarray, "rows columns 7"]]  # frame, background and where it is empty
    upright: bool


class _Blob(NamedTuple):
    """A connected blob of foreground."""

    cutout: Cutout
    single: bool  # it matches one detection and touches no other
    disputed: bool  # the network is sure of an object that is only a part of it
    spill: float  # the difference just outside it, over that inside


def take_apart(
    params: Params, foreground: Foreground, size: Size, allowed: Allowed = None
) -> Cutouts:
    """Cut out the blobs of foreground in which the network sees one whole object."""
    every = -(-len(foreground) // SAMPLES)

    def read(time: int, image: Image) -> tuple[Inputs, np.ndarray]:
        inputs = inputs_of(image, compared := foreground[time], size, allowed)
        votes, refined = vote_on_frame(params, inputs, compared, allowed)
        detections = detect(time // every, votes, inputs, refined, compared.contrast)
        # The refined probability takes the place of the first, since it has no cables or ghosts.
        inputs[..., 6] = _sharpened(cv2.resize(refined, size[::-1]))
        return inputs, detections

    frames = zip(range(0, len(foreground), every), foreground.frames.images(every), strict=False)
    samples, found = zip(*in_parallel(read, frames), strict=True)
    detections = scored(np.concatenate(found))
    detections["box"] *= np.tile(np.divide(size, foreground.size)[::-1], 2)
    blobs = [
        blob
        for index, sample in enumerate(samples)
        for blob in _blobs(sample, detections[detections["time"] == index])
    ]
    blobs = _single_objects(blobs)
    # Much difference just outside a blob marks a fragment.
    blobs = sorted(blobs, key=lambda blob: blob.spill)[: round(0.85 * len(blobs))]
    cutouts = [blob.cutout for blob in blobs[:: len(blobs) // MOST_CUTOUTS + 1]]

    # Someone may be standing in the background wherever there is often foreground.
    busy = np.mean([sample[..., 6] > 100 for sample in samples], 0) > 0.4
    empty = 1 - cv2.dilate(busy.astype(np.uint8), np.ones((9, 9)))
    return Cutouts(
        cutouts=cutouts,
        sizes=np.sqrt(boxes.area(detections["box"][detections["score"] > 0.5])),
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


def _single_objects(blobs: list[_Blob]) -> list[_Blob]:
    """Return the blobs that are one whole object.

    That is the network's to say, unless most blobs have one area, as animals of a kind do. Then
    the area says it, since the network may take a creature that it has never seen for several.
    """
    usual = of_one_size(np.array([blob.cutout[..., 3].sum() for blob in blobs]))
    return [
        blob
        for blob, typical in zip(blobs, usual, strict=True)
        if blob.single or (typical and not blob.disputed)
    ]


def _blobs(sample: Inputs, detections: np.ndarray) -> Iterator[_Blob]:
    """Yield the connected blobs of a sample's foreground that lie wholly in the frame."""
    frame, background, foreground = sample[..., :3], sample[..., 3:6], sample[..., 6]
    difference = cv2.absdiff(frame, background).sum(-1)
    _, blobs, measures, _ = cv2.connectedComponentsWithStats((foreground > 100).view(np.uint8))
    for blob, (left, top, width, height, pixels) in enumerate(measures[1:], 1):
        box = np.array([left, top, left + width, top + height])
        if pixels < 20 or min(*box[:2], *(foreground.shape[::-1] - box[2:])) == 0:
            continue
        overlap = boxes.iou(detections["box"], box)
        filled = (pixels > 0.7 * detections["fill"] * width * height) & (overlap > 0.7)
        single = filled.any() and overlap.sum() - overlap.max() < 0.15
        disputed = any((overlap > 0) & (overlap < 0.7) & (detections["score"] > SURE))

        near = np.s_[max(top - 4, 0) : top + height + 4, max(left - 4, 0) : left + width + 4]
        inside = (blobs[near] == blob).view(np.uint8)
        ring = cv2.dilate(inside, np.ones((9, 9))) > cv2.dilate(inside, np.ones((3, 3)))
        spill = np.percentile(difference[near][ring], 95) if ring.any() else 0
        tight = np.s_[top : top + height, left : left + width]
        alpha = foreground[tight] * (blobs[tight] == blob)
        cutout = np.dstack([frame[tight] * (alpha[..., None] / 255), alpha]).astype(np.uint8)
        yield _Blob(cutout, single, disputed, spill / (difference[near][inside > 0].mean() + 1))


def _sharpened(refined: UInt8[np.ndarray, "rows columns"]) -> np.ndarray:
    return (2 * refined.astype(int) - 128).clip(0, 255)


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
