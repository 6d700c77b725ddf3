"""Whole tracks show what no single frame can: what was a flicker, and what was one object."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float
from scipy import ndimage

SHORTEST = 6  # frames in which an object must be found
SHORTEST_STILL = 30  # the same, for one that never leaves its place
LEAST_ALONE = 12  # frames, for a layer that later joined another
DIRECT = 0.5  # of its path: an object that gets this far goes somewhere, rather than to and fro
FAR = 3.0  # usual sizes: so does one that gets this far by any path
CLUTTER = 0.5  # of the usual size: a smaller thing that stays in its place is no object
FLEETING = 0.15  # brief tracks for each frame, and their share of the area, that are too many
STRIKING = 0.15  # of the frame's side: a brief thing of this size is a near object, not a flicker
LEAST_IN_FRAME = 0.02
VELOCITY_FRAMES = 6  # at the end of a track, over which its velocity is measured
LEAVING = 0.5  # a track that ends with less of itself in the frame has left
LONGEST_GAP = 40  # frames
LONGEST_OVERLAP = 4
LINK_DISTANCE = 0.6  # in object sizes
LINK_DRIFT = 0.05  # in object sizes, for each frame of a gap
LINK_SIZE = 0.7  # difference of the logarithms of the heights or the widths
LINK_COLOUR = 0.4  # as a share of the contrast
CENTRE_SMOOTHING = 1.0  # frames
SIZE_SMOOTHING = 3.0


@dataclasses.dataclass
class Track:
    """One object: an ENTRY for each frame from its first to its last.

    Where a frame's entry was filled in, its `time` and `id` name the layer that stands in.
    """

    start: int
    entries: np.ndarray

    @property
    def end(self) -> int:
        """The frame after the last."""
        return self.start + len(self.entries)

    @property
    def boxes(self) -> Float[np.ndarray, "time 4"]:
        """The centre and size in each frame."""
        return self.entries["box"]


def clean_tracks(
    entries: np.ndarray, length: int, usual_size: float, contrast: float, frame_side: float
) -> tuple[list[Track], bool]:
    """Return the objects that the entries show, and whether many were too brief to follow.

    `frame_side` is the square root of the frame's area.
    """
    absorbed = set(entries["absorbed"].tolist())
    tracks = link(list(fragments(entries)), contrast)
    tracks = [
        _until_merged(each) if each.entries["id"][-1] in absorbed else each for each in tracks
    ]
    objects = [track for track in tracks if is_object(track, length, usual_size)]
    brief = [
        track
        for track in tracks
        if _is_brief(track, length) and _size(track) > CLUTTER * usual_size
    ]
    # Where much of the foreground is in brief pieces, they are fast objects and not flickers.
    fleeting = len(brief) > length * FLEETING and _area(brief) > FLEETING * _area(objects)
    return objects + [t for t in brief if fleeting or _size(t) > STRIKING * frame_side], fleeting


def _area(tracks: list[Track]) -> float:
    return sum(float(track.entries["area"].sum()) for track in tracks)


def _size(track: Track) -> float:
    return float(np.sqrt(np.median(track.boxes[:, 2:], axis=0).prod())) if len(track.boxes) else 0


def _is_brief(track: Track, length: int) -> bool:
    return bool(track.entries["found"].sum() < max(min(SHORTEST, length // 3), 1))


def fragments(entries: np.ndarray) -> Iterator[Track]:
    """Yield each layer's life, up to the last frame in which it was found."""
    by_id = entries[np.argsort(entries["id"], kind="stable")]
    for life in np.split(by_id, np.flatnonzero(np.diff(by_id["id"])) + 1):
        found = np.flatnonzero(life["found"] & (life["in_frame"] > LEAST_IN_FRAME))
        if len(found):
            yield Track(int(life["time"][found[0]]), life[found[0] : found[-1] + 1])


def _until_merged(track: Track) -> Track:
    """Keep, of a track that ended as a part of another, only its time as an object of its own."""
    alone = np.flatnonzero(np.diff(track.entries["alone"]) > 0)
    return Track(track.start, track.entries[: alone[-1] + 2 if len(alone) >= LEAST_ALONE else 0])


def is_object(track: Track, length: int, usual_size: float) -> bool:
    """Tell an object from leaves, water or noise, which are brief, or are small and go nowhere."""
    if _is_brief(track, length):
        return False
    boxes, size = track.boxes[track.entries["found"]], _size(track)
    travel = np.hypot(*np.ptp(boxes[:, :2], axis=0))
    path = np.hypot(*np.diff(boxes[:, :2], axis=0).T).sum()
    if travel > max(size, DIRECT * path) or travel > FAR * max(size, usual_size):
        return True
    return size > CLUTTER * usual_size and len(boxes) >= min(SHORTEST_STILL, length // 3)


def velocity(boxes: Float[np.ndarray, "time 4"]) -> Float[np.ndarray, "2"]:
    """Return the mean velocity of some boxes' centres."""
    return (boxes[-1, :2] - boxes[0, :2]) / max(len(boxes) - 1, 1)


def link(tracks: list[Track], contrast: float) -> list[Track]:
    """Join each track that ends to the one that takes up its path, the surest pairs first."""
    tracks = sorted(tracks, key=lambda track: track.start)
    starts = np.array([track.start for track in tracks])
    pairs = []
    for first, track in enumerate(tracks):
        soonest = max(track.end - LONGEST_OVERLAP, track.start + 1)
        for second in range(*starts.searchsorted([soonest, track.end + LONGEST_GAP])):
            if (cost := _link_cost(track, tracks[second], contrast)) < 1:
                pairs.append((cost, first, second))
    successor: dict[int, int] = {}
    taken: set[int] = set()
    for _, first, second in sorted(pairs):
        if first not in successor and second not in taken:
            successor[first] = second
            taken.add(second)
    joined = []
    for index in sorted(set(range(len(tracks))) - taken):
        track = tracks[index]
        while index in successor:
            index = successor[index]
            track = _join(track, tracks[index])
        joined.append(track)
    return joined


def _link_cost(first: Track, second: Track, contrast: float) -> float:
    if second.end <= first.end or min(len(first.entries), len(second.entries)) < 3:
        return np.inf
    if first.entries["in_frame"][-1] < LEAVING:
        return np.inf  # whatever comes in next may be another object
    tail, head = first.entries[-VELOCITY_FRAMES:], second.entries[:VELOCITY_FRAMES]
    gap = second.start - first.end + 1
    sizes = tail["box"][:, 2:].max(0), head["box"][:, 2:].max(0)
    way = head["box"][0, :2] - tail["box"][-1, :2]
    stray = way - gap * (velocity(tail["box"]) + velocity(head["box"])) / 2
    allowed = np.sqrt(np.maximum(*sizes).prod()) * (LINK_DISTANCE + LINK_DRIFT * abs(gap))
    tint = tail["colour"].mean(0) - head["colour"].mean(0)
    terms = (
        np.hypot(*stray) / allowed,
        np.abs(np.log(sizes[0] / sizes[1])).mean() / LINK_SIZE,
        np.sqrt((tint**2).mean()) / contrast / LINK_COLOUR,
        gap / LONGEST_GAP / 2,
    )
    return float(np.linalg.norm(terms))


def _join(first: Track, second: Track) -> Track:
    """Return one track for two, with the first's last layer gliding across the gap."""
    before = first.entries[: second.start - first.start]
    gap = max(second.start - first.end, 0)
    bridge = np.repeat(before[-1:], gap)
    bridge["box"] = np.linspace(before["box"][-1], second.boxes[0], gap + 2)[1:-1]
    bridge["found"], bridge["visible"] = False, 0
    return Track(first.start, np.concatenate([before, bridge, second.entries]))


def smooth_boxes(track: Track) -> Float[np.ndarray, "time 4"]:
    """Return the track's boxes, straight across the frames in which it was lost, and smoothed."""
    times, found = np.arange(len(track.entries)), track.entries["found"].copy()
    found[[0, -1]] = True
    boxes = np.stack([np.interp(times, times[found], each) for each in track.boxes[found].T], 1)
    # Mirroring the ends through a point keeps a steady motion as it is.
    padded = np.pad(boxes[:, :2], ((4, 4), (0, 0)), "reflect", reflect_type="odd")
    centres = ndimage.gaussian_filter1d(padded, CENTRE_SMOOTHING, 0)[4:-4]
    sizes = ndimage.gaussian_filter1d(boxes[:, 2:], SIZE_SMOOTHING, 0, mode="nearest")
    return np.concatenate([centres, sizes], 1)
