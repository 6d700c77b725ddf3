"""Time `discover`, stage by stage, beside MOG2 with a box tracker, and see how its costs grow.

Command: python -m experiments.discover_benchmark [--out discover.json]
Time: about 12 minutes on two cores. Without OBJDISC_DATA, a drawn video stands in for campus.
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

FORMAT_VERSION = 2
WARM_UP = 800  # frames; fewer may need other programs than the whole video does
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


def timed(case: str, video: Path, cache: Path, *flags: str) -> Row:
    """Return the costs of the command, and the seconds of each stage."""
    out, times = cache.with_name("found"), cache.with_name("stages.json")
    command = "-m", "experiments.timed_stages", times, video, "--out", out, *flags
    shutil.rmtree(out, ignore_errors=True)  # or the stages would not run again
    costs = stopwatch.measure(*command, cache=cache)
    stages = json.loads(times.read_bytes())
    frames = json.loads((out / "scene.json").read_bytes())["frames"]
    working = costs["seconds"] - stages["import"] - stages.get("compile", 0)
    return {"case": case, **costs, "working frames/s": frames / working, **stages}


def beside_mog2(name: str, video: Path, cache: Path, *modes: tuple[str, ...]) -> Iterator[Row]:
    """Yield a warm launch with each set of flags, and then MOG2."""
    rows = []
    for flags in modes:
        timed("to compile", video, cache, *flags, "--end", str(WARM_UP))
        rows.append(timed(" ".join((name, *flags)), video, cache, *flags))
    mog2 = stopwatch.measure("-m", "experiments.peers", video, cache.with_name("MOG2.txt"))
    for row in (*rows, {"case": f"{name}, MOG2", **mog2}):
        yield {"case": row["case"], "of MOG2's speed": mog2["seconds"] / row["seconds"]} | row


def measure() -> dict[str, Any]:
    """Return every figure."""
    with tempfile.TemporaryDirectory() as folder:
        scratch, data = Path(folder), data_folder()
        cache, campus = scratch / "compiled", data / "campus" / "vtest.avi"
        if not campus.exists():
            campus = draw_video(scratch / "campus.avi", (576, 768), 795, OBJECTS)
        footage = [timed("campus, cold", campus, cache), *beside_mog2("campus", campus, cache, ())]
        if (long := data / "long" / "input.mp4").exists():
            footage += beside_mog2("long", long, cache, (), ("--only", "tracks"))
        if (spider := data / "tracks" / "spider" / "input.mp4").exists():
            footage += [timed(f"spider, {state}", spider, cache) for state in ("new size", "warm")]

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
    return {"format_version": FORMAT_VERSION, "footage": footage, "short": short, "growth": growth}


if __name__ == "__main__":
    sys.exit(run_benchmark(__spec__.name, __doc__, "discover.json", measure))
