"""Stage 3: every cell votes for an object's box, and the votes become a table of candidates."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float

from objdisc.background import warping
from objdisc.background.warping import Image
from objdisc.core.canvas import Size
from objdisc.core.statistics import weighted_median
from objdisc.drawing.crowds import CELL
from objdisc.models.model import Model
from objdisc.models.store import load
from objdisc.models.tracker import features, instances
from objdisc.models.tracker.detections import View, Votes, detect
from objdisc.pipeline.cache import Cache, FrameRecords
from objdisc.pipeline.comparing import Plane
from objdisc.pipeline.foreground.result import Foreground, FrameForeground, cropped, uncropped
from objdisc.pipeline.options import Options
from objdisc.pipeline.sheets import in_batches
from objdisc.pipeline.voting import vote_on_frames
from objdisc.runtime.progress import DETECTING, with_progress
from objdisc.runtime.threads import in_parallel
from objdisc.tracks.detections import DETECTION

Allowed = Bool[np.ndarray, "height width"] | None

USUAL_SIZE = 43  # pixels across, at which the network sees objects best
# A frame is enlarged, at most twice, to the first of these sizes; or toward the second, as far as
# it takes to make its objects this many pixels across.
ENLARGED_PIXELS = (256 * 256, 1280 * 720)
SMALLEST_SIZE = 14


class Detections(NamedTuple):
    """The result of the third stage."""

    key: str
    table: np.ndarray  # of type DETECTION, in order of time
    shares: Float[np.ndarray, " time"]  # of each frame, that is foreground
    frames: FrameRecords
    size: Size  # of the frames
    grid: Size  # of the voters

    def pixels(self, time: int) -> tuple[Plane, Votes]:
        """Return a frame's refined foreground probability, and its votes."""
        _, corner, refined, voters, own = self.frames[time]
        cells = np.zeros((*self.grid, 6), np.float32)
        cells.reshape(-1, 6)[voters] = own
        votes = Votes(cells[..., :4], cells[..., 4], cells[..., 5])
        return uncropped(corner, refined, self.size), votes


def instance_network(model: Model) -> instances.Params:
    """Return the model's instance network, or the shipped one if `encode` is a user's own."""
    owner = load("tracker") if "encode" in dict(model.swapped) else model
    return owner.params["encode"]["instances"]


def network_size(foreground: Foreground, min_size: float = 0.0) -> Size:
    """Return the size at which the video's usual object suits the network."""
    sizes = 1.25 * np.sqrt(foreground.blob_areas())  # a box would count a cable's whole sweep
    sizes = sizes[sizes >= min_size]
    if not len(sizes):
        return features.zoomed(foreground.size, 1)
    # Weighting by area leaves specks no say.
    usual = weighted_median(sizes, sizes**1.5)
    cheap, most = np.clip(np.sqrt(np.divide(ENLARGED_PIXELS, math.prod(foreground.size))), 1, 2)
    zoom = min(USUAL_SIZE / usual, np.clip(SMALLEST_SIZE / usual, cheap, most))
    # In steps, so that videos from one camera are read alike.
    return features.zoomed(foreground.size, 2 ** (round(4 * math.log2(zoom)) / 4))


def view_of(image: Image, compared: FrameForeground, allowed: Allowed = None) -> View:
    """Return a frame with its foreground. What is not allowed looks like the background."""
    probability = compared.probability
    if allowed is not None:
        image = np.where(allowed[..., None], image, compared.background)
        probability = probability * allowed
    return View(image, compared.background, compared.contrast, probability, probability)


def detect_objects(
    model: Model, foreground: Foreground, options: Options, cache: Cache
) -> Detections:
    """Return the candidates in every frame."""
    allowed, params = options.allowed, instance_network(model)
    if allowed is not None:
        allowed = warping.resized(np.uint8(255) * allowed, foreground.size) > 0
    size = network_size(foreground, options.min_size)
    kept, params = cache.stage("detection", foreground.key, params, size), jax.device_put(params)

    def read(batch: list[tuple[int, Image, FrameForeground]]) -> list[tuple]:
        views = [view_of(image, compared, allowed) for _, image, compared in batch]
        found = []
        for (time, *_), view, (votes, refined) in zip(
            batch, views, vote_on_frames(params, views, size), strict=True
        ):
            refined = refined if allowed is None else refined * allowed
            table = detect(time, votes, view._replace(refined=refined))
            found.append((table.tobytes(), *_sparse(refined, votes)))
        return found

    def records(times: list[int]) -> Iterator[tuple]:
        batches = in_batches(foreground.beside_frames(times), foreground.size, lambda each: each[0])
        results = itertools.chain.from_iterable(in_parallel(read, zip(batches)))
        return with_progress(results, DETECTING, len(times))

    frames = FrameRecords(kept, len(foreground.numbers), records)
    rows, shares = bytearray(), np.zeros(len(frames))
    for time, (table, _, refined, *_) in enumerate(frames):
        rows.extend(table)
        shares[time] = np.count_nonzero(refined > 127) / math.prod(foreground.size)
    foreground.frames.free_disk()
    grid = size[0] // CELL, size[1] // CELL
    table = np.frombuffer(rows, DETECTION)
    return Detections(kept.key, table, shares, frames, foreground.size, grid)


def _sparse(refined: Plane, votes: Votes) -> tuple:
    """Return what is not 0 of a frame's probability and votes, with its places."""
    voters = np.flatnonzero(votes.shows)
    rows, columns = np.divmod(voters, votes.shows.shape[1])
    cells = np.column_stack([field[rows, columns] for field in votes])
    return *cropped(refined), voters.astype(np.int32), cells
