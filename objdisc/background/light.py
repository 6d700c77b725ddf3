"""How the light of one frame differs from the background's: a smooth gain for each colour.

The survey calls these functions on NumPy arrays, and the foreground stage on traced ones.
"""

import functools
from typing import TypeVar

import cv2
import numpy as np
from jaxtyping import Array, Float

from objdisc.background.warping import Image, Mask, planes, size_of

# Pictures and gains are (..., 3, height, width).
Pictures = TypeVar("Pictures", np.ndarray, Array)
Knots = Float[np.ndarray, "3 knots knots"]

BLACK = 0.06  # added before any ratio, so that black can brighten and its noise stays finite
_PROBES = 32  # along each side, at least: the gain is fitted to this sparse grid of pixels
KNOTS = 7  # along each side: the gain is bilinear between them
_EXPOSURES = np.linspace(-1, 1, 41, dtype=np.float32)  # the overall log gains that are tried
_ROUNDS = ((0.2, 2.5), (0.1, 1.2))  # (reach as a share of the side, tolerance factor)


def gain(frame: Pictures, background: Pictures, tolerance: Array | float) -> Pictures:
    """Return the gain that turns the background into the frame, except where objects are."""
    return spread(fitted_knots(frame, background, tolerance), *frame.shape[-2:])


def fitted_knots(frame: Pictures, background: Pictures, tolerance: Array | float) -> Pictures:
    """Fit the gain at a few knots along each side.

    The commonest ratio comes first. Robust local means then refine it, each more local and less
    forgiving than the last; pixels that stay further off than `tolerance` hardly count.
    """
    xp = frame.__array_namespace__()
    height, width = frame.shape[-2:]
    probes = np.s_[..., :: max(1, height // _PROBES), :: max(1, width // _PROBES)]
    seen = frame[probes] + BLACK
    ratio = xp.log(seen / (background[probes] + BLACK))
    rows, columns = (
        np.linspace(0, 1, side, dtype=np.float32)[probe]
        for side, probe in zip((height, width), probes[1:], strict=True)
    )

    misses = ratio[..., None, ::2, ::2] - _EXPOSURES[:, None, None]
    support = _agreement(misses / 0.06).sum((-2, -1))
    # An object that fills half of the view must not pass for a change of light.
    exposure = xp.asarray(_EXPOSURES)[(support * (1 + _agreement(_EXPOSURES / 0.1))).argmax(-1)]

    knots = exposure[..., None, None] + np.zeros((KNOTS, KNOTS), np.float32)
    for reach, forgiveness in _ROUNDS:
        miss = ratio - _hats(rows) @ knots @ _hats(columns).T
        weight = _agreement(xp.abs(miss * seen).max(-3, keepdims=True) / (forgiveness * tolerance))
        down, across = _bells(rows, reach), _bells(columns, reach).T
        knots = knots + down @ (weight * miss) @ across / (down @ weight @ across + 0.05)
    return xp.exp(knots)


def spread(knots: Pictures, height: int, width: int) -> Pictures:
    """Interpolate a gain from its knots to every pixel."""
    return _even_hats(height) @ knots @ _even_hats(width).T


def lit(picture: Pictures, gains: Pictures) -> Pictures:
    """Apply a gain: (picture + black) · gain − black."""
    return ((picture + BLACK) * gains - BLACK).clip(0, 1)


def relit(image: Image, knots: Knots) -> Image:
    """Apply a gain, given at its knots, to an image of bytes."""
    if is_alike(knots, np.ones_like(knots)):
        return image
    pixels = lit(planes(image) * np.float32(1 / 255), spread(knots, *size_of(image)))
    return cv2.merge([cv2.convertScaleAbs(plane, alpha=255) for plane in pixels])


def is_alike(first: Knots, second: Knots) -> bool:
    """Say whether two gains give the same bytes, to within one."""
    return bool(np.abs(first - second).max() < 1 / 255)


def probes_of(image: Image) -> Float[np.ndarray, "3 rows columns"]:
    """Return the few pixels to which a gain is fitted."""
    down, across = (max(1, side // _PROBES) for side in size_of(image))
    return planes(image[down // 2 :: down, across // 2 :: across]) / np.float32(255)


def blended(
    frame: Image, backgrounds: list[Image]
) -> tuple[Image, Float[np.ndarray, " backgrounds"]]:
    """Fit Σ share · background + colour to a frame, except where objects are; return it and shares.

    That describes a fade to any colour, a dissolve, and a lamp between off and on.
    """
    terms = np.stack([*backgrounds, np.full_like(frame, 255)], -1) / np.float32(255)
    probes = np.s_[:: max(1, frame.shape[0] // _PROBES), :: max(1, frame.shape[1] // _PROBES)]
    known = terms[probes].reshape(-1, 3, terms.shape[-1]).swapaxes(0, 1)
    seen = frame[probes].reshape(-1, 3).T[..., None] / 255

    def refined(shares: np.ndarray) -> tuple[float, np.ndarray]:
        for _ in range(6):
            miss = np.abs(known @ shares - seen).max(0)
            weighted = (known * _agreement(miss / (3 * np.median(miss) + 0.01))).mT
            shares = np.linalg.solve(weighted @ known + 1e-4 * np.eye(count), weighted @ seen)
        return float(np.median(np.abs(known @ shares - seen).max(0))), shares

    # A robust fit stays near its start, so each term alone is tried as one.
    count = known.shape[-1]
    starts = np.diag([*[1] * len(backgrounds), np.median(seen)])[..., None]
    _, shares = min(map(refined, starts), key=lambda fit: fit[0])
    image = np.einsum("hwct,ct->hwc", terms, shares[..., 0].astype(np.float32))
    return np.rint(255 * image.clip(0, 1)).astype(np.uint8), shares[:, :-1, 0].mean(0)


def matched(image: Image, reference: Image, where: Mask) -> Image:
    """Return an image with the exposure that a reference has at the marked pixels."""
    own, wanted = (each[::4, ::4][where[::4, ::4]] / 255 + BLACK for each in (image, reference))
    gains = np.median(wanted / own, axis=0) if len(own) else np.ones(3)
    return np.rint(255 * lit(image / np.float32(255), gains.astype(np.float32))).astype(np.uint8)


def _agreement(miss: Pictures) -> Pictures:
    return 1 / (1 + miss**2) ** 2


def _from_knots(places: Float[np.ndarray, " places"]) -> Float[np.ndarray, "places knots"]:
    return np.abs(places[:, None] - np.linspace(0, 1, KNOTS)).astype(np.float32)


def _hats(places: Float[np.ndarray, " places"]) -> Float[np.ndarray, "places knots"]:
    """Return the matrix that interpolates from the knots to places in [0, 1]."""
    return np.maximum(0, 1 - _from_knots(places) * (KNOTS - 1))


@functools.lru_cache(8)
def _even_hats(count: int) -> Float[np.ndarray, "places knots"]:
    return _hats(np.linspace(0, 1, count))


def _bells(places: Float[np.ndarray, " places"], reach: float) -> Float[np.ndarray, "knots places"]:
    """Return the matrix that averages the places around each knot."""
    bells = np.exp(-0.5 * (_from_knots(places).T / reach) ** 2)
    return bells / bells.sum(1, keepdims=True)
