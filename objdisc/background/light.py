"""How the light of one frame differs from the background's: a smooth gain for each colour.

The survey calls these functions on NumPy arrays, and the evidence calls them on traced ones.
"""

from typing import TypeVar

import numpy as np
from jaxtyping import Array, Float

# Pictures and gains are (..., 3, height, width).
Pictures = TypeVar("Pictures", np.ndarray, Array)

_BLACK = 0.06  # added before any ratio, so that black can brighten and its noise stays finite
_PROBES = 32  # along each side, at least: the gain is fitted to this sparse grid of pixels
_KNOTS = 7  # along each side: the gain is bilinear between them
_EXPOSURES = np.linspace(-1, 1, 41, dtype=np.float32)  # the overall log gains that are tried
_ROUNDS = ((0.2, 2.5), (0.1, 1.2))  # (reach as a share of the side, tolerance factor)


def gain(frame: Pictures, background: Pictures, tolerance: Array | float) -> Pictures:
    """Fit the gain that turns the background into the frame, except where objects are.

    The commonest ratio comes first. Robust local means then refine it, each more local and less
    forgiving than the last; pixels that stay further off than `tolerance` hardly count.
    """
    xp = frame.__array_namespace__()
    height, width = frame.shape[-2:]
    probes = np.s_[..., :: max(1, height // _PROBES), :: max(1, width // _PROBES)]
    seen = frame[probes] + _BLACK
    ratio = xp.log(seen / (background[probes] + _BLACK))
    rows, columns = (
        np.linspace(0, 1, side, dtype=np.float32)[probe]
        for side, probe in zip((height, width), probes[1:], strict=True)
    )

    misses = ratio[..., None, ::2, ::2] - _EXPOSURES[:, None, None]
    support = _agreement(misses / 0.06).sum((-2, -1))
    # An object that fills half of the view must not pass for a change of light.
    exposure = xp.asarray(_EXPOSURES)[(support * (1 + _agreement(_EXPOSURES / 0.1))).argmax(-1)]

    knots = exposure[..., None, None] + np.zeros((_KNOTS, _KNOTS), np.float32)
    for reach, forgiveness in _ROUNDS:
        miss = ratio - _hats(rows) @ knots @ _hats(columns).T
        weight = _agreement(xp.abs(miss * seen).max(-3, keepdims=True) / (forgiveness * tolerance))
        down, across = _bells(rows, reach), _bells(columns, reach).T
        knots = knots + down @ (weight * miss) @ across / (down @ weight @ across + 0.05)
    return _hats(np.linspace(0, 1, height)) @ xp.exp(knots) @ _hats(np.linspace(0, 1, width)).T


def lit(picture: Pictures, gains: Pictures) -> Pictures:
    """Apply a gain: (picture + black) · gain − black."""
    return ((picture + _BLACK) * gains - _BLACK).clip(0, 1)


def _agreement(miss: Pictures) -> Pictures:
    return 1 / (1 + miss**2) ** 2


def _from_knots(places: Float[np.ndarray, " places"]) -> Float[np.ndarray, "places knots"]:
    return np.abs(places[:, None] - np.linspace(0, 1, _KNOTS)).astype(np.float32)


def _hats(places: Float[np.ndarray, " places"]) -> Float[np.ndarray, "places knots"]:
    """Return the matrix that interpolates from the knots to places in [0, 1]."""
    return np.maximum(0, 1 - _from_knots(places) * (_KNOTS - 1))


def _bells(places: Float[np.ndarray, " places"], reach: float) -> Float[np.ndarray, "knots places"]:
    """Return the matrix that averages the places around each knot."""
    bells = np.exp(-0.5 * (_from_knots(places).T / reach) ** 2)
    return bells / bells.sum(1, keepdims=True)
