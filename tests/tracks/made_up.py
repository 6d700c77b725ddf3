"""Tables of detections for boxes that follow given paths. Boxes that touch share a blob."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from objdisc.core import boxes
from objdisc.tracks.candidates import Recording
from objdisc.tracks.detections import BLOB, DETECTION
from objdisc.tracks.tracking import find_tracks

SIZE = (400, 600)


def along(times, centres, size=(10, 20), colour=0.2, contrast=0.5):
    rows = np.zeros(len(times), DETECTION)
    rows["time"], rows["score"], rows["fill"], rows["mask"] = times, 0.9, 1, 255
    rows["box"] = np.hstack([centres - np.divide(size, 2), centres + np.divide(size, 2)])
    rows["colours"], rows["contrast"], rows["brightening"] = colour, contrast, -1
    rows["area"], rows["axes"] = np.prod(size), np.sort(size)[::-1] / np.sqrt(12)
    return rows


def seen(times, x, speed=2, y=100, **appearance):
    return along(times, np.c_[x + speed * np.array(times), np.full(len(times), y)], **appearance)


def with_blobs(voted):
    """Return one frame's voted rows, and after them a blob for each group that touches."""
    grown = voted["box"] + [-0.1, -0.1, 0.1, 0.1]
    count, groups = connected_components(boxes.intersection(grown[:, None], grown) > 0)
    blobs = voted[np.unique(groups, return_index=True)[1]]
    np.minimum.at(blobs["box"][:, :2], groups, voted["box"][:, :2])
    np.maximum.at(blobs["box"][:, 2:], groups, voted["box"][:, 2:])
    blobs["kind"], blobs["score"] = BLOB, 1
    blobs["area"] = np.minimum(np.bincount(groups, voted["area"], count), boxes.area(blobs["box"]))
    blobs["axes"] = np.sort(boxes.extent(blobs["box"]))[:, ::-1] / np.sqrt(12)
    voted["blob"] = len(voted) + groups - np.arange(len(voted))
    return np.concatenate([voted, blobs])


def link(*objects, length=400, cameras=None, cuts=(), **settings):
    rows = np.concatenate(objects)
    frames = [with_blobs(rows[rows["time"] == time]) for time in np.unique(rows["time"])]
    cameras = np.tile(np.eye(3), (length, 1, 1)) if cameras is None else cameras
    return find_tracks(np.concatenate(frames), Recording(SIZE, cameras, cuts), **settings)


def track(*objects, **settings):
    return link(*objects, **settings).tracks
