"""See how the linker's time and memory grow with the length of a video and with its objects.

Command: python -m experiments.linker_benchmark [--out linker.json]
Time: about 8 minutes on two cores. It needs `long` and `tracks/hela` in OBJDISC_DATA.
"""

import sys
import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np

import objdisc
from experiments import public_scenes
from experiments.recipe import Row, data_folder, run_benchmark
from objdisc.pipeline import tracker
from objdisc.pipeline.cache import Cache
from objdisc.pipeline.options import NO_OPTIONS
from objdisc.reading.fingerprints import content_hash
from objdisc.reading.video import open_video
from objdisc.tracks.candidates import Recording
from objdisc.tracks.tracking import find_tracks

FORMAT_VERSION = 1
STAGES = Path("runs", "linker-stages")


def detections(scene: Path) -> tuple[np.ndarray, Recording]:
    """Return a scene's table of detections, which is kept for the next launch."""
    source = public_scenes.input_of(scene)
    cache = Cache(STAGES / scene.name, content_hash(source))
    foreground, found, _ = tracker.track(
        objdisc.load("tracker"), open_video(source), NO_OPTIONS, cache
    )
    return found.table, Recording(foreground.size, foreground.cameras, foreground.cuts)


def side_by_side(
    table: np.ndarray, recording: Recording, copies: int
) -> tuple[np.ndarray, Recording]:
    """Return the detections of a scene that is repeated from left to right."""
    (height, width), tiles = recording.size, [table.copy() for _ in range(copies)]
    for place, tile in enumerate(tiles):
        tile["box"][:, ::2] += place * width
    wide = np.concatenate(tiles)
    return wide[np.argsort(wide["time"], kind="stable")], recording._replace(
        size=(height, copies * width)
    )


def costs(table: np.ndarray, recording: Recording, divide: bool) -> Row:
    """Link twice, since tracing the memory slows it. The solver's own memory is not traced."""
    start = time.process_time()
    ids = len({track.id for track in find_tracks(table, recording, divide=divide).tracks})
    seconds = time.process_time() - start
    tracemalloc.start()
    find_tracks(table, recording, divide=divide)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"ids": ids, "CPU seconds": seconds, "arrays' peak MB": peak / 2**20}


def measure() -> dict[str, Any]:
    """Return every figure."""
    if not (data_folder() / "long").exists():
        return {"format_version": FORMAT_VERSION, "skipped": "OBJDISC_DATA lacks the scenes"}
    table, recording = detections(data_folder() / "long")
    tenth = len(recording.cameras) // 10
    start = table[table["time"] < tenth], recording._replace(cameras=recording.cameras[:tenth])
    nuclei = detections(data_folder() / "tracks" / "hela")
    cases = {
        "long, the first tenth": (*start, False),
        "long": (table, recording, False),
        "hela": (*nuclei, True),
        "hela, ten side by side": (*side_by_side(*nuclei, 10), True),
    }
    rows = [{"case": name, **costs(*case)} for name, case in cases.items()]
    return {"format_version": FORMAT_VERSION, "growth": rows}


if __name__ == "__main__":
    sys.exit(run_benchmark(__spec__.name, __doc__, "linker.json", measure))
