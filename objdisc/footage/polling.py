"""The instance network's reading of a video: every cell votes, and the votes become detections."""

import array
import math
from typing import NamedTuple

import cv2
import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt8

from objdisc.background import warping
from objdisc.background.warping import Image
from objdisc.core.canvas import Size
from objdisc.core.images import to_bytes
from objdisc.footage.compiling import quick_jit
from objdisc.footage.evidence import Evidence, Weighed
from objdisc.footage.spool import Spool
from objdisc.footage.streaming import in_parallel, with_progress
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


def _answer(params: instances.Params, inputs: Inputs, size: Int[Array, "2"]) -> tuple[Array, ...]:
    votes, cover = jax.tree.map(lambda each: each[0], features.poll(params, inputs[None], size))  # type: ignore[arg-type]
    counts = votes.shows > FAINTEST_VOTE / 2  # the rest is kept as 0, which packs well
    return (
        to_bytes(cover),
        votes.boxes * counts[..., None],
        votes.shows * counts,
        votes.sure * counts,
    )


# The quick options round otherwise. Self-teaching amplifies that, and was scored without them.
_ANSWERS = {fast: quick_jit(_answer, options=fast) for fast in (False, True)}


def poll_frame(
    params: instances.Params, inputs: Inputs, weighed: Weighed, allowed: Allowed, fast: bool = False
) -> tuple[Votes, UInt8[np.ndarray, "height width"]]:
    """Return the network's votes on a frame, and the belief in each pixel."""
    size = np.array(weighed.evidence.shape, np.int32)
    cover, *votes = map(np.asarray, _ANSWERS[fast](params, inputs, size))
    cover = cv2.resize(cover, weighed.evidence.shape[::-1])
    share = features.COVER_SHARE
    belief = cv2.addWeighted(cover, share, weighed.evidence, 1 - share, 0)
    marked = (weighed.evidence > 127).view(np.uint8)
    # The network takes a dense swarm of specks for leaves. Tracks can tell the two apart.
    doubted = cv2.countNonZero(marked & (belief > 127)) < cv2.countNonZero(marked) / 3
    if doubted and cv2.connectedComponents(marked)[0] > SWARM:
        belief = np.maximum(belief, weighed.evidence)
    return Votes(*votes), belief if allowed is None else belief * allowed


def poll_video(
    params: instances.Params, evidence: Evidence, size: Size, allowed: Allowed, fast: bool
) -> Polled:
    """Let the network read each frame at `size`."""

    def read(time: int, image: Image) -> tuple[np.ndarray, np.ndarray, Votes]:
        inputs = inputs_of(image, weighed := evidence[time], size, allowed)
        votes, belief = poll_frame(params, inputs, weighed, allowed, fast)
        return detect(time, votes, inputs, belief, weighed.contrast), belief, votes

    spool, rows, shares = Spool(), bytearray(), array.array("f")
    results = in_parallel(read, zip(range(len(evidence)), evidence.reel.images(), strict=False))
    for detections, belief, votes in with_progress(results, "Finding objects", len(evidence)):
        rows.extend(detections.tobytes())
        shares.append(np.count_nonzero(belief > 127) / belief.size)
        spool.append([belief, *votes])
    return Polled(np.frombuffer(rows, DETECTION), np.asarray(shares), spool)
