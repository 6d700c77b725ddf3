"""Check tracks against the connected pieces of the foreground, so that an id is one whole object.

The network can take a thing unlike any that it knows for a part, for several, or for nothing. No
one frame shows that, but a whole track does.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from objdisc.core import boxes
from objdisc.core.statistics import weighted_median
from objdisc.tracks.detections import PIECE

TOUCH = 0.3  # of the smaller box: a track and a piece that share this much belong together
APART = 0.1  # of a track's frames
SURE = 0.75  # a detection with a higher score is whole, whatever cable or shadow hangs on it
PARTIAL = 0.67  # one with a lower mean score may be a part
LEFT_OVER = 0.55  # the score of foreground outside all firm boxes
ONE_AREA = 0.3  # pieces whose log areas differ by less than this are of one size
FEWEST = 50  # pieces that it takes to say so
WHOLE = 0.7  # a track that usually has less of its piece's box than this is a part of it
SPECK = 0.2  # of both the usual area and the frame's largest: less is noise, or a distant crowd


class _Matches(NamedTuple):
    """A row for every frame of every track."""

    owner: Int[np.ndarray, " rows"]  # the track
    box: Float[np.ndarray, "rows 4"]
    whole: Float[np.ndarray, "rows 4"]  # around the pieces that it has to itself
    company: Int[np.ndarray, " rows"]  # the strongest track that touches any of its pieces
    main: Int[np.ndarray, " rows"]  # the piece that it overlaps most, or -1 unless it is alone
    touched: Bool[np.ndarray, " pieces"]


def of_one_size(areas: Float[np.ndarray, " pieces"]) -> Bool[np.ndarray, " pieces"]:
    """Mark the pieces that have the usual area, if most do, as animals of one kind would."""
    if not len(areas):
        return np.zeros(0, bool)
    sizeable = areas > weighted_median(areas, areas) / 4
    usual = np.abs(np.log(areas / np.median(areas[sizeable]))) < ONE_AREA
    return usual & (usual.sum() > max(sizeable.sum() / 2, FEWEST))


def one_to_a_piece(voted: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """Where objects are of one size, let a piece of that size replace unsure detections in it."""
    pieces = pieces[of_one_size(pieces["fill"] * boxes.area(pieces["box"]))]
    kept, stands = np.ones(len(voted), bool), np.ones(len(pieces), bool)
    for rows, near in _by_frame(voted["time"], pieces["time"]):
        box = voted["box"][rows, None]
        inside = boxes.intersection(box, pieces["box"][near]) > boxes.area(box) / 2
        stands[near] = ~inside[voted["score"][rows] > SURE].any(0)
        kept[rows] = ~inside[:, stands[near]].any(1)
    pieces["piece"] = False
    return _in_order([voted[kept], pieces[stands]])


def with_left_overs(voted: np.ndarray, left_over: np.ndarray) -> np.ndarray:
    """Let solid foreground that no firm box holds replace the faint detections in it."""
    areas, firm = boxes.area(voted["box"]), voted["score"] > LEFT_OVER
    if not firm.any():
        return voted
    large = boxes.area(left_over["box"]) > 2 * SPECK * np.median(areas[firm])
    left_over, kept = left_over[large & (left_over["fill"] > 0.3)], np.ones(len(voted), bool)
    for rows, near in _by_frame(voted["time"], left_over["time"]):
        shared = boxes.intersection(voted["box"][rows, None], left_over["box"][near]).max(1)
        kept[rows] = (shared < areas[rows] / 2) | (voted["score"][rows] >= 0.5)
    left_over["score"] *= LEFT_OVER / PIECE
    left_over["piece"] = False
    return _in_order([voted[kept], left_over])


def made_whole(tracks: list[np.ndarray], pieces: np.ndarray, doubtful: float) -> np.ndarray:
    """Return detections to link again. Tracks are tables of detections, strongest first.

    - A track whose mean score is `doubtful` gives way to its pieces, unless it is the distinct
      neighbour of a trusted one.
    - A track that is not sure, and is alone in larger pieces, gets their boxes.
    - A piece that no track touches becomes a detection.
    """
    if not len(pieces):
        return _in_order([pieces, *tracks])
    if tracks:
        tracks = sorted(tracks, key=lambda track: track["score"].mean() < doubtful)
        trusted = sum(track["score"].mean() >= doubtful for track in tracks)
        owner, _, _, company, _, named = _match(tracks, pieces)
        hosts = np.split(company, owner.searchsorted(np.arange(1, len(tracks))))
        tracks = tracks[:trusted] + [
            track
            for track, host in zip(tracks[trusted:], hosts[trusted:], strict=True)
            if _is_distinct(track, host[host < trusted], len(host), tracks)
        ]
        pieces = pieces.copy()
        pieces["piece"] = ~named

    owner, box, whole, _, main, touched = _match(tracks, pieces)
    areas, revised = boxes.area(pieces["box"]), []
    largest = np.zeros(pieces["time"][-1] + 1)  # in each frame
    np.maximum.at(largest, pieces["time"], areas)
    specks = areas < SPECK * np.minimum(weighted_median(areas, areas), largest[pieces["time"]])
    for index, track in enumerate(tracks):
        mine = np.arange(*owner.searchsorted([index, index + 1]))
        alone = mine[(main[mine] >= 0) & ~specks[main[mine]]]
        ratios = boxes.area(box[alone]) / boxes.area(whole[alone])
        score = track["score"].mean() if len(alone) > len(mine) / 3 else 1
        if score < PARTIAL and np.median(ratios) < WHOLE:
            grown = pieces[main[alone]]
            grown["box"], grown["piece"] = whole[alone], False
            track = np.concatenate([grown, track[~np.isin(track["time"], grown["time"])]])
        revised.append(track)

    return _in_order([pieces[~touched & ~specks], *revised])


def _is_distinct(
    track: np.ndarray, hosts: Int[np.ndarray, " frames"], length: int, tracks: list[np.ndarray]
) -> bool:
    """Tell a trusted track's neighbour from its part: it is also seen apart, or it draws away."""
    if len(hosts) < (1 - APART) * length:
        return len(hosts) > APART * length
    host = _interpolated(tracks[np.bincount(hosts).argmax()], track["time"])
    first, _, last = np.array_split(boxes.centre(track["box"]) - boxes.centre(host), 3)
    size = np.sqrt(np.median(boxes.area(track["box"])))
    return len(last) > 0 and np.hypot(*(last.mean(0) - first.mean(0))) > size / 2


def _match(tracks: list[np.ndarray], pieces: np.ndarray) -> _Matches:
    """Match every frame of every track, gaps included, with that frame's pieces."""
    spans = [np.arange(track["time"][0], track["time"][-1] + 1) for track in tracks]
    time = np.concatenate([np.zeros(0, int), *spans])
    owner = np.repeat(np.arange(len(tracks)), [len(span) for span in spans])
    box = np.concatenate([np.zeros((0, 4)), *map(_interpolated, tracks, spans)])
    whole, company, main = box.copy(), owner.copy(), np.full(len(owner), -1)
    touched = np.zeros(len(pieces), bool)
    for rows, near in _by_frame(time, pieces["time"]):
        theirs = pieces["box"][near]
        shared = boxes.intersection(box[rows, None], theirs)
        touches = shared > TOUCH * np.minimum(boxes.area(box[rows])[:, None], boxes.area(theirs))
        touched[near] = touches.any(0)
        strongest = np.where(touches, owner[rows, None], len(tracks)).min(0)
        company[rows] = np.minimum(owner[rows], np.where(touches, strongest, len(tracks)).min(1))
        alone = touches.any(1) & ~(touches & (touches.sum(0) > 1)).any(1)
        main[rows] = np.where(alone, near[shared.argmax(1)], -1)
        low = np.where(touches[..., None], theirs[:, :2], np.inf).min(1)
        high = np.where(touches[..., None], theirs[:, 2:], -np.inf).max(1)
        whole[rows[alone]] = np.hstack([low, high])[alone]
    return _Matches(owner, box, whole, company, main, touched)


def _interpolated(track: np.ndarray, span: np.ndarray) -> Float[np.ndarray, "time 4"]:
    return boxes.interpolated(track["box"], track["time"], span)


def _by_frame(first: np.ndarray, second: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield each common frame's places in two arrays of times, of which the second is sorted."""
    order = np.argsort(first, kind="stable")
    first = first[order]
    for time in np.intersect1d(first, second):
        ours, theirs = (np.arange(*each.searchsorted([time, time + 1])) for each in (first, second))
        yield order[ours], theirs


def _in_order(tables: list[np.ndarray]) -> np.ndarray:
    rows = np.concatenate(tables)
    return rows[np.argsort(rows["time"], kind="stable")]
