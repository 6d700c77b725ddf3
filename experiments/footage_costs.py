"""The time and memory of `discover`, for the `footage` recipe."""

import itertools
from pathlib import Path

import cv2
import numpy as np

from experiments import peers, stopwatch

Costs = dict[str, float]

_SHORT_VIDEO = 200  # frames; the long video is ten times these


def timed(video: Path, out: Path, *flags: str) -> Costs:
    """Return the costs of the command, with all its outputs."""
    return stopwatch.measure(
        "-m", "objdisc", "discover", video, "--out", out, "--overwrite", *flags
    )


def timed_peer(video: Path, out: Path) -> Costs:
    """Return the costs of MOG2 with the box tracker."""
    return stopwatch.measure("-m", "experiments.peers", video, out / "MOG2.txt")


def growth(source: Path, out: Path, *flags: str) -> Costs:
    """Compare `discover` on the start of a video with that start played ten times."""
    frames, costs = np.stack(list(itertools.islice(peers.decoded(str(source)), _SHORT_VIDEO))), []
    for repeats in (1, 10):
        path = out / f"repeated-{repeats}.avi"
        writer = cv2.VideoWriter(
            str(path), cv2.VideoWriter.fourcc(*"mp4v"), 10, frames.shape[2:0:-1]
        )
        for frame in itertools.chain(*[frames] * repeats):
            writer.write(frame)
        writer.release()
        costs.append(timed(path, path.with_suffix(""), *flags))
    short, long = costs
    ratios = {"memory ratio": "peak MB", "time ratio": "seconds"}
    return long | {name: long[cost] / short[cost] for name, cost in ratios.items()}
