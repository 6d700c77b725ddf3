"""Scores of predicted frames, one for each frame. Frames are uint8, or floats in [0, 1]."""

from collections.abc import Callable
from functools import cache

import numpy as np
from jaxtyping import Float, Shaped

Frames = Shaped[np.ndarray, "*frames height width channels"]

MAX_PSNR = 100.0  # dB; what identical frames score, so that a mean over frames stays finite
_WINDOW, _SIGMA = 11, 1.5
_VALUES_AT_ONCE = 1 << 16  # keeps the intermediate arrays in the processor's cache


def psnr(truth: Frames, prediction: Frames) -> Float[np.ndarray, "*frames"]:
    """Return PSNR = −10 log₁₀ mean((x − y)²) in decibels, at most `MAX_PSNR`."""
    error = _score_frames(_mean_squared_error, truth, prediction)
    return np.asarray(-10 * np.log10(np.maximum(error, 10 ** (-MAX_PSNR / 10))))


def ssim(truth: Frames, prediction: Frames) -> Float[np.ndarray, "*frames"]:
    """Return the structural similarity, averaged over channels and over every whole window.

    SSIM = (2 μx μy + c₁)(2 σxy + c₂) / ((μx² + μy² + c₁)(σx² + σy² + c₂))

    The window is an 11-wide Gaussian with σ = 1.5, and c₁ = 0.01², c₂ = 0.03².
    """
    if min(truth.shape[-3:-1]) < _WINDOW:
        raise ValueError(f"SSIM needs frames at least {_WINDOW} pixels high and wide.")
    return _score_frames(_mean_similarity, truth, prediction)


def _score_frames(
    score: Callable[[np.ndarray, np.ndarray], np.ndarray], truth: Frames, prediction: Frames
) -> np.ndarray:
    """Apply `score` to a few frames at a time, as float32 in [0, 1]."""
    if truth.shape != prediction.shape:
        raise ValueError(
            f"The true frames have shape {truth.shape}, but the predicted have {prediction.shape}."
        )
    leading, frame_shape = truth.shape[:-3], truth.shape[-3:]
    truth, prediction = (np.asarray(x).reshape(-1, *frame_shape) for x in (truth, prediction))
    scores = np.empty(len(truth))
    step = max(1, _VALUES_AT_ONCE // int(np.prod(frame_shape)))
    for first in range(0, len(truth), step):
        part = slice(first, first + step)
        scores[part] = score(_unit_floats(truth[part]), _unit_floats(prediction[part]))
    return scores.reshape(leading)


def _unit_floats(frames: np.ndarray) -> np.ndarray:
    return frames / np.float32(255) if frames.dtype == np.uint8 else frames.astype(np.float32)


def _mean_squared_error(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.square(x - y).mean(axis=(1, 2, 3))


def _mean_similarity(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    # The means and variances of x + y and x − y give those of x and y with four blurs, not five.
    total, difference = (np.moveaxis(image, -1, 1).copy() for image in (x + y, x - y))
    mean_total, mean_difference = _blur(total) ** 2, _blur(difference) ** 2
    spread_total = _blur(total**2) - mean_total
    spread_difference = _blur(difference**2) - mean_difference
    mean_total += 2 * 0.01**2
    spread_total += 2 * 0.03**2
    luminance = (mean_total - mean_difference) / (mean_total + mean_difference)
    structure = (spread_total - spread_difference) / (spread_total + spread_difference)
    return (luminance * structure).mean(axis=(1, 2, 3))


def _blur(images: np.ndarray) -> np.ndarray:
    *leading, height, width = images.shape
    along_rows = images.reshape(-1, width) @ _windows(width)
    return _windows(height).T @ along_rows.reshape(*leading, height, -1)


@cache
def _windows(length: int) -> Float[np.ndarray, "length windows"]:
    """Return the banded matrix whose columns are the Gaussian at every place where it fits."""
    radius = _WINDOW // 2
    offsets = np.arange(length)[:, None] - np.arange(radius, length - radius)
    weights = np.exp(-(offsets**2) / (2 * _SIGMA**2)) * (np.abs(offsets) <= radius)
    return (weights / weights.sum(axis=0)).astype(np.float32)
