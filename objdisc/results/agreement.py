"""Notice tables that were changed by hand, and so no longer describe the same objects."""

from pathlib import Path

import numpy as np

from objdisc.errors import InputError
from objdisc.evaluation.track_scores import mot_centres
from objdisc.results.edits import Column
from objdisc.results.merging import KEYS_IN_A_FRAME, row_keys
from objdisc.results.tables import read_boxes

_ROUNDING = 1.0  # pixels; a spreadsheet may save fewer decimals


def require_every_mask(folder: Path, tracks: np.ndarray, name: str, rows: np.ndarray) -> None:
    """Refuse a table of masks that lacks an object that shows in `tracks.csv`."""
    shown = tracks[tracks["area"] > 0]
    odd = np.setdiff1d(row_keys(shown["frame"], shown["id"]), row_keys(rows["frame"], rows["id"]))
    _refuse(folder, name, odd)


def require_same_boxes(folder: Path, tracks: np.ndarray) -> None:
    """Refuse a `tracks.csv` with other boxes than `tracks.txt`, as after ids are exchanged."""
    if not (folder / "tracks.txt").exists():
        return
    boxes = read_boxes(folder / "tracks.txt")
    keys, box_keys = row_keys(tracks["frame"], tracks["id"]), row_keys(boxes[:, 0] - 1, boxes[:, 1])
    values, counts = np.unique(np.r_[keys, box_keys], return_counts=True)
    _refuse(folder, "tracks.txt", np.union1d(values[counts != 2], np.setxor1d(keys, box_keys)))
    centres = np.c_[tracks["x"], tracks["y"]][keys.argsort()]
    box_centres = mot_centres(boxes)[box_keys.argsort()]
    _refuse(folder, "tracks.txt", values[(abs(centres - box_centres) > _ROUNDING).any(1)])


def _refuse(folder: Path, name: str, keys: Column) -> None:
    if len(keys):
        frame, id_ = divmod(int(keys[0]), KEYS_IN_A_FRAME)
        raise InputError(
            f"tracks.csv and {name} in {folder} disagree about object {id_} in frame {frame}; "
            "put back the file that was changed or run discover again, "
            "and correct tracks with objdisc edit."
        )
