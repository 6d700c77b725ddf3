"""Stage 3: every cell votes for an object's box, and the votes become a table of candidates."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import cv2
import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int, UInt8

from objdisc.background import warping
from objdisc.background.warping import Image
from objdisc.core.canvas import Size
from objdisc.core.images import to_bytes
from objdisc.core.statistics import weighted_median
from objdisc.models.model import Model
from objdisc.models.store import load
from objdisc.models.tracker import features, instances
from objdisc.models.tracker.detections import FAINTEST_VOTE, View, Votes, detect
from objdisc.pipeline.cache import Cache, FrameRecords
from objdisc.pipeline.comparing import Plane
from objdisc.pipeline.foreground.result import Foreground, FrameForeground
from objdisc.pipeline.options import Options
from objdisc.runtime.compiling import quick_jit
from objdisc.runtime.threads import in_parallel, with_progress
from objdisc.tracks.detections import DETECTION

Inputs = UInt8[np.ndarray, "rows columns 7"]  # frame, background and foreground
Allowed = Bool[np.ndarray, "height width"] | None

USUAL_SIZE = 43  # pixels across, at which the network sees objects best
# A frame is enlarged, at most twice, to the first of these sizes; or toward the second, as far as
# it takes to make its objects this many pixels across.
ENLARGED_PIXELS = (256 * 256, 1280 * 720)
SMALLEST_SIZE = 14
SWARM = 50  # blobs of foreground


class Detections(NamedTuple):
    """The result of the third stage."""

    key: str
    table: np.ndarray  # of type DETECTION, in order of time
    shares: Float[np.ndarray, " time"]  # of each frame, that is foreground
    frames: FrameRecords

    def pixels(self, time: int) -> tuple[Plane, Votes]:
        """Return a frame's refined foreground probability, and its votes."""
        _, refined, *votes = self.frames[time]
        return refined, Votes(*votes)


def instance_network(model: Model) -> instances.Params:
    """Return the model's instance network, or the shipped one if `encode` is a user's own."""
    owner = load("tracker") if "encode" in dict(model.swapped) else model
    return owner.params["encode"]["instances"]


def network_size(foreground: Foreground, min_size: float = 0.0) -> Size:
    """Return the size at which the video's usual object suits the network."""
    blobs = np.concatenate(
        [
            cv2.connectedComponentsWithStats(np.uint8(foreground.probability(time) > 127))[2][1:]  # type: ignore[call-overload]
            for time in range(0, len(foreground), len(foreground) // 40 + 1)
        ]
    )
    sizes = 1.25 * np.sqrt(blobs[:, cv2.CC_STAT_AREA])  # a box would count a cable's whole sweep
    sizes = sizes[sizes >= min_size]
    if not len(sizes):
        return features.zoomed(foreground.size, 1)
    # Weighting by area leaves specks no say.
    usual = weighted_median(sizes, sizes**1.5)
    cheap, most = np.clip(np.sqrt(np.divide(ENLARGED_PIXELS, math.prod(foreground.size))), 1, 2)
    zoom = min(USUAL_SIZE / usual, np.clip(SMALLEST_SIZE / usual, cheap, most))
    # A few sizes serve all videos from one camera, so compiled code is used again.
    return features.zoomed(foreground.size, 2 ** (round(4 * math.log2(zoom)) / 4))


def view_of(image: Image, compared: FrameForeground, allowed: Allowed = None) -> View:
    """Return a frame with its foreground. What is not allowed looks like the background."""
    probability = compared.probability
    if allowed is not None:
        image = np.where(allowed[..., None], image, compared.background)
        probability = probability * allowed
    return View(image, compared.background, compared.contrast, probability, probability)


def inputs_of(view: View, size: Size) -> Inputs:
    """Return what the network reads of a frame."""
    planes = view.frame, view.background, view.probability
    return cv2.merge([warping.resized(each, size) for each in planes])


@quick_jit
def _answer(params: instances.Params, inputs: Inputs, size: Int[Array, "2"]) -> tuple[Array, ...]:
    votes, cover = jax.tree.map(lambda each: each[0], features.vote(params, inputs[None], size))  # type: ignore[arg-type]
    counts = votes.shows > FAINTEST_VOTE / 2  # the rest is kept as 0, which packs well
    return (
        to_bytes(cover),
        votes.boxes * counts[..., None],
        votes.shows * counts,
        votes.sure * counts,
    )


def vote_on_frame(params: instances.Params, view: View, size: Size) -> tuple[Votes, Plane]:
    """Return the votes on a frame that the network reads at `size`, and the refined probability."""
    first, shape = view.probability, view.probability.shape
    cover, *votes = map(
        np.asarray, _answer(params, inputs_of(view, size), np.array(shape, np.int32))
    )
    share = features.INSTANCE_SHARE
    refined = cv2.addWeighted(cv2.resize(cover, shape[::-1]), share, first, 1 - share, 0)
    marked = (first > 127).view(np.uint8)
    # The network takes a dense swarm of specks for leaves. Tracks can tell the two apart.
    doubted = cv2.countNonZero(marked & (refined > 127)) < cv2.countNonZero(marked) / 3
    if doubted and cv2.connectedComponents(marked)[0] > SWARM:
        refined = np.maximum(refined, first)
    return Votes(*votes), refined


def detect_objects(
    model: Model, foreground: Foreground, options: Options, cache: Cache
) -> Detections:
    """Return the candidates in every frame."""
    allowed, params = options.allowed, instance_network(model)
    if allowed is not None:
        allowed = warping.resized(np.uint8(255) * allowed, foreground.size) > 0
    size = network_size(foreground, options.min_size)
    kept = cache.stage("detection", foreground.key, params, size)

    def read(time: int, image: Image) -> tuple:
        view = view_of(image, foreground[time], allowed)
        votes, refined = vote_on_frame(params, view, size)
        refined = refined if allowed is None else refined * allowed
        table = detect(time, votes, view._replace(refined=refined))
        return table.tobytes(), refined, *votes

    def records(times: list[int]) -> Iterator[tuple]:
        results = in_parallel(read, foreground.frames.at(times))
        return with_progress(results, "Finding objects", len(times))

    frames = FrameRecords(kept, len(foreground), records)
    foreground.frames.free_disk()
    rows, shares = bytearray(), np.zeros(len(frames))
    for time, (table, refined, *_) in enumerate(frames):
        rows.extend(table)
        shares[time] = np.count_nonzero(refined > 127) / refined.size
    return Detections(kept.key, np.frombuffer(rows, DETECTION), shares, frames)
