"""Run `discover` on one hour of video, made by joining the public scene `long` to itself.

Command: python -m experiments.hour_benchmark [--out hour.json]
Time: about 25 minutes on one core. It needs OBJDISC_DATA, and leaves its results in runs/hour.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import av

from experiments.discover_benchmark import timed
from experiments.recipe import data_folder, run_benchmark

FORMAT_VERSION = 1
SECONDS = 3600
FOLDER = Path("runs", "hour")


def repeated(source: Path, path: Path, seconds: float) -> Path:
    """Copy a video's packets again and again, until it lasts for at least so long."""
    with av.open(str(path), "w") as joined:
        offset, stream = 0, None
        while True:
            with av.open(str(source)) as part:
                own = part.streams.video[0]
                stream = stream or joined.add_stream_from_template(own)
                for packet in part.demux(own):
                    if packet.pts is None or packet.dts is None:
                        continue
                    packet.pts, packet.dts = packet.pts + offset, packet.dts + offset
                    if packet.is_keyframe and packet.pts * packet.time_base >= seconds:
                        return path
                    packet.stream = stream
                    joined.mux(packet)
                offset += own.duration or 0


def megabytes(folder: Path) -> float:
    """Return the size of all files under a folder."""
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 2**20


def measure() -> dict[str, Any]:
    """Return the run's costs."""
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        video = repeated(data_folder() / "long" / "input.mp4", Path(scratch, "hour.mp4"), SECONDS)
        row = timed("one hour, cold", video, FOLDER / "compiled")
    found = FOLDER / "found"
    row |= {"disk MB": megabytes(found), "of that, cache": megabytes(found / "objdisc-cache")}
    return {"format_version": FORMAT_VERSION, "hour": [row]}


if __name__ == "__main__":
    sys.exit(run_benchmark(__spec__.name, __doc__, "hour.json", measure))
