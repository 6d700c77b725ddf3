"""The candidates as the linker sees them: on the ground, with their place in the video."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.spatial import KDTree

from objdisc.core import boxes
from objdisc.core.canvas import Size
from objdisc.core.homographies import magnifications, project

Rows = Int[np.ndarray, " rows"]  # of the candidates
Cameras = Float[np.ndarray, "time 3 3"]  # from each frame's pixels to the ground's

_FAR = 1e6  # pixels, by which a search keeps frames apart


class Recording(NamedTuple):
    """What the linker knows of a video beside its candidates."""

    size: Size
    cameras: Cameras
    cuts: Sequence[int] = ()  # no track crosses one

    def steady(self) -> "Recording":
        """Return the same, as if the camera had not moved."""
        return self._replace(cameras=np.broadcast_to(np.eye(3), self.cameras.shape))

    @property
    def limits(self) -> Int[np.ndarray, " shots+1"]:
        """The first frame of each shot, and then the video's length."""
        return np.array([0, *self.cuts, len(self.cameras)])


class Candidates:
    """Rows of a table of detections, in order of time.

    Attributes:
        box, centre, size: on the ground, where size is the root of the box's area.
        margin: from the box to the frame's border, in pixels.
        shot: the number of cuts before it.
    """

    def __init__(self, table: np.ndarray, recording: Recording) -> None:
        self.table, self.recording = table, recording
        self.time: Int[np.ndarray, " rows"] = table["time"].astype(int)
        self.score: Float[np.ndarray, " rows"] = table["score"].astype(float)
        shown = table["box"]
        self.box = carried(shown, recording.cameras[self.time])
        self.centre, self.size = boxes.centre(self.box), np.sqrt(boxes.area(self.box))
        self.margin = np.minimum(shown[:, :2], recording.size[::-1] - shown[:, 2:]).min(1)
        self.shot = np.searchsorted(recording.cuts, self.time, "right")

    def __len__(self) -> int:
        return len(self.table)


class Neighbours:
    """Finds, among some places in some frames, those nearest to a place in a given frame."""

    def __init__(self, time: Int[np.ndarray, " n"], place: Float[np.ndarray, "n 2"]) -> None:
        self._tree = KDTree(np.c_[place, _FAR * time], balanced_tree=False)

    def nearest(
        self, time: Int[np.ndarray, " asked"], place: Float[np.ndarray, "asked 2"], count: int
    ) -> tuple[Rows, Rows]:
        """Return pairs of an asked place and one of its `count` nearest, nearest first."""
        ranks = list(range(1, count + 1))
        found = self._tree.query(np.c_[place, _FAR * time], ranks, distance_upper_bound=_FAR / 2)[1]
        asked, rank = np.nonzero(found < self._tree.n)
        return asked, found[asked, rank]


def carried(box: Float[np.ndarray, "n 4"], transforms: Cameras) -> Float[np.ndarray, "n 4"]:
    """Move each box by its transform, and scale it as that does at its centre."""
    points = boxes.centre(box) - 0.5
    centres, zoom = project(transforms, points) + 0.5, magnifications(transforms, points)
    return boxes.around(centres, boxes.extent(box) * zoom[:, None])
