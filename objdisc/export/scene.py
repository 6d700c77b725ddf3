"""Write what a model finds in a video to a folder, as it streams by, and open such a folder."""

import itertools
import logging
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from jaxtyping import UInt8
from PIL import Image
from tqdm.auto import tqdm

from objdisc.errors import InputError
from objdisc.export import destination, report
from objdisc.export.clock import Clock
from objdisc.export.cutouts import CutoutWriter
from objdisc.export.masks import (
    LARGEST_ID,
    Masks,
    find_regions,
    numbered_pngs,
    png_name,
    write_mask,
)
from objdisc.export.overlay import OverlayWriter
from objdisc.export.tables import Track, TrackWriter, read_tracks
from objdisc.folders import expand_home
from objdisc.footage.findings import Findings, FrameFindings
from objdisc.reading.video import Video

_QUEUED_BYTES = 24 * 2**20
_QUEUED_FRAMES = 32


class Scene:
    """The results of `discover`. `Scene(folder)` opens them again; a notebook displays them.

    Attributes:
        folder: where the files are.
        name: the name of the input.
        warnings: sentences on what may make the results wrong or incomplete.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = expand_home(folder).absolute()
        record = destination.read_marker(self.folder)
        if not record.get("finished"):
            raise InputError(f"The results in {folder} are incomplete; run discover again.")
        self.name: str = record["name"]
        self.warnings: list[str] = record["warnings"]
        self._frames: int = record["frames"]

    @cached_property
    def tracks(self) -> np.ndarray:
        """The rows of `tracks.csv` as a structured array, which `pandas.DataFrame` accepts."""
        return read_tracks(self.folder / "tracks.csv")

    @cached_property
    def ids(self) -> list[int]:
        """The ids of the objects, in order."""
        return list(numbered_pngs(self.folder / "objects"))

    @cached_property
    def masks(self) -> Masks:
        """A sequence of label images, read on demand; `masks.numbers` gives their frames."""
        return Masks(self.folder / "masks")

    @cached_property
    def background(self) -> UInt8[np.ndarray, "height width 3"]:
        """The scene with the objects removed."""
        with Image.open(self.folder / "background.png") as image:
            return np.array(image)

    def __repr__(self) -> str:
        objects = report.counted(len(self.ids), "object")
        frames = report.counted(self._frames, "frame")
        return report.readable(f"<Scene: {objects} in {frames}, at {self.folder}>")

    def _repr_html_(self) -> str:
        return report.notebook_view(self.folder, self.name, self._frames, self.ids, self.warnings)


def write_scene(findings: Findings, video: Video, folder: Path, *, fingerprint: str = "") -> Scene:
    """Write every output into `folder`. Earlier results there stay until the new ones are whole.

    `fingerprint` is stored, for a later run to tell whether it has the same input.
    """
    if findings.last_id > LARGEST_ID:
        raise InputError(
            f"{video.name} has {findings.last_id:,} objects and a mask holds {LARGEST_ID:,}; "
            "take it in parts with --start and --end."
        )
    with destination.stage(folder) as staged:
        tracks, clock = _write_frames(findings, video, staged)
        Image.fromarray(findings.background().image).save(
            staged / "background.png", compress_level=3
        )
        # Only now is it known whether the video could be read to its end.
        sentences = dict.fromkeys(filter(None, [video.stopped, *findings.warnings]))
        warnings = [report.readable(sentence) for sentence in sentences]
        report.write_report(staged / "report.html", video, tracks, clock, warnings)
        record = {
            "name": report.readable(video.name),
            "fingerprint": fingerprint,
            "frames": clock.frames,
            "objects": len(tracks),
            "height": int(video.height),
            "width": int(video.width),
            "pixel_aspect": float(video.pixel_aspect),
            "fps": float(video.fps),
            "stride": int(video.stride),
            "warnings": warnings,
        }
        destination.publish(staged, folder, record)
    for warning in warnings:
        logging.getLogger("objdisc").warning(warning)
    return Scene(folder)


def _write_frames(findings: Findings, video: Video, folder: Path) -> tuple[list[Track], Clock]:
    frames = iter(findings.frames)
    if (first := next(frames, None)) is None:
        raise InputError(video.stopped or f"{video.name} has no frames; choose another input.")
    fps = video.fps / video.stride
    with (
        (folder / "tracks.txt").open("w", encoding="utf-8") as mot,
        (folder / "tracks.csv").open("w", encoding="utf-8") as table,
        closing(OverlayWriter(folder, first, fps, video.pixel_aspect)) as movies,
        tqdm(itertools.chain([first], frames), "Writing", findings.length, unit="frame") as shown,
    ):
        (folder / "masks").mkdir()
        tables, cutouts = TrackWriter(mot, table), CutoutWriter(folder / "objects")
        clock = Clock(float(video.fps), int(video.stride))

        def write(frame: FrameFindings) -> Callable[[], None]:
            """Write all but the movies, which take longer than the rest, and return that job."""
            write_mask(folder / "masks" / png_name(frame.number), frame.labels, findings.last_id)
            regions = find_regions(frame.labels)
            tables.add(frame, regions)
            cutouts.add(frame, regions)
            clock.add(frame.number, frame.seconds)
            return partial(movies.add, frame, regions)

        queued = min(_QUEUED_FRAMES, max(1, _QUEUED_BYTES // first.image.nbytes))
        _in_background(map(write, shown), queued)
        cutouts.finish()
    return [tables.tracks[id_] for id_ in sorted(tables.tracks)], clock


def _in_background(jobs: Iterable[Callable[[], None]], queued: int) -> None:
    """Do jobs in order on another thread, while this one prepares the next."""
    pending: deque[Future[None]] = deque()
    worker = ThreadPoolExecutor(max_workers=1)
    try:
        for job in jobs:
            pending.append(worker.submit(job))
            while pending and (len(pending) > queued or pending[0].done()):
                pending.popleft().result()
        for future in pending:
            future.result()
    finally:
        worker.shutdown(cancel_futures=True)
