"""DeepLabCut's CSV for several animals, which `movement` and SimBA also read."""

import csv
from pathlib import Path

import numpy as np
from jaxtyping import Float

from objdisc.errors import InputError

_SCORER = "objdisc-dlc-1"
_PARTS, _COORDINATES = ("centroid", "head", "tail"), ("x", "y", "likelihood")
_MOST_CELLS = 10**9


def write_dlc(path: Path, tracks: np.ndarray, shapes: np.ndarray, frames: int) -> None:
    """Write a row for each of the source's first `frames`, as readers tell the time by the row."""
    ids = np.unique(tracks["id"])
    if not len(ids):
        raise InputError("No objects were found, so there is nothing to export.")
    if frames * len(ids) * len(_PARTS) * len(_COORDINATES) > _MOST_CELLS:
        raise InputError(
            f"{len(ids):,} objects in {frames:,} frames are too many for DeepLabCut's columns; "
            "use shapes.csv, or run discover with --objects."
        )
    columns = [
        (_SCORER, id_, part, each) for id_ in ids for part in _PARTS for each in _COORDINATES
    ]
    boxed, masked = (rows["frame"] * (ids[-1] + 1) + rows["id"] for rows in (tracks, shapes))
    _, boxes, masks = np.intersect1d(boxed, masked, return_indices=True)
    shapes = shapes[masks]  # now in order of frame
    keypoints = _keypoints(shapes, tracks["visible_share"][boxes])
    bounds = shapes["frame"].searchsorted(np.arange(frames + 1))
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        levels = ("scorer", "individuals", "bodyparts", "coords")
        table.writerows(zip(levels, *columns, strict=True))
        for frame in range(frames):
            shown = slice(*bounds[frame : frame + 2])
            cells = np.full((len(ids), *keypoints.shape[1:]), "", object)
            known = np.where(np.isnan(keypoints[shown]), "", keypoints[shown].astype(object))
            cells[ids.searchsorted(shapes["id"][shown])] = known
            table.writerow([frame, *cells.flat])


def is_dlc_export(path: Path) -> bool:
    opening = f"scorer,{_SCORER},".encode()
    with path.open("rb") as file:
        return file.read(len(opening)) == opening


def _keypoints(
    shapes: np.ndarray, visible_shares: Float[np.ndarray, " rows"]
) -> Float[np.ndarray, "rows parts coordinates"]:
    """Return the centroid and the ends of each ellipse. The ends are NaN if the heading is."""
    centroids = np.stack([shapes["centroid_x"], shapes["centroid_y"]], 1)
    radians = np.radians(shapes["heading"])
    forwards = np.stack([np.cos(radians), np.sin(radians)], 1) * shapes["length"][:, None] / 2
    points = np.stack([centroids, centroids + forwards, centroids - forwards], 1)
    likelihoods = np.where(np.isnan(points[..., :1]), np.nan, visible_shares[:, None, None])
    return np.concatenate([points.round(2), likelihoods], 2)
