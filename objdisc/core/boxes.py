"""Boxes as (left, top, right, bottom), where pixel (0, 0) reaches from 0 to 1 each way.

These functions take NumPy's arrays as well as JAX's, and broadcast.
"""

from typing import TypeVar

import numpy as np
from jaxtyping import Array, Float

Boxes = TypeVar("Boxes", np.ndarray, Array)  # (..., 4)


def centre(boxes: Boxes) -> Boxes:
    """Return (x, y)."""
    return (boxes[..., :2] + boxes[..., 2:]) / 2


def extent(boxes: Boxes) -> Boxes:
    """Return (width, height)."""
    return boxes[..., 2:] - boxes[..., :2]


def area(boxes: Boxes) -> Boxes:
    """Return width × height."""
    return (boxes[..., 2] - boxes[..., 0]) * (boxes[..., 3] - boxes[..., 1])


def around(centres: Boxes, extents: Boxes) -> Boxes:
    """Return the boxes with these centres and extents."""
    xp = centres.__array_namespace__()
    return xp.concat([centres - extents / 2, centres + extents / 2], axis=-1)


def intersection(first: Boxes, second: Boxes) -> Boxes:
    """Return the area that two boxes share."""
    xp = first.__array_namespace__()
    width, height = (
        xp.minimum(first[..., axis + 2], second[..., axis + 2])
        - xp.maximum(first[..., axis], second[..., axis])
        for axis in (0, 1)
    )
    return xp.maximum(width, 0) * xp.maximum(height, 0)


def interpolated(
    rows: Float[np.ndarray, "seen columns"],
    seen: np.ndarray,
    times: np.ndarray,
    beyond: float | None = None,
) -> Float[np.ndarray, "time columns"]:
    """Return rows at other times, on straight lines. Past the ends they stay, or are `beyond`."""
    return np.stack([np.interp(times, seen, column, beyond, beyond) for column in rows.T], 1)


def iou(first: Boxes, second: Boxes) -> Boxes:
    """Return the intersection over the union."""
    shared = intersection(first, second)
    return shared / (area(first) + area(second) - shared).clip(1e-6)
