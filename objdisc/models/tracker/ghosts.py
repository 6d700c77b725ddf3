"""Tell an object in a frame from the ghost of one in the background.

Both make a patch where frame and background differ. The picture that holds the object has an
edge along the patch's rim, and the other joins its surroundings smoothly.
"""

import numpy as np
from jaxtyping import Bool, Float, Int, UInt8
from scipy import ndimage

Picture = UInt8[np.ndarray, "3 height width"]
Mask = Bool[np.ndarray, "height width"]

_SHORTEST_RIM = 16  # pixel edges; a shorter one says too little
_VERDICT = 0.25  # on a scale from -1, all edges in the frame, to 1, all in the background
_MARGIN = 2  # pixels around a ghost that go with it: its blurred edge


def find(frame: Picture, background: Picture, differs: Mask) -> Mask:
    """Return the patches of `differs` where the background holds the object, with a margin."""
    patches, count = ndimage.label(differs)
    across = _rim_votes(frame, background, patches, differs)
    down = _rim_votes(frame.mT, background.mT, patches.T, differs.T)
    patch, votes = (np.concatenate(both) for both in zip(across, down, strict=True))
    rim = np.bincount(patch, minlength=count + 1)
    is_ghost = (rim >= _SHORTEST_RIM) & (np.bincount(patch, votes, count + 1) > _VERDICT * rim)
    if not is_ghost.any():
        return np.zeros_like(differs)
    return ndimage.maximum_filter(is_ghost.take(patches), 2 * _MARGIN + 1)


def _rim_votes(
    frame: Picture, background: Picture, patches: Int[np.ndarray, "height width"], differs: Mask
) -> tuple[Int[np.ndarray, " rim"], Float[np.ndarray, " rim"]]:
    """For each step along a row into or out of a patch, return the patch and (b − f) / (b + f).

    b and f are the squared steps of the background and the frame, taken three pixels wide
    because real edges are blurred.
    """
    rows, columns = np.nonzero(differs[:, 1:-2] != differs[:, 2:-1])
    frame_step, background_step = (
        np.square(picture[:, rows, columns].astype(float) - picture[:, rows, columns + 3]).sum(0)
        for picture in (frame, background)
    )
    patch = np.maximum(patches[rows, columns + 1], patches[rows, columns + 2])
    return patch, (background_step - frame_step) / (background_step + frame_step + 10)
