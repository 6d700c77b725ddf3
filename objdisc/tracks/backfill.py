"""Extend tracks back to before they were found, when they were still a part of another layer."""

import numpy as np
from jaxtyping import Float

from objdisc.tracks.linking import Track

Box = Float[np.ndarray, "... 4"]

SETTLING = 2  # frames after a split at which the two layers' boxes are read
LONGEST = 60  # frames
PAIRED = 0.3  # of the way from the parent's own shape to the pair's, which its box must have kept
LEAST_CHANGE = 0.15  # between those two shapes, for the box to tell which it had


def backfill(tracks: list[Track]) -> None:
    """Give each track that split off from another its place in that one's earlier boxes.

    The two keep their places within the box that they shared, for as long as it has the shape of
    the pair rather than that of the parent alone.
    """
    track_of = {int(id_): track for track in tracks for id_ in np.unique(track.entries["id"])}
    for child in sorted(tracks, key=lambda track: -track.start):
        parent = track_of.get(int(child.entries["parent"][0]), child)
        split = child.start - parent.start
        if split < 1 or min(parent.end, child.end) <= child.start + SETTLING:
            continue
        own, other = child.entries[SETTLING], parent.entries[split + SETTLING]
        pair = _union(own["box"], other["box"])
        change = _shape(pair) - _shape(other["box"])
        if abs(change) < LEAST_CHANGE or other["time"] != own["time"]:
            continue
        earlier = parent.entries[max(split - LONGEST, 0) : split]
        paired = (_shape(earlier["box"]) - _shape(other["box"])) / change > PAIRED
        count = int(np.cumprod(paired[::-1]).sum())
        shared = earlier["box"][len(earlier) - count :].copy()
        parent.entries = parent.entries.copy()
        parent.entries[split - count : split] = _stand_ins(other, pair, shared)
        child.entries = np.concatenate([_stand_ins(own, pair, shared), child.entries])
        child.start -= count


def _shape(box: Box) -> Float[np.ndarray, "..."]:
    return np.log(box[..., 2] / box[..., 3])


def _union(first: Box, second: Box) -> Box:
    low = np.minimum(first[:2] - first[2:] / 2, second[:2] - second[2:] / 2)
    high = np.maximum(first[:2] + first[2:] / 2, second[:2] + second[2:] / 2)
    return np.concatenate([(low + high) / 2, high - low])


def _stand_ins(entry: np.ndarray, pair: Box, shared: Box) -> np.ndarray:
    """Return copies of an entry that lie in the `shared` boxes as it lies in `pair`."""
    stretch = shared[:, 2:] / pair[2:]
    size = entry["box"][2:] * stretch.max(1, keepdims=True)
    size = np.minimum(size, shared[:, 2:])
    place = (entry["box"][:2] - pair[:2]) / np.maximum(pair[2:] - entry["box"][2:], 1)
    copies = np.repeat(entry, len(shared))
    copies["box"] = np.concatenate([shared[:, :2] + place * (shared[:, 2:] - size), size], 1)
    return copies
