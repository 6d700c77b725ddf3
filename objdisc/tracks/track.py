"""A finished track, and what takes all tracks together: coasting, and a cap on their number."""

import bisect
import dataclasses

import numpy as np
from jaxtyping import Bool, Float

from objdisc.core import boxes
from objdisc.core.canvas import Size

COAST = 6  # frames
HIDDEN = 0.4  # the share of a box that others must cover


@dataclasses.dataclass(frozen=True)
class Track:
    """One object in every frame of an unbroken stay. With `objects`, an id can have several."""

    id: int
    start: int
    boxes: Float[np.ndarray, "time 4"]  # hidden parts included
    found: Bool[np.ndarray, " time"]  # where not, the box is interpolated

    @property
    def end(self) -> int:
        """The frame after the last."""
        return self.start + len(self.boxes)


def coasted(tracks: list[Track], cuts: list[int], size: Size) -> list[Track]:
    """Carry each track on beyond its ends, for as long as another object would hide it.

    `cuts` holds the first frame of each scene, and then the video's length.
    """
    if not tracks:
        return []
    spans = np.array([(track.start, track.end) for track in tracks])

    def onward(path: np.ndarray, times: range) -> np.ndarray:
        # What takes over just where a track ends is no occluder, but the same object.
        now = times.start - times.step
        others = [tracks[k] for k in np.flatnonzero((spans[:, 0] <= now) & (now < spans[:, 1]))]
        recent, ahead = boxes.centre(path[-COAST:]), []
        step = np.tile(recent[-1] - recent[0], 2) / max(len(recent) - 1, 1)
        for count, time in enumerate(times[: min(COAST, len(path))], 1):
            box = (path[-1] + count * step).clip(0, size[::-1] * 2)
            theirs = [
                each.boxes[time - each.start] for each in others if each.start <= time < each.end
            ]
            hidden = boxes.intersection(np.reshape(theirs, (-1, 4)), box).sum()
            if hidden <= HIDDEN * boxes.area(box) or boxes.area(box) < boxes.area(path[-1]) / 2:
                break
            ahead.append(box)
        return np.reshape(ahead, (-1, 4))

    longer = []
    for track in tracks:
        cut = bisect.bisect_right(cuts, track.start)
        before = onward(track.boxes[::-1], range(track.start - 1, cuts[cut - 1] - 1, -1))[::-1]
        after = onward(track.boxes, range(track.end, cuts[cut]))
        found = np.pad(track.found, (len(before), len(after)))
        path = np.concatenate([before, track.boxes, after])
        longer.append(Track(track.id, track.start - len(before), path, found))
    return sorted(longer, key=lambda track: track.start)


def most_at_once(tracks: list[Track]) -> int:
    """Return the number of slots that the tracks need."""
    starts, ends = np.sort([[track.start, track.end] for track in tracks] or [[0, 0]], 0).T
    return int((starts.searchsorted(starts, "right") - ends.searchsorted(starts, "right")).max())


def fitting(tracks: list[Track], slots: int) -> list[Track]:
    """Leave out the tracks that are seen least, until `slots` hold the rest."""
    if most_at_once(tracks) <= slots:
        return tracks
    taken, kept = np.zeros(max(track.end for track in tracks), int), []
    for track in sorted(tracks, key=lambda track: -track.found.sum()):
        if taken[track.start : track.end].max() < slots:
            taken[track.start : track.end] += 1
            kept.append(track)
    return sorted(kept, key=lambda track: track.start)
