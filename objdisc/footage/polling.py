"""The instance network's reading of a video: every cell votes, and the votes become detections."""

import array
import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import cv2
import jax
import numpy as np
from jaxtyping import Array, Bool, Float, UInt8

from objdisc.background import warping
from objdisc.background.warping import Image
from objdisc.core.canvas import Size
from objdisc.core.images import to_bytes
from objdisc.footage.spool import Spool
from objdisc.footage.weighing import Evidence, Weighed
from objdisc.models.model import Model
from objdisc.models.store import load
from objdisc.models.tracker import features, instances
from objdisc.tracks.detections import DETECTION, FAINTEST_VOTE, Votes, detect, weighted_median

Inputs = UInt8[np.ndarray, "rows columns 7"]  # frame, background and evidence
Allowed = Bool[np.ndarray, "height width"] | None

USUAL_SIZE = 43  # pixels across, at which the network sees objects best
# A frame is enlarged, at most twice, to the first of these sizes; or toward the second, as far as
# it takes to make its objects this many pixels across.
ENLARGED_PIXELS = (256 * 256, 1280 * 720)
SMALLEST_SIZE = 14
SWARM = 50  # pieces of foreground


class Polled(NamedTuple):
    """All that the network said of a video."""

    detections: np.ndarray  # of type DETECTION, in order of time
    shares: Float[np.ndarray, " time"]  # of each frame, that is believed to be foreground
    frames: Spool  # for each: the belief in bytes, then the fields of its `Votes`


def instance_network(model: Model) -> instances.Params:
    """Return the model's instance network, or the shipped one if `encode` is a user's own."""
    owner = load("tracker") if "encode" in dict(model.swapped) else model
    return owner.params["encode"]["instances"]


def network_size(evidence: Evidence, min_size: float = 0.0) -> Size:
    """Return the size at which the video's usual object suits the network."""
    pieces = np.concatenate(
        [
            cv2.connectedComponentsWithStats(np.uint8(evidence[time].evidence > 127))[2][1:]  # type: ignore[call-overload]
            for time in range(0, len(evidence), len(evidence) // 40 + 1)
        ]
    )
    sizes = 1.25 * np.sqrt(pieces[:, cv2.CC_STAT_AREA])  # a box would count a cable's whole sweep
    sizes = sizes[sizes >= min_size]
    if not len(sizes):
        return features.zoomed(evidence.size, 1)
    # Weighting by area leaves specks no say.
    usual = weighted_median(sizes, sizes**1.5)
    cheap, most = np.clip(np.sqrt(np.divide(ENLARGED_PIXELS, math.prod(evidence.size))), 1, 2)
    zoom = min(USUAL_SIZE / usual, np.clip(SMALLEST_SIZE / usual, cheap, most))
    # A few sizes serve all videos from one camera, so compiled code is used again.
    return features.zoomed(evidence.size, 2 ** (round(4 * math.log2(zoom)) / 4))


def inputs_of(image: Image, weighed: Weighed, size: Size, allowed: Allowed = None) -> Inputs:
    """Return what the network reads of a frame. What is not allowed looks like the background."""
    evidence = weighed.evidence
    if allowed is not None:
        image, evidence = (
            np.where(allowed[..., None], image, weighed.background),
            evidence * allowed,
        )
    return cv2.merge(
        [warping.resized(each, size) for each in (image, weighed.background, evidence)]
    )


@functools.partial(jax.jit, static_argnums=2)
def ask(params: instances.Params, inputs: Inputs, size: Size) -> tuple[Votes, Array]:
    """Return the votes on one frame of `size`, and the cover in bytes."""
    votes, cover = jax.tree.map(lambda each: each[0], features.poll(params, inputs[None], size))  # type: ignore[arg-type]
    counts = votes.shows > FAINTEST_VOTE / 2  # the rest is kept as 0, which packs well
    votes = Votes(votes.boxes * counts[..., None], votes.shows * counts, votes.sure * counts)
    return votes, to_bytes(cover)


def heard(
    answer: tuple[Votes, Array], weighed: Weighed, allowed: Allowed
) -> tuple[Votes, UInt8[np.ndarray, "height width"]]:
    """Wait for the network's answer, and return its votes and the belief in each pixel."""
    votes, cover = jax.device_get(answer)
    cover = cv2.resize(cover, weighed.evidence.shape[::-1])
    share = features.COVER_SHARE
    belief = cv2.addWeighted(cover, share, weighed.evidence, 1 - share, 0)
    marked = (weighed.evidence > 127).view(np.uint8)
    # The network takes a dense swarm of specks for leaves. Tracks can tell the two apart.
    doubted = cv2.countNonZero(marked & (belief > 127)) < cv2.countNonZero(marked) / 3
    if doubted and cv2.connectedComponents(marked)[0] > SWARM:
        belief = np.maximum(belief, weighed.evidence)
    return votes, belief if allowed is None else belief * allowed


def poll_video(
    params: instances.Params,
    images: Iterable[Image],
    evidence: Evidence,
    size: Size,
    allowed: Allowed,
) -> Polled:
    """Let the network read each of a stream of images at `size`."""
    spool, rows, shares = Spool(), bytearray(), array.array("f")

    def record(inputs: Inputs, weighed: Weighed, answer: tuple[Votes, Array]) -> None:
        votes, belief = heard(answer, weighed, allowed)
        rows.extend(detect(len(spool), votes, inputs, belief, weighed.contrast).tobytes())
        shares.append(np.count_nonzero(belief > 127) / belief.size)
        spool.append([belief, *votes])

    waiting = None
    for time, image in zip(range(len(evidence)), images, strict=False):
        inputs = inputs_of(image, weighed := evidence[time], size, allowed)
        answer = ask(params, inputs, evidence.size)
        if waiting:  # the frame before is recorded while the network reads this one
            record(*waiting)
        waiting = inputs, weighed, answer
    if waiting:
        record(*waiting)
    return Polled(np.frombuffer(rows, DETECTION), np.asarray(shares), spool)
