"""Time `discover`, stage by stage, beside MOG2 with a box tracker, and see how its costs grow.

Command: python -m experiments.discover_benchmark [--out discover.json]
Time: about 5 minutes on two cores. Without OBJDISC_DATA, a drawn video stands in for campus.
"""

import json
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from experiments import stopwatch
from experiments.recipe import Row, data_folder, run_benchmark
from objdisc.core.canvas import Size
from objdisc.drawing import textures

FORMAT_VERSION = 1
SIZE, LENGTH, OBJECTS = (342, 608), 100, 6  # of the drawn video that the others are compared with
GROWN = {
    "10 times the frames": (SIZE, 10 * LENGTH, OBJECTS),
    "10 times the objects": (SIZE, LENGTH, 10 * OBJECTS),
    "10 times the pixels: 1080p": ((1080, 1920), LENGTH, OBJECTS),
    "40 times the pixels: 4K": ((2160, 3840), LENGTH, OBJECTS),
}


def draw_video(path: Path, size: Size, length: int, objects: int) -> Path:
    """Write a video of discs that bounce about over a textured ground."""
    rng, extent = np.random.default_rng(0), np.array(size[::-1])
    ground = cv2.resize(np.moveaxis(textures.clouded(rng, SIZE), 0, -1), size[::-1])
    ground = (255 * ground).astype(np.uint8)
    starts, steps = rng.random((objects, 2)), rng.uniform(-0.012, 0.012, (objects, 2))
    colours = rng.choice([10, 245], (objects, 3)).tolist()
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), 25, size[::-1])
    for time in range(length):
        frame, places = ground.copy(), abs((starts + time * steps + 1) % 2 - 1) * extent
        for place, colour in zip(places.astype(int).tolist(), colours, strict=True):
            cv2.circle(frame, place, size[0] // 30, colour, cv2.FILLED, cv2.LINE_AA)
        writer.write(frame)
    writer.release()
    return path


def timed(case: str, video: Path, cache: Path) -> Row:
    """Return the costs of the command with all its outputs, and the seconds of each stage."""
    out, times = cache.with_name("found"), cache.with_name("stages.json")
    command = "-m", "experiments.timed_stages", times, video, "--out", out
    shutil.rmtree(out, ignore_errors=True)  # or the stages would not run again
    costs = stopwatch.measure(*command, cache=cache)
    stages, frames = json.loads(times.read_bytes()), len(list(out.glob("masks/*.png")))
    working = costs["seconds"] - stages["import"] - stages["compile"]
    return {"case": case, **costs, "working frames/s": frames / working, **stages}


def beside_mog2(video: Path, scratch: Path) -> Iterator[Row]:
    """Yield a first launch, a second and then MOG2."""
    rows = [timed(state, video, scratch / "compiled") for state in ("cold", "warm")]
    mog2 = stopwatch.measure("-m", "experiments.peers", video, scratch / "MOG2.txt")
    for row in (*rows, {"case": "MOG2", **mog2}):
        yield {"case": row["case"], "of MOG2's speed": mog2["seconds"] / row["seconds"]} | row


def measure() -> dict[str, Any]:
    """Return every figure."""
    with tempfile.TemporaryDirectory() as folder:
        scratch, video = Path(folder), data_folder() / "campus" / "vtest.avi"
        if not video.exists():
            video = draw_video(scratch / "campus.avi", (576, 768), 795, OBJECTS)
        compared = list(beside_mog2(video, scratch))

        def drawn(case: str, *shape: Any) -> Row:
            return timed(case, draw_video(scratch / "drawn.avi", *shape), scratch / "short")

        short = [
            drawn("60 frames, cold", (264, 352), 60, OBJECTS),
            drawn("60 frames of a new size", (250, 368), 60, OBJECTS),
        ]
        growth = [drawn("608×342, 100 frames, 6 objects", SIZE, LENGTH, OBJECTS)]
        growth += [drawn(case, *shape) for case, shape in GROWN.items()]
    for row, length in zip(growth, [LENGTH, *(shape[1] for shape in GROWN.values())], strict=True):
        row["time ratio"] = (
            length / LENGTH * growth[0]["working frames/s"] / row["working frames/s"]
        )
    return {"format_version": FORMAT_VERSION, "campus": compared, "short": short, "growth": growth}


if __name__ == "__main__":
    sys.exit(run_benchmark(__spec__.name, __doc__, "discover.json", measure))
