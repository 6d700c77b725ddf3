"""How far the masks of two candidates cover each other."""

import numpy as np
from jaxtyping import Float

from objdisc.core import boxes
from objdisc.tracks.candidates import Candidates, Rows
from objdisc.tracks.detections import MASK_SIDE


def overlap(seen: Candidates, old: Rows, new: Rows) -> Float[np.ndarray, " pairs"]:
    """Return the IoU of each pair's masks, where they lie on the ground."""
    ious = np.zeros(len(old))
    near = boxes.intersection(seen.box[old], seen.box[new]) > 0
    first, second = seen.box[old[near]], seen.box[new[near]]
    ours, theirs = seen.table["mask"][old[near]], seen.table["mask"][new[near]]

    # The second mask is read at the middle of each cell of the first.
    middles = (np.arange(MASK_SIDE) + 0.5) / MASK_SIDE
    places = first[:, :2, None] + boxes.extent(first)[..., None] * middles
    cells = np.floor(MASK_SIDE * (places - second[:, :2, None]) / boxes.extent(second)[..., None])
    inside = (cells >= 0) & (cells < MASK_SIDE)
    columns, rows = np.moveaxis(cells.clip(0, MASK_SIDE - 1).astype(np.uint8), 1, 0)
    lines = np.take_along_axis(theirs, rows, 1) * inside[:, 1]
    bits = (lines[..., None] << columns[:, None] >= 128) & inside[:, :1]
    moved = np.packbits(bits, -1)[..., 0]

    def area(mask: np.ndarray, box: np.ndarray) -> np.ndarray:
        return np.bitwise_count(mask).sum(1) * boxes.area(box)

    shared, own = area(ours & moved, first), area(ours, first)
    ious[near] = shared / np.maximum(own + (area(theirs, second) - shared).clip(0), 1e-6)
    return ious
