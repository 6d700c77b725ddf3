"""MOTChallenge files, and the scores of tracked boxes as TrackEval defines them."""

import codecs
import math
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.optimize import linear_sum_assignment

from objdisc.core import boxes
from objdisc.errors import InputError

# One row a box: frame, id, left, top, width, height.
Tracks = Float[np.ndarray, "boxes 6"]

_MIN_IOU = 0.5 - np.finfo(float).eps
_COLUMNS = "frame, id, left, top, width, height"


class _Overlaps(NamedTuple):
    """The boxes of one frame, with the similarity of each pair."""

    true_ids: np.ndarray
    found_ids: np.ndarray
    ious: Float[np.ndarray, "true found"]


def read_mot(path: str | Path) -> Tracks:
    """Return the boxes of a MOTChallenge file, without those whose seventh column is 0.

    That column is how MOTChallenge's ground truth marks a box that is not to be scored.
    """
    boxes: dict[tuple[float, float], list[float]] = {}
    for number, line in enumerate(_read_lines(Path(path)), start=1):
        fields = _split(line)
        if not fields or fields[0].startswith("#"):
            continue
        if not boxes and not any(math.isfinite(_to_number(field)) for field in fields):
            if sum(map(bool, fields)) >= 6 and not fields[0].lower().startswith("frame"):
                raise InputError(
                    f"Line {number} of {path} names the first column {fields[0]!r}; "
                    f"put the columns in the order {_COLUMNS}."
                )
            continue  # a title, or the names of the columns
        box = [_to_number(field) for field in fields[:6]]
        numbered = len(box) == 6 and box[0].is_integer() and box[1].is_integer()
        if not (numbered and all(map(math.isfinite, box)) and min(box[4:]) >= 0):
            raise InputError(
                f"Line {number} of {path} is {line.strip()[:60]!r}; "
                f"make it start with six numbers: {_COLUMNS}."
            )
        if len(fields) > 6 and _to_number(fields[6]) == 0:
            continue
        if boxes.setdefault((box[0], box[1]), box) is not box:
            raise InputError(
                f"Line {number} of {path} gives id {box[1]:.0f} a second box in frame "
                f"{box[0]:.0f}; keep one box for each id in a frame."
            )
    return np.array(list(boxes.values()), np.float64).reshape(-1, 6)


def score_tracks(
    truth: Tracks,
    found: Tracks,
    scored: Bool[np.ndarray, " boxes"] | None = None,
    radius: float | None = None,
) -> dict[str, float]:
    """Return MOTA, IDF1 and HOTA over the frames up to the last that has any truth.

    A true row that is not `scored` is no target, and a box that matches it is dropped. With a
    `radius`, true rows are points (frame, id, x, y), counted from 0, which match a box whose
    centre is that near; their similarity falls from 1 to 0.5 over the radius.
    """
    truth, found = scored_rows(truth, found, scored, radius)
    return {each.__name__.upper(): each(truth, found, radius) for each in (mota, idf1, hota)}


def scored_rows(
    truth: Tracks,
    found: Tracks,
    scored: Bool[np.ndarray, " boxes"] | None = None,
    radius: float | None = None,
    excused: Bool[np.ndarray, " found"] | None = None,
) -> tuple[Tracks, Tracks]:
    """Return the true and the found rows that count. `excused` boxes count only if they match."""
    scored = np.ones(len(truth), bool) if scored is None else scored
    kept = found[:, 0] <= truth[:, 0].max(initial=0)
    if excused is not None:
        kept &= ~excused
    matches = matched_rows(truth, found, radius)
    kept[matches >= 0] = scored[matches[matches >= 0]]
    return truth[scored], found[kept]


def matched_rows(truth: Tracks, found: Tracks, radius: float | None) -> Int[np.ndarray, " found"]:
    """Return the true row that each found box matches in its frame, or −1."""
    matches = np.full(len(found), -1)
    true, match = (np.c_[each[:, 0], range(len(each)), each[:, 2:]] for each in (truth, found))
    for true_rows, found_rows, similarity in _overlaps(true, match, radius):
        rows, columns = _matched(np.where(similarity >= _MIN_IOU, similarity, 0))
        matches[found_rows[columns].astype(int)] = true_rows[rows]
    return matches


class Switch(NamedTuple):
    """A true object that passes from one found id to another."""

    last_frame: int  # in which it had the old id
    frame: int
    old_id: int
    new_id: int


def match_over_time(
    truth: Tracks, found: Tracks, radius: float | None = None
) -> tuple[int, list[Switch]]:
    """Return the number of true boxes that are matched, and the switches of id."""
    matches, switches = 0, []
    last_match: dict[float, tuple[int, float]] = {}  # of each true id, however long ago
    current: dict[float, float] = {}
    frames = np.intersect1d(truth[:, 0], found[:, 0]).astype(int).tolist()
    for frame, (true_ids, found_ids, ious) in zip(
        frames, _overlaps(truth, found, radius), strict=True
    ):
        continued = np.array([current.get(true, np.nan) for true in true_ids])[:, None] == found_ids
        # A match of the frame before is kept for as long as its boxes overlap enough.
        rows, columns = _matched(np.where(ious >= _MIN_IOU, ious + 1000 * continued, 0))
        current = dict(zip(true_ids[rows], found_ids[columns], strict=True))
        matches += len(current)
        for true, match in current.items():
            last_frame, old = last_match.get(true, (frame, match))
            if old != match:
                switches.append(Switch(last_frame, frame, int(old), int(match)))
            last_match[true] = frame, match
    return matches, switches


def mota(truth: Tracks, found: Tracks, radius: float | None = None) -> float:
    """Return MOTA = 1 − (misses + false boxes + switches of id) / true boxes, at IoU 0.5."""
    matches, switches = match_over_time(truth, found, radius)
    errors = (len(truth) - matches) + (len(found) - matches) + len(switches)
    return 1 - errors / len(truth) if len(truth) else float("nan")


def idf1(truth: Tracks, found: Tracks, radius: float | None = None) -> float:
    """Return IDF1 = 2 IDTP / (true boxes + found boxes), at IoU 0.5.

    IDTP counts the boxes that match under the best one-to-one pairing of whole tracks.
    """
    true_tracks, found_tracks = np.unique(truth[:, 1]), np.unique(found[:, 1])
    shared = np.zeros((len(true_tracks), len(found_tracks)))
    for true_ids, found_ids, ious in _overlaps(truth, found, radius):
        pairs = np.ix_(true_tracks.searchsorted(true_ids), found_tracks.searchsorted(found_ids))
        shared[pairs] += ious >= _MIN_IOU
    matches = float(shared[_matched(shared)].sum())
    return 2 * matches / (len(truth) + len(found)) if len(truth) else float("nan")


def hota(truth: Tracks, found: Tracks, radius: float | None = None) -> float:
    """Return HOTA (Luiten et al., 2021): √(detection × association), as a mean over 19 IoUs."""
    if not len(truth):
        return float("nan")
    (true_tracks, true_lengths), (found_tracks, found_lengths) = (
        np.unique(rows[:, 1], return_counts=True) for rows in (truth, found)
    )
    frames = [
        (true_tracks.searchsorted(true_ids), found_tracks.searchsorted(found_ids), ious)
        for true_ids, found_ids, ious in _overlaps(truth, found, radius)
    ]
    lengths = true_lengths[:, None] + found_lengths
    together = np.zeros(lengths.shape)
    for true, match, ious in frames:
        rivalry = ious.sum(0) + ious.sum(1, keepdims=True) - ious
        together[np.ix_(true, match)] += ious / np.maximum(rivalry, np.finfo(float).eps)
    alignment = together / (lengths - together)

    levels = np.arange(0.05, 0.99, 0.05) - np.finfo(float).eps
    shared = np.zeros((len(levels), *lengths.shape))
    for true, match, ious in frames:
        rows, columns = _matched(alignment[np.ix_(true, match)] * ious)
        shared[:, true[rows], match[columns]] += ious[rows, columns] >= levels[:, None]
    association = (shared**2 / (lengths - shared)).sum((1, 2))
    return float(np.sqrt(association / (len(truth) + len(found) - shared.sum((1, 2)))).mean())


def _matched(worth: Float[np.ndarray, "true found"]) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns of the best pairing, without pairs that are worth nothing."""
    rows, columns = linear_sum_assignment(worth, maximize=True)
    real = worth[rows, columns] > 0
    return rows[real], columns[real]


def _overlaps(truth: Tracks, found: Tracks, radius: float | None) -> Iterator[_Overlaps]:
    """Yield, in order, each frame that has both true and found boxes."""
    true_frames, found_frames = _by_frame(truth), _by_frame(found)
    for frame in sorted(true_frames.keys() & found_frames.keys()):
        true, match = true_frames[frame], found_frames[frame]
        if radius is None:
            similarity = boxes.iou(_corners(true)[:, None], _corners(match))
        else:  # a box's corner counts from 1, and the centre of its first pixel is half inside
            apart = true[:, None, 2:4] - mot_centres(match)
            similarity = np.maximum(1 - np.linalg.norm(apart, axis=-1) / (2 * radius), 0)
        yield _Overlaps(true[:, 1], match[:, 1], similarity)


def mot_centres(rows: Tracks) -> Float[np.ndarray, "boxes 2"]:
    """Return each box's centre, where the first pixel's is (0, 0)."""
    return boxes.centre(_corners(rows)) - 1.5


def _corners(rows: Tracks) -> Float[np.ndarray, "boxes 4"]:
    return np.hstack([rows[:, 2:4], rows[:, 2:4] + rows[:, 4:6]]).astype(float)


def _by_frame(tracks: Tracks) -> dict[float, Tracks]:
    tracks = tracks[np.argsort(tracks[:, 0], kind="stable")]
    frames, firsts = np.unique(tracks[:, 0], return_index=True)
    return dict(zip(frames.tolist(), np.split(tracks, firsts)[1:], strict=True))


def _read_lines(path: Path) -> list[str]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}); check its path.") from error
    marked_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = content.decode("utf-16" if marked_utf16 else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not plain text; save it as comma-separated values in UTF-8.")
    return unicodedata.normalize("NFKC", text).rstrip("\x1a").splitlines()


def _split(line: str) -> list[str]:
    separator = next((mark for mark in ";\t|," if mark in line.strip()), None)
    fields = [field.strip().strip("\"'").strip() for field in line.strip().split(separator)]
    return fields if any(fields) else []


def _to_number(field: str) -> float:
    try:
        # A comma is left in a field only by a spreadsheet that writes it as the decimal mark.
        return float(field.replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan
