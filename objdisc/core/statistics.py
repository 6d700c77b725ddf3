"""Robust summaries of what is measured on a video."""

from typing import Any

import numpy as np


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """Return what is usual among some values, where specks and doubtful ones weigh little."""
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def principal_axes(xx: Any, yy: Any, xy: Any) -> tuple[Any, Any, Any]:
    """Return the variances along and across a covariance's long axis, and that axis's angle."""
    mean, excess = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    angle = np.arctan2(2 * xy, xx - yy) / 2
    return np.maximum(mean + excess, 0), np.maximum(mean - excess, 0), angle
