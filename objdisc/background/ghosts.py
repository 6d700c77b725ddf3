"""Remove from a background the objects that stood still long enough to get into it.

An object in a frame and a ghost in the background both make a patch where the two differ. The
picture that holds the object has an edge along the patch's rim; the other joins its surroundings
smoothly.
"""

import numpy as np
from jaxtyping import Bool, Float, Int, UInt8
from scipy import ndimage

from objdisc.background.pixel_statistics import (
    Frames,
    Mask,
    Pairs,
    Picture,
    both_ends,
    count,
    difference,
    quantile,
)

Tolerance = UInt8[np.ndarray, "height width"]  # differences up to this are noise

_ROUNDS = 4
# Each step across a rim votes from -1, an edge in the frame, to 1, an edge in the background.
_MEAN_VOTE = 0.3  # that a ghost needs: the background has the majority of samples on its side
_LEAD = 3.0  # votes on top of that, so that a short rim must be all but unanimous
_WHOLE = 0.9  # the share of a patch that must match for it to be there
_SAME = 0.25  # of its contrast and in log area, by which an object may differ from its ghost
_FEWEST_PIXELS = 30  # specks are all alike


def repaired(image: Picture, frames: Frames, unchanged: Pairs, tolerance: Tolerance) -> Picture:
    """Repaint ghosts from the samples that uncover them."""
    for repair in (_from_the_rim_inward, _in_full_view, _from_either_end):
        draft = repair(image, frames, unchanged, tolerance)
        # Each verdict saw one moment, so the repairs are judged once more as a whole.
        changed = difference(draft, image) > tolerance
        ghost = _judge(draft, image, changed, ~changed) > 0
        ghost &= ~_comes_back(image, draft, frames, ghost, tolerance)
        image = np.where(_widened(ghost), draft, image)
    return image


def _comes_back(
    image: Picture, draft: Picture, frames: Frames, ghost: Mask, tolerance: Tolerance
) -> Mask:
    """Mark the supposed ghosts that are there both before and after the `draft` is seen.

    No object returns to the very same pixels. Such a patch is scenery, and its rival is an object
    that stood before it in the colours of its surroundings.
    """
    patches, last = ndimage.label(ghost)
    members = patches[ghost]
    sizes = np.bincount(members, minlength=last + 1).clip(1)

    def shares(picture: Picture) -> Float[np.ndarray, "samples patches"]:
        matches = difference(frames[:, :, ghost][..., None], picture[:, ghost][..., None])[..., 0]
        matches = matches <= tolerance[ghost]
        return np.stack([np.bincount(members, each, last + 1) for each in matches]) / sizes

    whole, rival = shares(image) > _WHOLE, shares(draft)
    rival = rival >= rival.max(0) / 2
    before, after = np.cumsum(rival, 0) == 0, np.cumsum(rival[::-1], 0)[::-1] == 0
    return ((whole & before).any(0) & (whole & after).any(0)).take(patches)


def flattened(image: Picture, frames: Frames, tolerance: Tolerance) -> Picture:
    """If most of the background is one colour, give it to the pixels that show it now and then.

    On a plain ground, slow plain objects leave ghosts too ragged for their rims to be judged.
    """
    colour = quantile(image[:, ::4, ::4].reshape(3, -1).T, 0.5)[:, None, None]
    near = int(np.median(tolerance))
    plain = difference(image, colour) <= near // 2
    if plain.mean() < 0.7:
        return image
    shown = count(difference(frames, colour) <= near) >= max(1, len(frames) // 8)
    stands_out = _widened(difference(image, colour) > 2 * near)
    return np.where(shown & stands_out, colour, image)


def _from_the_rim_inward(
    image: Picture, frames: Frames, unchanged: Pairs, tolerance: Tolerance
) -> Picture:
    """Repair ghosts that their objects never quite leave, starting from undisputed pixels."""
    patience = _patience(frames)
    settled = np.zeros(tolerance.shape, bool)
    for _ in range(_ROUNDS):
        differs = difference(frames, image) > tolerance
        # Whatever moves has no say, so an object is not confused with the ghost that it leaves.
        standing = differs[1:] & differs[:-1] & unchanged & ~settled
        disputed = count(standing) >= patience
        standing &= disputed
        trusted = settled | (~disputed & (count(differs) < len(frames) / 3))
        verdicts = _judge_pairs(frames, image, standing, ~(differs[1:] | differs[:-1]) & trusted)

        ghost = count(verdicts > 0) >= patience
        cleared = disputed & (count(standing & (verdicts >= 0)) < patience)
        if ghost.any():
            image = _repainted(image, frames, ghost, verdicts > 0, unchanged)
        elif np.array_equal(cleared, disputed) or not cleared.any():
            break
        settled |= ghost | cleared
    return image


def _in_full_view(
    image: Picture, frames: Frames, unchanged: Pairs, tolerance: Tolerance
) -> Picture:
    """Repair ghosts amid heavy traffic, where nothing is undisputed, once they are seen whole."""
    differs = difference(frames, image) > tolerance
    either = differs[1:] | differs[:-1]
    uncovered = (_judge_pairs(frames, image, either, ~either) > 0) & unchanged
    ghost = count(uncovered) >= max(2, _patience(frames))
    return _repainted(image, frames, ghost, uncovered, unchanged) if ghost.any() else image


def _from_either_end(
    image: Picture, frames: Frames, unchanged: Pairs, tolerance: Tolerance
) -> Picture:
    """Repair the ghost of an object that settles just after the start, or leaves just at the end.

    One sample uncovers it, which is enough if that sample also shows the same thing elsewhere.
    """
    for frame in (frames[0], frames[-1]):
        differs = difference(frame, image) // 3 > tolerance  # compression smears around objects
        verdicts = _judge(frame, image, differs, ~differs)
        if not ((verdicts > 0).any() and (verdicts < 0).any()):
            continue
        ghosts, areas, colours = _patches(verdicts > 0, image)
        uncovered = _patches(verdicts > 0, frame)[2]
        _, other_areas, other_colours = _patches(verdicts < 0, frame)
        contrast = np.abs(colours - uncovered).max(1, keepdims=True)
        same_colour = np.abs(colours[:, None] - other_colours).max(2) < _SAME * contrast
        same_area = np.abs(np.log(areas[:, None] / other_areas)) < _SAME
        moved = (same_colour & same_area).any(1) & (areas >= _FEWEST_PIXELS)
        # Scenery that has only slipped a little leaves a sliver right beside its ghost.
        moved &= ~np.isin(np.arange(1, len(areas) + 1), ghosts[_widened(_widened(verdicts < 0))])
        image = np.where(_widened(np.append(False, moved)[ghosts]), frame, image)
    return image


def _patches(
    marked: Mask, picture: Picture
) -> tuple[Int[np.ndarray, "height width"], np.ndarray, Float[np.ndarray, "patches 3"]]:
    """Return the marked patches, numbered from 1, with their areas and mean colours."""
    patches = ndimage.label(marked)[0]
    own = patches[marked] - 1
    areas = np.bincount(own)
    sums = np.stack([np.bincount(own, plane[marked]) for plane in picture], 1)
    return patches, areas, sums / areas[:, None]


def _patience(frames: Frames) -> int:
    """Pairs of samples for which a rival must stand: a passer-by can match a wall by chance."""
    return max(1, len(frames) // 16)


def _judge_pairs(
    frames: Frames, image: Picture, differs: Pairs, agrees: Pairs
) -> Int[np.ndarray, "pairs height width"]:
    verdicts = np.zeros(differs.shape, np.int8)
    for pair in np.flatnonzero(differs.any((1, 2))):
        verdicts[pair] = _judge(frames[pair], image, differs[pair], agrees[pair])
    return verdicts


def _judge(
    frame: Picture, background: Picture, differs: Mask, agrees: Mask
) -> Int[np.ndarray, "height width"]:
    """Mark each patch of `differs`: 1 for a ghost, -1 for an object in the frame, 0 if unsure.

    Only the parts of a rim that border on `agrees` have a vote.
    """
    patches, last = ndimage.label(differs)
    across = _rim_votes(frame, background, patches, differs, agrees)
    down = _rim_votes(frame.mT, background.mT, patches.T, differs.T, agrees.T)
    patch, votes = (np.concatenate(both) for both in zip(across, down, strict=True))
    is_ghost = np.bincount(patch, votes - _MEAN_VOTE, last + 1) > _LEAD
    is_object = np.bincount(patch, votes, last + 1) < -_LEAD
    return (is_ghost.astype(np.int8) - is_object).take(patches)


def _rim_votes(
    frame: Picture,
    background: Picture,
    patches: Int[np.ndarray, "height width"],
    differs: Mask,
    agrees: Mask,
) -> tuple[Int[np.ndarray, " rim"], Float[np.ndarray, " rim"]]:
    """For each step along a row into or out of a patch, return the patch and (b − f) / (b + f).

    b and f are the squared steps of the background and the frame, taken three pixels wide
    because real edges are blurred.
    """
    leaving = differs[:, :-3] & differs[:, 1:-2] & ~differs[:, 2:-1] & agrees[:, 3:]
    entering = agrees[:, :-3] & ~differs[:, 1:-2] & differs[:, 2:-1] & differs[:, 3:]
    rows, columns = np.unravel_index(np.flatnonzero(leaving | entering), leaving.shape)
    frame_step, background_step = (
        np.square(picture[:, rows, columns].astype(float) - picture[:, rows, columns + 3]).sum(0)
        for picture in (frame, background)
    )
    patch = np.maximum(patches[rows, columns + 1], patches[rows, columns + 2])
    return patch, (background_step - frame_step) / (background_step + frame_step + 10)


def _repainted(
    image: Picture, frames: Frames, ghost: Mask, uncovered: Pairs, unchanged: Pairs
) -> Picture:
    """Fill a ghost, with its faint parts and blurred edge, from the pairs that uncover it."""
    chosen = both_ends(np.where(ghost, uncovered, _widened(uncovered) & unchanged))
    where = _widened(ghost) & chosen.any(0)
    image = image.copy()
    image[:, where] = quantile(frames[:, :, where], 0.5, chosen[:, None, where])
    return image


def _widened(masks: Bool[np.ndarray, "... height width"]) -> Bool[np.ndarray, "... height width"]:
    """Grow masks by two pixels; on a stack this is ten times as fast as SciPy's filters."""
    wide = masks.copy()
    for _ in range(2):
        wide[..., 1:, :] |= wide[..., :-1, :]
        wide[..., :-1, :] |= wide[..., 1:, :]
        wide[..., 1:] |= wide[..., :-1]
        wide[..., :-1] |= wide[..., 1:]
    return wide
