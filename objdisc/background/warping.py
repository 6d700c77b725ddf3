"""Move pictures and points by homographies. Pixel centres lie on integers, as (x, y)."""

import math

import cv2
import numpy as np
from jaxtyping import Bool, Float, Shaped, UInt8

from objdisc.background import pixel_statistics
from objdisc.core.canvas import Size

Homography = Float[np.ndarray, "3 3"]
Points = Float[np.ndarray, "points 2"]
Image = UInt8[np.ndarray, "height width 3"]
Mask = Bool[np.ndarray, "height width"]
Pixels = Shaped[np.ndarray, "height width *channels"]

IDENTITY: Homography = np.eye(3)


def is_identity(homography: Homography) -> bool:
    """Say whether a camera has not moved at all."""
    return bool((homography == IDENTITY).all())


def size_of(picture: Pixels) -> Size:
    """Return (height, width)."""
    return picture.shape[0], picture.shape[1]


def planes(image: Image) -> pixel_statistics.Picture:
    """Return an image with its channels first. OpenCV does this faster than NumPy or XLA."""
    return np.array(cv2.split(image))


def size_within(size: Size, pixels: int) -> Size:
    """Return `size`, or a smaller one of the same shape with about `pixels`."""
    scale = min(1.0, math.sqrt(pixels / (size[0] * size[1])))
    return max(1, round(size[0] * scale)), max(1, round(size[1] * scale))


def resized(picture: Pixels, size: Size) -> Pixels:
    """Shrink a picture by area, or enlarge it linearly."""
    if size_of(picture) == size:
        return picture
    shrinks = size[0] * size[1] < picture.shape[0] * picture.shape[1]
    how = cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR
    return cv2.resize(picture, size[::-1], interpolation=how)


def quickly_resized(picture: Pixels, size: Size) -> Pixels:
    """Resize by halves and then linearly: ten times as fast as by area, but less smooth."""
    while picture.shape[0] >= 2 * size[0] and picture.shape[1] >= 2 * size[1]:
        picture = cv2.resize(picture, (picture.shape[1] // 2, picture.shape[0] // 2))
    return picture if size_of(picture) == size else cv2.resize(picture, size[::-1])


def translation(x: float, y: float) -> Homography:
    """Return the homography that adds (x, y)."""
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], float)


def resizing(old: Size, new: Size) -> Homography:
    """Return what `resized` does to points."""
    stretch = np.diag([new[1] / old[1], new[0] / old[0], 1])
    return translation(-0.5, -0.5) @ stretch @ translation(0.5, 0.5)


def rescaled(homography: Homography, old: Size, new: Size) -> Homography:
    """Return the same motion between frames of another size."""
    if is_identity(homography):
        return IDENTITY
    return resizing(old, new) @ homography @ resizing(new, old)


def mapped(homography: Homography, points: Points) -> Points:
    """Move points. Those that pass behind the camera end up very far away."""
    moved = points @ homography[:, :2].T + homography[:, 2]
    return moved[:, :2] / np.maximum(moved[:, 2:], 1e-9)


def lattice(size: Size, count: int = 2) -> Points:
    """Return count × count points that span a picture: by default, its corners."""
    steps = np.indices((count, count)).reshape(2, -1).T / (count - 1)
    return steps * (size[1] - 1, size[0] - 1)


def inside(points: Points, size: Size, margin: float = 0.0) -> Bool[np.ndarray, " points"]:
    """Mark the points that lie in a picture, at least `margin` from its rim."""
    return ((points >= margin - 0.5) & (points <= np.array(size[::-1]) - 0.5 - margin)).all(1)


def displacement(homography: Homography, size: Size) -> float:
    """Return how far the corner of a picture that moves most is moved."""
    if is_identity(homography):
        return 0.0
    corners = lattice(size)
    return float(np.linalg.norm(mapped(homography, corners) - corners, axis=1).max())


def magnification(homography: Homography, size: Size) -> float:
    """Return by how much a picture's diagonals grow."""
    corners = mapped(homography, lattice(size))
    diagonals = np.linalg.norm(corners[:2] - corners[:1:-1], axis=1)
    return float(diagonals.mean() / max(np.linalg.norm(lattice(size)[-1]), 1))


def overlap(homography: Homography, size: Size) -> float:
    """Return the share of a picture that lands in another of the same size."""
    return float(inside(mapped(homography, lattice(size, 12)), size).mean())


def nearest_similarity(homography: Homography, size: Size) -> Homography:
    """Return the shift, turn and zoom that move a picture most nearly as a homography does."""
    if is_identity(homography):
        return IDENTITY
    # Points that straddle the view evenly before and after, or each turn would count as a zoom.
    points, middle = lattice(size, 4), lattice(size).mean(0, keepdims=True)
    points -= (mapped(homography, middle) - middle) / 2
    return fitted_similarity(points, mapped(homography, points))


def fitted_similarity(starts: Points, ends: Points) -> Homography:
    """Return the shift, turn and zoom that take points nearest to their ends."""
    slope, shift = np.polyfit(starts @ (1, 1j), ends @ (1, 1j), 1)
    return np.array(
        [[slope.real, -slope.imag, shift.real], [slope.imag, slope.real, shift.imag], [0, 0, 1]]
    )


def warped(picture: Pixels, homography: Homography, size: Size, sharp: bool = False) -> Pixels:
    """Move a picture onto a canvas of `size`. Beyond its rim, the rim is repeated."""
    if is_identity(homography) and size_of(picture) == size:
        return picture
    how = cv2.INTER_CUBIC if sharp else cv2.INTER_LINEAR
    return cv2.warpPerspective(
        picture, homography, size[::-1], flags=how, borderMode=cv2.BORDER_REPLICATE
    )


def footprint(homography: Homography, old: Size, new: Size, rim: int = 0) -> Mask:
    """Mark where a picture of size `old`, less a rim, lands on a canvas of size `new`."""
    whole = np.zeros(old, np.uint8)
    whole[rim : old[0] - rim, rim : old[1] - rim] = 1
    return cv2.warpPerspective(whole, homography, new[::-1], flags=cv2.INTER_NEAREST) > 0


def filled(picture: Float[np.ndarray, "height width *channels"], known: Mask) -> Pixels:
    """Fill the unknown pixels smoothly from the known ones around them, coarse to fine."""
    if known.all() or not known.any():
        return picture
    weight = known.astype(np.float32)
    each = (..., *[None] * (picture.ndim - 2))
    half = (known.shape[0] + 1) // 2, (known.shape[1] + 1) // 2
    share = resized(weight, half)
    coarse = resized(picture * weight[each], half) / np.maximum(share, 1e-6)[each]
    return np.where(known[each], picture, resized(filled(coarse, share > 1e-4), size_of(known)))


def blurred(picture: Pixels, sigma: float) -> Pixels:
    """Blur by a Gaussian. A wide one is applied at a smaller size, which is faster."""
    size = size_of(picture)
    if sigma < 4 or min(size) < 2:
        return cv2.GaussianBlur(picture, (0, 0), sigma)
    return resized(blurred(resized(picture, (size[0] // 2, size[1] // 2)), sigma / 2), size)


def local_mean(
    values: Float[np.ndarray, "height width"], counted: Mask, sigma: float
) -> Float[np.ndarray, "height width"]:
    """Return the mean of the counted values around each pixel; far from any, that of them all."""
    weight = counted.astype(np.float32)
    overall = float((values * weight).sum() / max(weight.sum(), 1))
    return (blurred(values * weight, sigma) + 1e-3 * overall) / (blurred(weight, sigma) + 1e-3)


def difference(first: Image, second: Image) -> Float[np.ndarray, "height width"]:
    """Return the largest absolute difference over R, G and B, from 0 to 1."""
    return pixel_statistics.difference(planes(first), planes(second)) / np.float32(255)
