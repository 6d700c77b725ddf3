"""Undo the swaps of identity that happen when objects meet, by how they look before and after."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage

from objdisc.tracks.linking import Track, velocity

TOUCHING = 0.1  # the share of the smaller box that two boxes have in common
CLOSE = 0.3  # and the share from which they can be mistaken for each other
SEEN = 0.7  # the share of an object that must show for its colours to count
IN_FRAME = 0.9
FEWEST_FRAMES = 5  # in which an object must be seen alone, on each side of a meeting
MOST_FRAMES = 30
HORIZON = 200  # frames from the meeting within which those are sought
COURSE_FRAMES = 12  # over which velocities are measured
BETTER = 0.7  # a swap must bring the change of colours down to this share
NOTICEABLE = 0.06  # and remove this much of it, as a share of the contrast
TURN = 0.5  # of all four speeds, which it may add to the change of velocities


class _Meeting(NamedTuple):
    """The frame in which two touching tracks come closest."""

    overlap: float
    time: int
    pair: tuple[int, int]


class _Strand(NamedTuple):
    """A track, with what must follow its entries through a swap."""

    track: Track
    alone: Bool[np.ndarray, " time"]
    origin: np.ndarray  # the index of the track that each entry was first in


def untangle(tracks: list[Track], contrast: float) -> None:
    """Swap the rest of two tracks wherever each leaves a meeting in the other's colours.

    The tracks are in order of start. The closest meetings are looked at first, since an error
    shows equally at any nearby meeting.
    """
    strands = [
        _Strand(track, _in_plain_view(track.entries), np.full(len(track.entries), index))
        for index, track in enumerate(tracks)
    ]
    holders = [{index} for index in range(len(tracks))]  # of each original track's entries
    for _, time, pair in sorted(_meetings(strands), reverse=True):
        first, second = (
            next(each for each in holders[origin] if _holds(strands[each], origin, time))
            for origin in pair
        )
        if _mistaken(strands[first], strands[second], time, contrast):
            strands[first], strands[second] = (
                _spliced(strands[first], strands[second], time),
                _spliced(strands[second], strands[first], time),
            )
            for index in (first, second):
                tracks[index] = strands[index].track
                for origin in np.unique(strands[index].origin):
                    holders[origin].add(index)


def _in_plain_view(entries: np.ndarray) -> Bool[np.ndarray, " time"]:
    return entries["found"] & (entries["visible"] > SEEN) & (entries["in_frame"] > IN_FRAME)


def _meetings(strands: list[_Strand]) -> Iterator[_Meeting]:
    """Yield the close meetings, and strike the frames in which tracks touch from `alone`."""
    in_view: list[int] = []
    for index, (track, alone, _) in enumerate(strands):
        in_view = [other for other in in_view if strands[other].track.end > track.start]
        for other in in_view:
            elder, elder_alone, _ = strands[other]
            now = slice(track.start - elder.start, track.end - elder.start)
            boxes = elder.boxes[now]
            overlap = _overlap(boxes, track.boxes[: len(boxes)])
            elder_alone[now] &= overlap <= TOUCHING
            alone[: len(boxes)] &= overlap <= TOUCHING
            for (run,) in ndimage.find_objects(ndimage.label(overlap > TOUCHING)[0]):
                closest = run.start + int(overlap[run].argmax())
                if overlap[closest] > CLOSE:
                    yield _Meeting(overlap[closest], track.start + closest, (other, index))
        in_view.append(index)


def _overlap(
    first: Float[np.ndarray, "time 4"], second: Float[np.ndarray, "time 4"]
) -> Float[np.ndarray, " time"]:
    reach = (first[:, 2:] + second[:, 2:]) / 2 - np.abs(first[:, :2] - second[:, :2])
    shared = np.clip(reach, 0, np.minimum(first[:, 2:], second[:, 2:])).prod(1)
    return shared / np.minimum(first[:, 2:].prod(1), second[:, 2:].prod(1))


def _holds(strand: _Strand, origin: int, time: int) -> bool:
    track = strand.track
    return track.start <= time < track.end and strand.origin[time - track.start] == origin


def _mistaken(first: _Strand, second: _Strand, time: int, contrast: float) -> bool:
    sides = [*_sides(first, time), *_sides(second, time)]
    if min(map(len, sides)) < FEWEST_FRAMES:
        return False
    colours = np.array([np.median(side["colour"], 0).ravel() for side in sides])
    kept, swapped = _changes(colours / contrast / np.sqrt(colours.shape[1]))
    # Two that pass each other where light meets shade trade colours too, but keep their courses.
    velocities = np.array([*_courses(first.track, time), *_courses(second.track, time)])
    kept_turn, swapped_turn = _changes(velocities)
    straight = swapped_turn <= kept_turn + TURN * np.linalg.norm(velocities, axis=1).sum()
    return bool(straight and swapped < min(BETTER * kept, kept - NOTICEABLE))


def _sides(strand: _Strand, time: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the last entries before a time in which the object is alone, and the first after."""
    now = time - strand.track.start
    before, after = (
        strand.track.entries[frames][strand.alone[frames]]
        for frames in (slice(max(now - HORIZON, 0), now), slice(now, now + HORIZON))
    )
    return before[-MOST_FRAMES:], after[:MOST_FRAMES]


def _courses(track: Track, time: int) -> Float[np.ndarray, "2 2"]:
    """Return the velocity before a time, and after."""
    now, boxes = time - track.start, track.boxes
    spans = boxes[max(now - COURSE_FRAMES, 0) : now], boxes[now : now + COURSE_FRAMES]
    return np.array([velocity(span) for span in spans])


def _changes(values: Float[np.ndarray, "4 features"]) -> tuple[float, float]:
    """Return the change from before to after in two tracks, as they are and swapped.

    The rows are the first before and after, then the second before and after.
    """
    distances = np.linalg.norm(values[[0, 2], None] - values[[1, 3]], axis=-1)
    return np.trace(distances), np.trace(distances[::-1])


def _spliced(head: _Strand, tail: _Strand, time: int) -> _Strand:
    def splice(early: np.ndarray, late: np.ndarray) -> np.ndarray:
        return np.concatenate([early[: time - head.track.start], late[time - tail.track.start :]])

    track = Track(head.track.start, splice(head.track.entries, tail.track.entries))
    return _Strand(track, splice(head.alone, tail.alone), splice(head.origin, tail.origin))
