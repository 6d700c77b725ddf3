"""`camera.csv`: each frame's time, and the homography from its pixels to the ground's."""

from pathlib import Path
from typing import TextIO

import numpy as np

from objdisc.measuring.trajectories import Timeline
from objdisc.pipeline.findings import FrameFindings
from objdisc.results.spreadsheets import read_numbers

_MATRIX = [f"h{row}{column}" for row in "123" for column in "123"]
_COLUMNS = np.dtype([("frame", int), ("seconds", float), *((name, float) for name in _MATRIX)])


class CameraWriter:
    """Writes a row for every frame."""

    def __init__(self, table: TextIO) -> None:
        self._table = table
        table.write(",".join(_COLUMNS.names or ()) + "\n")

    def add(self, frame: FrameFindings) -> None:
        matrix = ",".join(f"{value:z.9g}" for value in np.ravel(frame.camera).tolist())
        self._table.write(f"{frame.number},{frame.seconds:.9f},{matrix}\n")


def read_timeline(path: Path, step: float) -> Timeline:
    """Return the rows of `camera.csv`."""
    rows = read_numbers(path, _COLUMNS)
    rows = rows[np.argsort(rows["frame"])]
    cameras = np.stack([rows[name] for name in _MATRIX], 1).reshape(-1, 3, 3)
    return Timeline(rows["frame"], rows["seconds"], cameras, _usual_step(rows["seconds"], step))


def steady_timeline(numbers: list[int], tracks: np.ndarray, fps: float, stride: int) -> Timeline:
    """Return the timeline of a folder of format 1, which timed only the frames with objects."""
    frames = np.array(numbers, int)
    timed, rows = np.unique(tracks["frame"], return_index=True)
    seconds = frames / fps
    if len(timed):
        seconds += np.interp(frames, timed, tracks["seconds"][rows] - timed / fps)
    cameras = np.broadcast_to(np.eye(3), (len(frames), 3, 3))
    return Timeline(frames, seconds, cameras, _usual_step(seconds, stride / fps))


def _usual_step(seconds: np.ndarray, stated: float) -> float:
    # The stated rate is a mean, which one long pause in a recording throws off.
    return float(np.median(np.diff(seconds))) if len(seconds) > 1 else stated
