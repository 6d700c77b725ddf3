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
from objdisc.footage.evidence import Evidence
from objdisc.footage.polling import Allowed, Inputs, inputs_of, poll_frame
from objdisc.footage.streaming import in_parallel
from objdisc.models.tracker.instances import Params
from objdisc.tracks.detections import detect, scored
from objdisc.tracks.wholes import SURE, of_one_size

SAMPLES = 96  # frames that are taken apart, however long the video
STAGES = 16  # of those, the ones that give their ground
MOST_CUTOUTS = 1500
DRAWN_SHARE = 0.25  # of the crowds, and of the others' members, so that little is forgotten
DRAWN_STOCK = 200


class Props(NamedTuple):
    """What a video gives for new crowds, at the network's size."""

    cutouts: list[Cutout]
    sizes: Float[np.ndarray, " detections"]  # pixels across, of all that was detected
    grounds: list[UInt8[np.ndarray, "rows columns 7"]]  # frame, background and where it is empty
    upright: bool


class _Piece(NamedTuple):
    """A connected piece of foreground."""

    cutout: Cutout
    single: bool  # it matches one detection and touches no other
    disputed: bool  # the network is sure of an object that is only a part of it
    spill: float  # the difference just outside it, over that inside


def take_apart(params: Params, evidence: Evidence, size: Size, allowed: Allowed = None) -> Props:
    """Cut out the pieces of foreground in which the network sees one whole object."""
    every = -(-len(evidence) // SAMPLES)

    def read(time: int, image: Image) -> tuple[Inputs, np.ndarray]:
        inputs = inputs_of(image, weighed := evidence[time], size, allowed)
        votes, belief = poll_frame(params, inputs, weighed, allowed)
        detections = detect(time // every, votes, inputs, belief, weighed.contrast)
        # From here on the belief stands for the evidence, since it has no cables or ghosts.
        inputs[..., 6] = _sharpened(cv2.resize(belief, size[::-1]))
        return inputs, detections

    frames = zip(range(0, len(evidence), every), evidence.reel.images(every), strict=False)
    samples, found = zip(*in_parallel(read, frames), strict=True)
    detections = scored(np.concatenate(found))
    detections["box"] *= np.tile(np.divide(size, evidence.size)[::-1], 2)
    pieces = [
        piece
        for index, sample in enumerate(samples)
        for piece in _pieces(sample, detections[detections["time"] == index])
    ]
    pieces = _single_objects(pieces)
    # Much difference just outside a piece marks a fragment.
    pieces = sorted(pieces, key=lambda piece: piece.spill)[: round(0.85 * len(pieces))]
    cutouts = [piece.cutout for piece in pieces[:: len(pieces) // MOST_CUTOUTS + 1]]

    # Someone may be standing in the background wherever there is often foreground.
    busy = np.mean([sample[..., 6] > 100 for sample in samples], 0) > 0.4
    empty = 1 - cv2.dilate(busy.astype(np.uint8), np.ones((9, 9)))
    return Props(
        cutouts=cutouts,
        sizes=np.sqrt(boxes.area(detections["box"][detections["score"] > 0.5])),
        grounds=[_ground(sample, empty) for sample in samples[:: len(samples) // STAGES + 1]],
        upright=not cutouts or statistics.fmean(map(_slant, cutouts)) < 0.4,
    )


def own_crowd(props: Props, seed: int, number: int) -> Crowd:
    """Compose one crowd. It is a pure function of the arguments."""
    rng = np.random.default_rng([seed, number])
    if rng.random() < DRAWN_SHARE:
        return casts.drawn_crowd(seed, number, DRAWN_STOCK)
    ground = props.grounds[rng.integers(len(props.grounds))]
    top, left = (rng.integers(side - SIDE + 1) for side in ground.shape[:2])
    ground = ground[top : top + SIDE, left : left + SIDE].astype(np.float32)
    stage = Stage(ground[..., :3].copy(), ground[..., 3:6].copy(), ground[..., 6] > 0)

    sizes = props.sizes if len(props.sizes) else np.array([SIDE / 4])
    across = min(rng.choice(sizes, p=sizes / sizes.sum()), SIDE / 2) * log_uniform(rng, 0.65, 1.7)
    upright, kind, cast = props.upright or rng.random() < 0.3, casts.any_kind(rng), []
    for _ in range(casts.head_count(rng, max(across, 20))):
        if rng.random() < DRAWN_SHARE or not props.cutouts:
            cutout = casts.figure(rng, kind, DRAWN_STOCK)
        else:  # the larger of two, since it has more detail
            pair = [props.cutouts[index] for index in rng.integers(len(props.cutouts), size=2)]
            cutout = max(pair, key=np.size)
        spread = (0.85, 1.15) if rng.random() < 0.75 else (0.6, 1.4)
        cast.append(posed(rng, cutout, max(4, across * log_uniform(rng, *spread)), upright))
    return compose_crowd(rng, stage, cast, props.upright)


def _single_objects(pieces: list[_Piece]) -> list[_Piece]:
    """Return the pieces that are one whole object.

    That is the network's to say, unless most pieces have one area, as animals of a kind do. Then
    the area says it, since the network may take a creature that it has never seen for several.
    """
    usual = of_one_size(np.array([piece.cutout[..., 3].sum() for piece in pieces]))
    return [
        piece
        for piece, typical in zip(pieces, usual, strict=True)
        if piece.single or (typical and not piece.disputed)
    ]


def _pieces(sample: Inputs, detections: np.ndarray) -> Iterator[_Piece]:
    """Yield the connected pieces of a sample's foreground that lie wholly in the frame."""
    frame, background, evidence = sample[..., :3], sample[..., 3:6], sample[..., 6]
    difference = cv2.absdiff(frame, background).sum(-1)
    _, pieces, measures, _ = cv2.connectedComponentsWithStats((evidence > 100).view(np.uint8))
    for piece, (left, top, width, height, pixels) in enumerate(measures[1:], 1):
        box = np.array([left, top, left + width, top + height])
        if pixels < 20 or min(*box[:2], *(evidence.shape[::-1] - box[2:])) == 0:
            continue
        overlap = boxes.iou(detections["box"], box)
        filled = (pixels > 0.7 * detections["fill"] * width * height) & (overlap > 0.7)
        single = filled.any() and overlap.sum() - overlap.max() < 0.15
        disputed = any((overlap > 0) & (overlap < 0.7) & (detections["score"] > SURE))

        near = np.s_[max(top - 4, 0) : top + height + 4, max(left - 4, 0) : left + width + 4]
        inside = (pieces[near] == piece).view(np.uint8)
        ring = cv2.dilate(inside, np.ones((9, 9))) > cv2.dilate(inside, np.ones((3, 3)))
        spill = np.percentile(difference[near][ring], 95) if ring.any() else 0
        tight = np.s_[top : top + height, left : left + width]
        alpha = evidence[tight] * (pieces[tight] == piece)
        cutout = np.dstack([frame[tight] * (alpha[..., None] / 255), alpha]).astype(np.uint8)
        yield _Piece(cutout, single, disputed, spill / (difference[near][inside > 0].mean() + 1))


def _sharpened(belief: UInt8[np.ndarray, "rows columns"]) -> np.ndarray:
    return (2 * belief.astype(int) - 128).clip(0, 255)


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
