"""Robust summaries of what is measured on a video."""

import numpy as np


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """Return what is usual among some values, where specks and doubtful ones weigh little."""
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))
