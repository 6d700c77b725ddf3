"""From the detections of a whole video to its tracks."""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Float

from objdisc.core import boxes
from objdisc.core.canvas import Size
from objdisc.tracks.cleaning import real_objects
from objdisc.tracks.detections import scored
from objdisc.tracks.identities import Chain, individuals
from objdisc.tracks.linking import LONGEST_GAP, link
from objdisc.tracks.smoothing import smooth_path, steadiness
from objdisc.tracks.track import Track, coasted
from objdisc.tracks.tracklets import Observations, last_of_chain, usual_step
from objdisc.tracks.wholes import SURE, made_whole, one_to_a_piece, with_left_overs

Cameras = Float[np.ndarray, "time 3 3"]  # from each frame's pixels to the ground's

CANDIDATE, ACCEPTED = 0.38, 0.46  # the mean score of a track, before and after it is made whole
# Below this, the pieces of foreground are a better guide than the votes. A camera that follows a
# subject shows things unlike those that were drawn, so there the votes must be SURE.
DOUBTFUL = 0.58


def find_tracks(
    detections: np.ndarray,
    length: int,
    size: Size,
    cameras: Cameras | None = None,
    cuts: Sequence[int] = (),
    objects: int | None = None,
    min_size: float = 0.0,
) -> list[Track]:
    """Return the tracks in order of their start. Ids count from 1, as they are first seen."""
    pieces = detections[detections["piece"] & ~detections["left_over"]]
    voted = with_left_overs(scored(detections), detections[detections["left_over"]])
    voted = one_to_a_piece(voted, pieces)
    followed = cameras is not None and _follows(cameras, pieces)
    if cameras is None or followed:
        cameras = np.broadcast_to(np.eye(3), (length, 3, 3))

    def linked(rows: np.ndarray, least_score: float) -> tuple[Observations, list[Chain]]:
        time, box = rows["time"], rows["box"]
        at_border = np.minimum(box[:, :2], size[::-1] - box[:, 2:]).min(1) < 1.5
        # No link crosses a cut, since each counts as a gap that is too long.
        spaced = time + LONGEST_GAP * np.searchsorted(cuts, time, "right")
        on_ground = _carried(box, cameras[time])
        seen = Observations(spaced, on_ground, rows["score"], rows["looks"], at_border)
        if not len(rows):
            return seen, []
        last = last_of_chain(link(seen))
        order = np.argsort(last, kind="stable")
        chains = np.split(order, np.flatnonzero(np.diff(last[order])) + 1)
        chains = [each for each in chains if np.median(boxes.area(box[each])) >= min_size**2]
        return seen, real_objects(seen, chains, rows["piece"], least_score)

    rows = made_whole(
        [voted[each] for each in linked(voted, CANDIDATE)[1]],
        pieces,
        SURE if followed else DOUBTFUL,
    )
    seen, chains = linked(rows, ACCEPTED)
    if objects is not None:
        chains = individuals(seen, chains, objects)
    frames = steadiness(seen, chains)
    tracks = [
        _track(id_, rows["time"][stay], smooth_path(seen, stay, frames), cameras, size)
        for id_, chain in enumerate(sorted(chains, key=lambda chain: chain[0]), 1)
        for stay in _stays(chain, seen.time)
    ]
    return coasted(tracks, [0, *cuts, length], size)


def _follows(cameras: Cameras, rows: np.ndarray) -> bool:
    """Tell whether the camera follows its objects, which are then easier to link in the frame."""
    rows = rows[boxes.area(rows["box"]) >= boxes.area(rows["box"]).sum() / max(len(rows), 1)]
    time, box = rows["time"], rows["box"]
    return usual_step(time, box) < 0.9 * usual_step(time, _carried(box, cameras[time]))


def _stays(rows: Chain, time: np.ndarray) -> Iterator[Chain]:
    """Cut a chain where it is unseen for too long to guess at its way."""
    yield from np.split(rows, np.flatnonzero(np.diff(time[rows]) > LONGEST_GAP) + 1)


def _track(
    id_: int, time: np.ndarray, path: Float[np.ndarray, "time 4"], cameras: Cameras, size: Size
) -> Track:
    """Return a path over the ground as boxes in each frame's own pixels."""
    times = np.arange(time[0], time[-1] + 1)
    box = _carried(path, np.linalg.inv(cameras[times]))
    low = box[:, :2].clip(0, np.subtract(size[::-1], 1))
    box = np.hstack([low, box[:, 2:].clip(low + 1, size[::-1])])
    return Track(id_, int(time[0]), box, np.isin(times, time))


def _carried(box: Float[np.ndarray, "n 4"], transforms: Cameras) -> Float[np.ndarray, "n 4"]:
    """Move each box by its transform, and scale it as that does at its centre."""
    x, y, depth = np.einsum(
        "nij,nj->in", transforms, np.c_[boxes.centre(box) - 0.5, np.ones(len(box))]
    )
    zoom = np.sqrt(np.abs(np.linalg.det(transforms) / depth**3))
    centres = np.stack([x, y], 1) / depth[:, None] + 0.5
    return boxes.around(centres, boxes.extent(box) * zoom[:, None]).astype(np.float32)
