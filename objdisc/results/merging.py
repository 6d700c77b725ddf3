"""Tables after edits: rows get their new ids, and those that then share an id become one.

No mask is read, so this is quick, and works on results that have none.
"""

from collections.abc import Callable, Sequence

import numpy as np
from jaxtyping import Float

from objdisc.evaluation.track_scores import Tracks
from objdisc.measuring.trajectories import half_axes
from objdisc.results.edits import Column, Edit, relabel
from objdisc.results.shapes import ellipse_of_moments

KEYS_IN_A_FRAME = 2**20  # more than there can be ids


def edit_boxes(boxes: Tracks, edits: Sequence[Edit]) -> Tracks:
    """Edit MOTChallenge's rows, whose frames count from 1."""
    frames, boxes = boxes[:, 0] - 1, boxes.copy()
    boxes[:, 1] = relabel(frames, boxes[:, 1], edits)

    def join(parts: Column) -> list[float]:
        corner, size = _box_around(boxes[parts, 2:4], boxes[parts, 4:6])
        return [*boxes[parts[0], :2], *corner, *size]

    return _joined(boxes, [frames, boxes[:, 1]], join)


def edit_tracks(tracks: np.ndarray, edits: Sequence[Edit]) -> np.ndarray:
    """Edit the rows of `tracks.csv`."""
    rows = _relabelled(tracks, edits)

    def join(places: Column) -> np.void:
        parts, whole = rows[places], rows[places[0]].copy()
        sizes = np.c_[parts["width"], parts["height"]]
        corner, size = _box_around(np.c_[parts["x"], parts["y"]] - sizes / 2, sizes)
        whole["x"], whole["y"] = corner + size / 2
        whole["width"], whole["height"] = size
        whole["area"] = parts["area"].sum()
        # A part that is all hidden has no area to tell its size by, so its box stands in.
        shares = parts["visible_share"]
        full_areas = np.divide(parts["area"], shares, out=sizes.prod(1), where=shares > 0)
        for name in ("visible_share", "velocity_x", "velocity_y"):
            whole[name] = np.average(parts[name], weights=full_areas.clip(1))
        return whole

    return _joined(rows, [rows["frame"], rows["id"]], join)


def edit_shapes(shapes: np.ndarray, tracks: np.ndarray, edits: Sequence[Edit]) -> np.ndarray:
    """Edit the rows of `shapes.csv`. Moments add, so the parts' ellipses give the whole's."""
    rows, areas = _relabelled(shapes, edits), _areas(shapes, tracks)

    def join(places: Column) -> tuple:
        parts, weights = rows[places], areas[places] / areas[places].sum()
        centroids = np.c_[parts["centroid_x"], parts["centroid_y"]]
        centroid = weights @ centroids
        along, across = np.moveaxis(half_axes(parts) / 2, 2, 0)  # standard deviations
        moments = [each.T * weights @ each for each in (along, across, centroids - centroid)]
        (x, y), ((xx, xy), (_, yy)) = centroid, np.sum(moments, axis=0)
        ellipse = ellipse_of_moments(x, y, xx, yy, xy)
        return parts["frame"][0], parts["id"][0], *ellipse, np.nan

    return _joined(rows, [rows["frame"], rows["id"]], join)


def edit_brightness(values: np.ndarray, tracks: np.ndarray, edits: Sequence[Edit]) -> np.ndarray:
    """Edit the rows of `brightness.csv`."""
    rows, areas = _relabelled(values, edits), _areas(values, tracks)

    def join(places: Column) -> np.void:
        parts, whole = rows[places], rows[places[0]].copy()
        whole["min"], whole["max"] = parts["min"].min(), parts["max"].max()
        whole["total"] = parts["total"].sum()
        whole["mean"] = whole["total"] / areas[places].sum()
        return whole

    return _joined(rows, [rows["frame"], rows["id"], rows["channel"]], join)


def row_keys(frames: Column, ids: Column) -> Column:
    """Return one number for each pair of a frame and an id, in their order."""
    return frames.astype(np.int64) * KEYS_IN_A_FRAME + ids.astype(np.int64)


def _relabelled(rows: np.ndarray, edits: Sequence[Edit]) -> np.ndarray:
    rows = rows.copy()
    rows["id"] = relabel(rows["frame"], rows["id"], edits)
    return rows


def _areas(rows: np.ndarray, tracks: np.ndarray) -> Column:
    keys = row_keys(tracks["frame"], tracks["id"])
    order = np.argsort(keys)
    places = keys.searchsorted(row_keys(rows["frame"], rows["id"]), sorter=order)
    return tracks["area"][order.take(places, mode="clip")]


def _box_around(
    corners: Float[np.ndarray, "parts 2"], sizes: Float[np.ndarray, "parts 2"]
) -> tuple[Float[np.ndarray, " 2"], Float[np.ndarray, " 2"]]:
    corner = corners.min(0)
    return corner, (corners + sizes).max(0) - corner


def _joined(rows: np.ndarray, keys: list[Column], join: Callable[[Column], object]) -> np.ndarray:
    """Sort by frame, id and any further key, drop id 0, and `join` the rows that share all keys."""
    order = np.lexsort(keys[::-1])
    order = order[keys[1][order] > 0]
    differs = np.diff(np.stack(keys)[:, order], prepend=-1).any(0)
    bounds = np.r_[np.flatnonzero(differs), len(order)]
    joined = rows[order[bounds[:-1]]]
    for place in np.flatnonzero(np.diff(bounds) > 1):
        joined[place] = join(order[bounds[place] : bounds[place + 1]])
    return joined
