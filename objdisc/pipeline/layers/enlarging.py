"""Bring labels smoothly from the working size to the source's."""

import numpy as np
from jaxtyping import Float, Int, UInt, UInt8

from objdisc.core.canvas import Size

Labels = UInt[np.ndarray, "height width"]

PIXELS_AT_ONCE = 1 << 19  # bounds the memory that a huge frame needs


def enlarge(labels: Labels, foreground: UInt8[np.ndarray, "rows columns"], size: Size) -> Labels:
    """Return labels of `size`, with outlines where the interpolated foreground is one half.

    Each new pixel lies among four old ones, and takes the label that has most weight among them.
    """
    if labels.shape == size:
        return labels * (foreground > 127)
    (top, down), (left, across) = map(_between, labels.shape, size)
    labels, foreground = np.pad(labels, 1, "edge"), np.pad(foreground, 1, "edge")
    marked = labels > 0
    near = marked[:-1, :-1] | marked[:-1, 1:] | marked[1:, :-1] | marked[1:, 1:]
    pixels = np.flatnonzero(near.take(left, 1).take(top, 0))

    large, stride = np.zeros(size, labels.dtype), labels.shape[1]
    for first in range(0, len(pixels), PIXELS_AT_ONCE):
        some = pixels[first : first + PIXELS_AT_ONCE]
        y = some // size[1]
        x = some - y * size[1]
        corners = top[y] * stride + left[x] + np.array([[0], [1], [stride], [stride + 1]])
        u, v = across[x], down[y]
        weights = np.stack([(1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v])
        weights *= foreground.take(corners)
        large.ravel()[some] = _winners(labels.take(corners), weights) * (weights.sum(0) > 127.5)
    return large


def _between(old: int, new: int) -> tuple[Int[np.ndarray, " new"], Float[np.ndarray, " new"]]:
    """Return the padded old pixel before each new one along an axis, and the way on to the next."""
    share, before = np.modf((np.arange(new) + 0.5) * old / new + 0.5)
    return before.astype(int), share.astype(np.float32)


def _winners(labels: UInt[np.ndarray, "4 n"], weights: Float[np.ndarray, "4 n"]) -> np.ndarray:
    winners = labels.max(0)
    disputed = np.flatnonzero(((labels != winners) & (labels > 0)).any(0))
    rivals = labels[:, disputed]
    votes = ((rivals[:, None] == rivals) * weights[:, disputed]).sum(1) * (rivals > 0)
    winners[disputed] = np.take_along_axis(rivals, votes.argmax(0)[None], 0)[0]
    return winners
