"""The tables that `discover` would write of discs on known paths, without drawing them."""

import numpy as np

from objdisc.measuring.calibration import Calibration
from objdisc.measuring.measures import Measures, tabulate
from objdisc.measuring.motion import motion_of
from objdisc.measuring.regions import Regions
from objdisc.measuring.thresholds import Thresholds
from objdisc.measuring.timeline import Timeline
from objdisc.measuring.trajectories import trajectories_of

FPS = 25
DIAMETER = 18
NAMES = "frame,id,x,y,centroid_x,centroid_y,area,length,breadth,angle,visible_share"


def through(*stops):
    """Return a path of straight legs through stops of (frame, x, y)."""
    frames, *axes = np.transpose(stops)
    return np.stack([np.interp(np.arange(frames[-1] + 1), frames, axis) for axis in axes], 1)


def laps(radius, count, frames):
    turns = np.linspace(0, 2 * np.pi * count, frames)
    return 100 + radius * np.stack([np.cos(turns), np.sin(turns)], 1)


def film(*paths, noise=0.4, missing=(), stride=1, seconds=None, repeated=(), zoom=1.0, pan=0.0):
    """Return tracks, shapes and timeline. A frame shows the point p at zoom × (p − pan)."""
    numbers, rng = np.arange(len(paths[0])), np.random.default_rng(0)
    is_repeat = np.isin(numbers, repeated)
    shown = np.maximum.accumulate(np.where(is_repeat, 0, numbers))
    zoom = np.broadcast_to(zoom, len(numbers))[shown]
    pan = np.broadcast_to(pan, (len(numbers), 2))[shown]
    cameras = np.array(
        [[[1 / z, 0, x], [0, 1 / z, y], [0, 0, 1]] for z, (x, y) in zip(zoom, pan, strict=True)]
    )
    tables = []
    for id_, path in enumerate(paths, 1):
        x, y = (zoom[:, None] * (path[shown] - pan) + rng.normal(0, noise, path.shape)[shown]).T
        across = DIAMETER * zoom
        columns = numbers, id_, x, y, x, y, np.pi * across**2 / 4, across, across, 0.0, 1.0
        tables.append(np.rec.fromarrays(np.broadcast_arrays(*columns), names=NAMES))
    rows = np.concatenate(tables)
    rows = rows[(rows["frame"] % stride == 0) & ~np.isin(rows["frame"], missing)]
    seconds = numbers / FPS if seconds is None else seconds
    frames = (each[::stride] for each in (numbers, seconds, cameras, is_repeat))
    return rows, rows.copy(), Timeline(*frames, FPS, stride)


def measure(filmed, *rois, **thresholds):
    thresholds = Thresholds(**thresholds)
    trajectories = trajectories_of(*filmed, thresholds.longest_gap)
    motions = [motion_of(each, Calibration(), thresholds, 1 / FPS) for each in trajectories]
    return Measures.of(tabulate(motions, Regions(rois=rois), Calibration(), thresholds))
