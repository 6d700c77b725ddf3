"""MOTChallenge files, and the scores of tracked boxes as TrackEval defines them."""

import codecs
import math
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.optimize import linear_sum_assignment

from objdisc.errors import InputError

# One row a box: frame, id, left, top, width, height.
Tracks = Float[np.ndarray, "boxes 6"]

_MIN_IOU = 0.5 - np.finfo(float).eps
_COLUMNS = "frame, id, left, top, width, height"


class _Overlaps(NamedTuple):
    """The boxes of one frame, with IoUs that are too small to match set to 0."""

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


def mota(truth: Tracks, found: Tracks) -> float:
    """Return MOTA = 1 − (misses + false boxes + switches of id) / true boxes, at IoU 0.5."""
    matches = switches = 0
    last_match: dict[float, float] = {}  # of each true id, however long ago
    current: dict[float, float] = {}
    for true_ids, found_ids, ious in _overlaps(truth, found):
        continued = np.array([current.get(true, np.nan) for true in true_ids])[:, None] == found_ids
        # A match of the frame before is kept for as long as its boxes overlap enough.
        worth = np.where(ious > 0, ious + 1000 * continued, 0)
        current = {
            true_ids[row]: found_ids[column]
            for row, column in zip(*linear_sum_assignment(worth, maximize=True), strict=True)
            if worth[row, column] > 0
        }
        matches += len(current)
        switches += sum(last_match.get(true, match) != match for true, match in current.items())
        last_match |= current
    errors = (len(truth) - matches) + (len(found) - matches) + int(switches)
    return 1 - errors / len(truth) if len(truth) else float("nan")


def idf1(truth: Tracks, found: Tracks) -> float:
    """Return IDF1 = 2 IDTP / (true boxes + found boxes), at IoU 0.5.

    IDTP counts the boxes that match under the best one-to-one pairing of whole tracks.
    """
    true_tracks, found_tracks = np.unique(truth[:, 1]), np.unique(found[:, 1])
    shared = np.zeros((len(true_tracks), len(found_tracks)))
    for true_ids, found_ids, ious in _overlaps(truth, found):
        pairs = np.ix_(true_tracks.searchsorted(true_ids), found_tracks.searchsorted(found_ids))
        shared[pairs] += ious > 0
    matches = float(shared[linear_sum_assignment(shared, maximize=True)].sum())
    return 2 * matches / (len(truth) + len(found)) if len(truth) else float("nan")


def _overlaps(truth: Tracks, found: Tracks) -> Iterator[_Overlaps]:
    """Yield, in order, each frame that has both true and found boxes."""
    true_frames, found_frames = _by_frame(truth), _by_frame(found)
    for frame in sorted(true_frames.keys() & found_frames.keys()):
        true, match = true_frames[frame][:, None], found_frames[frame][None]
        low = np.maximum(true[..., 2:4], match[..., 2:4])
        high = np.minimum(true[..., 2:4] + true[..., 4:6], match[..., 2:4] + match[..., 4:6])
        shared = np.maximum(high - low, 0).prod(axis=-1)
        union = true[..., 4:6].prod(axis=-1) + match[..., 4:6].prod(axis=-1) - shared
        ious = shared / np.maximum(union, np.finfo(float).tiny)
        yield _Overlaps(true[:, 0, 1], match[0, :, 1], np.where(ious >= _MIN_IOU, ious, 0))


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
