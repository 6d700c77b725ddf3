"""Notice a camera that pans, zooms or shakes.

Two frames are cut into tiles, and each tile's shift is found by correlation. Objects move a few
tiles. A camera moves most of them, all by one similarity transform, and leaves none in place.
"""

import numpy as np
from jaxtyping import Bool, Complex, Float, UInt8
from scipy import fft, ndimage

_TILES = 4  # along each side
_SMALLEST_TILE = 8
_PAIRS = 6  # of frames, at each of three distances in time

Tiles = Float[np.ndarray, "tiles rows columns"]


def moves(samples: UInt8[np.ndarray, "samples height width 3"], restless: bool) -> bool:
    """Say whether the camera moves between frames spread over a video, in order.

    In a long pan no two samples overlap. That shows only in a background that is `restless`
    beyond the sensor's noise, with no tile in place.
    """
    count, height, width, _ = samples.shape
    if count < 2 or min(height, width) < _TILES * _SMALLEST_TILE:
        return False
    rows, columns = np.indices((_TILES, _TILES)).reshape(2, -1)
    centres = (columns * width + 1j * rows * height) / _TILES
    # Near frames show a shake or a fast pan, and distant ones a slow creep or a single knock.
    for lag in {1, max(1, count // 8), count // 2}:
        starts = np.unique(np.linspace(0, count - 1 - lag, _PAIRS).astype(int))
        moved = []
        for start in starts:
            shifts, believed = _shifts(samples[start], samples[start + lag])
            adrift = restless and not (shifts[believed] == 0).any()
            moved.append(adrift or _as_one(centres[believed], shifts[believed]))
        if np.mean(moved) > 0.3:
            return True
    return False


def _detail(frame: UInt8[np.ndarray, "height width 3"]) -> Tiles:
    """Cut a frame's fine detail into tiles, flattened so that no single strong edge dominates."""
    grey = frame @ np.full(3, 1 / 3, np.float32)
    detail = np.tanh((ndimage.uniform_filter(grey, 3) - ndimage.uniform_filter(grey, 7)) / 4)
    rows, columns = np.array(grey.shape) // _TILES
    tiled = detail[: rows * _TILES, : columns * _TILES].reshape(_TILES, rows, _TILES, columns)
    return tiled.swapaxes(1, 2).reshape(-1, rows, columns)


def _shifts(
    first: UInt8[np.ndarray, "height width 3"], second: UInt8[np.ndarray, "height width 3"]
) -> tuple[Complex[np.ndarray, " tiles"], Bool[np.ndarray, " tiles"]]:
    """Return each tile's shift as x + iy, and whether it has the detail to be believed."""
    before, after = _detail(first), _detail(second)
    count, rows, columns = before.shape
    match = fft.irfft2(fft.rfft2(after) * fft.rfft2(before).conj(), (rows, columns))
    match = match.reshape(count, -1)
    y, x = np.unravel_index(match.argmax(1), (rows, columns))
    shifts = fft.fftfreq(columns, 1 / columns)[x] + 1j * fft.fftfreq(rows, 1 / rows)[y]
    perfect = np.sqrt(np.square(before).sum((1, 2)) * np.square(after).sum((1, 2)))
    detailed = (np.abs(before) > 0.02).mean((1, 2)) > 0.7
    return shifts, detailed & (match.max(1) > 0.25 * perfect)


def _as_one(
    centres: Complex[np.ndarray, " tiles"],
    shifts: Complex[np.ndarray, " tiles"],
) -> bool:
    """Try the transform shift = a · centre + b through every two tiles, and judge the best."""
    if len(centres) < 2:
        return False
    one, other = (index[:, None] for index in np.triu_indices(len(centres), 1))
    slope = (shifts[other] - shifts[one]) / (centres[other] - centres[one])
    expected = shifts[one] + slope * (centres - centres[one])
    carried = ((np.abs(expected - shifts) < 1.5) & (shifts != 0)).sum(1).max()
    return bool(carried >= 0.4 * _TILES**2 and carried > 3 * (shifts == 0).sum())
