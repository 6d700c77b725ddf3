"""Scores of the masks of one clip. In a label image 0 is background and k + 1 is layer k.

An object's tube is all its pixels in all frames. Scores compare tubes, so a swap of ids counts.
"""

from collections.abc import Iterable

import numpy as np
from jaxtyping import Bool, Int, Integer, Shaped
from scipy.optimize import linear_sum_assignment

Labels = Integer[np.ndarray, "time height width"]

_PIXELS_AT_ONCE = 1 << 22  # bounds the memory that a whole video needs
_FOREGROUND, _BACKGROUND, _SHADOW = 255, 0, 50  # ChangeDetection.net's labels
_WARM_UP = 2  # frames that Weis et al. leave out of their MOTA
_SPECK = 5  # pixels that a mask must exceed to count in it


def foreground_ari(truth: Labels, found: Labels) -> float:
    """Return the adjusted Rand index over the true objects' pixels, or NaN if there are none.

    ARI = (pairs together in both − chance) / (mean of the pairs together in each − chance)
    """
    counts = _count_shared_pixels(truth, found)[1:].astype(np.float64)
    if not counts.any():
        return float("nan")
    in_both, in_truth, in_found, in_all = (
        float(np.sum(sizes * (sizes - 1))) / 2
        for sizes in (counts, counts.sum(axis=1), counts.sum(axis=0), counts.sum())
    )
    if in_both == in_truth == in_found:  # the same partition, for which the ratio can be 0 / 0
        return 1.0
    chance = in_truth * in_found / in_all
    return (in_both - chance) / ((in_truth + in_found) / 2 - chance)


def match_tubes(truth: Labels, found: Labels) -> dict[int, int]:
    """Return {true id: found id}, one to one, with the greatest total IoU of tubes.

    The background takes no part, and tubes that share no pixel are never matched.
    """
    return _match(_tube_ious(_count_shared_pixels(truth, found)))


def mean_iou(truth: Labels, found: Labels) -> float:
    """Return the mean IoU of the true tubes with their matches, or NaN if there are none.

    An unmatched object scores 0.
    """
    counts = _count_shared_pixels(truth, found)
    objects = int(np.count_nonzero(counts[1:].any(axis=1)))
    ious = _tube_ious(counts)
    total = sum(float(ious[true - 1, match - 1]) for true, match in _match(ious).items())
    return total / objects if objects else float("nan")


def tracking_counts(truth: Labels, found: Labels) -> tuple[int, int]:
    """Return (errors, true masks), for MOTA = 1 − errors / true masks as Weis et al. score it.

    An error is a miss, a false mask or a switch of id. Masks match at IoU 0.5. A found mask whose
    IoU with the true background is over 0.2 is taken for background.
    """
    _require_same_shape(truth, found)
    errors = masks = 0
    last_match: dict[int, int] = {}  # of each true id, however long ago
    for true_labels, found_labels in zip(truth[_WARM_UP:], found[_WARM_UP:], strict=True):
        counts = _count_shared_pixels(true_labels, found_labels)
        ious = _ious(counts)
        is_true = counts.sum(axis=1)[1:] > _SPECK
        is_found = (counts.sum(axis=0)[1:] > _SPECK) & (ious[0, 1:] <= 0.2)
        matches = _match((ious[1:, 1:] >= 0.5) & is_true[:, None] & is_found)
        switches = sum(last_match.get(true, match) != match for true, match in matches.items())
        last_match |= matches
        masks += int(is_true.sum())
        errors += int(is_true.sum() + is_found.sum()) - 2 * len(matches) + switches
    return errors, masks


def amodal_iou(
    true_amodal: Bool[np.ndarray, "time objects height width"],
    found_amodal: Shaped[np.ndarray, "time slots height width"],
    matching: dict[int, int],
) -> float:
    """Return `mean_iou` for whole outlines, hidden parts included, under a given matching.

    A pixel belongs to a found outline where `found_amodal` is above one half.
    """
    objects = int(np.count_nonzero(true_amodal.any(axis=(0, 2, 3))))
    total = 0.0
    for true, match in matching.items():
        true_tube, found_tube = true_amodal[:, true - 1], found_amodal[:, match - 1] > 0.5
        union = int(np.count_nonzero(true_tube | found_tube))
        total += int(np.count_nonzero(true_tube & found_tube)) / max(union, 1)
    return total / objects if objects else float("nan")


def depth_order_counts(
    true_amodal: Bool[np.ndarray, "time objects height width"],
    true_depth: Integer[np.ndarray, " objects"],
    found_rank: Shaped[np.ndarray, "time slots"],
    matching: dict[int, int],
) -> tuple[int, int]:
    """Return (right, total) over every frame and every pair of objects that overlap in it.

    Depths and ranks are smaller for nearer objects. A pair with an unmatched object is wrong.
    """
    time, objects = true_amodal.shape[:2]
    outlines = true_amodal.reshape(time, objects, -1).astype(np.float32)
    overlaps = outlines @ outlines.swapaxes(1, 2) > 0
    pairs = overlaps & (true_depth[:, None] < true_depth[None, :])
    rank = np.full((time, objects), np.nan)  # NaN fails every comparison
    for true, match in matching.items():
        rank[:, true - 1] = found_rank[:, match - 1]
    right = pairs & (rank[:, :, None] < rank[:, None, :])
    return int(right.sum()), int(pairs.sum())


def f_measure(frames: Iterable[tuple[np.ndarray, np.ndarray]]) -> float:
    """Return F = 2 TP / (2 TP + FP + FN), pooled over a stream of (truth, found) images.

    In the truth 255 is foreground, 0 and 50 (shadow) are background, and the rest (85, 170) is
    not scored. Every non-zero pixel of `found` is foreground.
    """
    hits = errors = 0
    for truth, found in frames:
        _require_same_shape(truth, found)
        marked, foreground = found != 0, truth == _FOREGROUND
        background = (truth == _BACKGROUND) | (truth == _SHADOW)
        hits += int(np.count_nonzero(marked & foreground))
        errors += int(np.count_nonzero(np.where(marked, background, foreground)))
    return 2 * hits / (2 * hits + errors) if hits or errors else float("nan")


def _count_shared_pixels(truth: Labels, found: Labels) -> Int[np.ndarray, "true found"]:
    _require_same_shape(truth, found)
    rows, columns = int(truth.max()) + 1, int(found.max()) + 1
    true_ids, found_ids = np.ravel(truth), np.ravel(found)
    counts = np.zeros(rows * columns, np.int64)
    for first in range(0, true_ids.size, _PIXELS_AT_ONCE):
        part = slice(first, first + _PIXELS_AT_ONCE)
        cells = true_ids[part].astype(np.int64) * columns + found_ids[part].astype(np.int64)
        counts += np.bincount(cells, minlength=counts.size)
    return counts.reshape(rows, columns)


def _tube_ious(counts: Int[np.ndarray, "true found"]) -> np.ndarray:
    """Return the IoU of every true object with every found one, without the background."""
    return _ious(counts)[1:, 1:]


def _ious(counts: Int[np.ndarray, "true found"]) -> np.ndarray:
    union = counts.sum(axis=1, keepdims=True) + counts.sum(axis=0, keepdims=True) - counts
    return counts / np.maximum(union, 1)


def _match(ious: np.ndarray) -> dict[int, int]:
    pairs = zip(*linear_sum_assignment(ious, maximize=True), strict=True)
    return {int(row) + 1: int(column) + 1 for row, column in pairs if ious[row, column] > 0}


def _require_same_shape(truth: np.ndarray, found: np.ndarray) -> None:
    if truth.shape != found.shape:
        raise ValueError(f"The truth has shape {truth.shape}, but the masks have {found.shape}.")
