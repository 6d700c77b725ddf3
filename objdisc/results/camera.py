"""`camera.csv`: each frame's time, its homography to the ground, and whether it is a repeat."""

from pathlib import Path
from typing import Any, TextIO

import cv2
import numpy as np
from jaxtyping import Float, Int

from objdisc.measuring.timeline import Timeline
from objdisc.pipeline.findings import FrameFindings
from objdisc.results.spreadsheets import read_numbers

Numbers = Int[np.ndarray, " frames"]
Seconds = Float[np.ndarray, " frames"]

_MATRIX = [f"h{row}{column}" for row in "123" for column in "123"]
_COLUMNS = np.dtype(
    [("frame", int), *((name, float) for name in ("seconds", *_MATRIX, "repeated"))]
)
_COMPRESSION_NOISE = 24  # of 255; how much a pixel may change when a picture is encoded again


class CameraWriter:
    """Writes a row for every frame."""

    def __init__(self, table: TextIO) -> None:
        self._table = table
        self._last_new: np.ndarray | None = None
        table.write(",".join(_COLUMNS.names or ()) + "\n")

    def add(self, frame: FrameFindings) -> None:
        repeated = (
            self._last_new is not None
            and cv2.norm(frame.image, self._last_new, cv2.NORM_INF) <= _COMPRESSION_NOISE
        )
        if not repeated:
            self._last_new = frame.image
        matrix = ",".join(f"{value:z.9g}" for value in np.ravel(frame.camera).tolist())
        self._table.write(f"{frame.number},{frame.seconds:.9f},{matrix},{repeated:d}\n")


def read_timeline(path: Path, record: dict[str, Any]) -> Timeline:
    """Return the rows of `camera.csv`, with what `scene.json` says of the frames."""
    rows = read_numbers(path, _COLUMNS, optional="repeated")
    rows = rows[np.argsort(rows["frame"])]
    return Timeline(
        numbers=rows["frame"],
        seconds=_rising(rows["frame"], rows["seconds"], record["fps"]),
        cameras=np.stack([rows[name] for name in _MATRIX], 1).reshape(-1, 3, 3),
        repeated=rows["repeated"] == 1,
        fps=record["fps"],
        stride=record["stride"],
        cuts=tuple(record.get("cuts", ())),
    )


def steady_timeline(numbers: list[int], tracks: np.ndarray, fps: float, stride: int) -> Timeline:
    """Return the timeline of a folder of format 1, which timed only the frames with objects."""
    frames = np.array(numbers, int)
    timed, rows = np.unique(tracks["frame"], return_index=True)
    seconds = _timed_by(frames, timed, tracks["seconds"][rows], fps) if len(timed) else frames / fps
    cameras = np.broadcast_to(np.eye(3), (len(frames), 3, 3))
    return Timeline(frames, seconds, cameras, np.zeros(len(frames), bool), fps, stride)


def _rising(numbers: Numbers, seconds: Seconds, fps: float) -> Seconds:
    """Give a time of its own to each frame that shares one, as after rounding in a spreadsheet."""
    later = np.diff(np.maximum.accumulate(seconds), prepend=-np.inf) > 0
    return np.where(later, seconds, _timed_by(numbers, numbers[later], seconds[later], fps))


def _timed_by(numbers: Numbers, timed: Numbers, seconds: Seconds, fps: float) -> Seconds:
    """Space frames evenly between those that are `timed`, and at `fps` beyond them."""
    return numbers / fps + np.interp(numbers, timed, seconds - timed / fps)
