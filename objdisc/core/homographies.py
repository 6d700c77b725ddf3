"""Carry points, and the small shapes around them, from one plane to another."""

import numpy as np
from jaxtyping import Float

Points = Float[np.ndarray, "points 2"]  # (x, y)
Homographies = Float[np.ndarray, "*points 3 3"]  # one for all the points, or one for each


def project(matrices: Homographies, points: Points) -> Points:
    """Return the points in the other plane."""
    mapped = (matrices[..., :2] @ points[..., None])[..., 0] + matrices[..., 2]
    return mapped[..., :2] / mapped[..., 2:]


def depths(matrices: Homographies, points: Points) -> Float[np.ndarray, " points"]:
    """Return the divisor of `project`, which changes its sign at the horizon."""
    return (matrices[..., 2, :2] * points).sum(-1) + matrices[..., 2, 2]


def jacobians(matrices: Homographies, points: Points) -> Float[np.ndarray, "points 2 2"]:
    """Return the linear map that `project` amounts to near each point."""
    perspective = project(matrices, points)[:, :, None] * matrices[..., 2:, :2]
    return (matrices[..., :2, :2] - perspective) / depths(matrices, points)[:, None, None]


def magnifications(matrices: Homographies, points: Points) -> Float[np.ndarray, " points"]:
    """Return how many times as long things become near each point, as the root of their area."""
    return np.sqrt(np.abs(np.linalg.det(matrices) / depths(matrices, points) ** 3))
