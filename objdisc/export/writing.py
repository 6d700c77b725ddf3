"""Write what a model finds in a video to a folder, as it streams by."""

import itertools
import logging
import operator
import tempfile
from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from objdisc.errors import InputError
from objdisc.export import report
from objdisc.export.analysis import Analysis, analyse, read_folder, recorded_regions
from objdisc.export.clock import Clock, movie_rate
from objdisc.export.overlay import OverlayWriter
from objdisc.export.scene import Scene
from objdisc.export.trails import Trails
from objdisc.measuring.thresholds import Thresholds
from objdisc.measuring.trajectories import trajectories_of
from objdisc.pipeline.findings import Findings, FrameFindings
from objdisc.reading.video import Video
from objdisc.results import destination
from objdisc.results.brightness import BRIGHTNESS, BrightnessWriter
from objdisc.results.camera import CameraWriter, read_timeline
from objdisc.results.cutouts import CutoutWriter
from objdisc.results.links import Lifetimes, write_uncertain
from objdisc.results.masks import LARGEST_ID, find_regions, png_name, write_mask
from objdisc.results.shapes import ShapeWriter, fit_ellipse
from objdisc.results.tables import TrackWriter
from objdisc.results.velocities import steady_velocities
from objdisc.runtime.progress import WRITING, with_progress
from objdisc.runtime.threads import in_order

_QUEUED_BYTES = 24 * 2**20
_QUEUED_FRAMES = 32
# Measuring loads these tables whole. Beyond this size it is left to `objdisc measure`.
_MEASURED_TABLES, _MEASURED_BYTES = ("tracks.csv", "camera.csv"), 16 * 2**20


def write_scene(
    findings: Findings,
    video: Video,
    folder: Path,
    *,
    fingerprint: str = "",
    settings: dict[str, Any] | None = None,
    source: Sequence[dict[str, Any]] = (),
) -> Scene:
    """Write every output into `folder`. Earlier results there stay until the new ones are whole.

    `fingerprint` and `settings` are stored, for a later run to tell whether it would do the same.
    `source` says where the video is.
    """
    if findings.last_id > LARGEST_ID:
        raise InputError(
            f"{video.name} has {findings.last_id:,} objects and a mask holds {LARGEST_ID:,}; "
            "take it in parts with --start and --end."
        )
    with destination.stage(folder) as staged:
        with_masks = destination.has_masks({"settings": settings or {}})
        trails, clock = _write_frames(findings, video, staged, with_masks)
        image, mosaic, to_mosaic = findings.background()
        Image.fromarray(image).save(staged / "background.png", compress_level=3)
        if mosaic is not None:
            Image.fromarray(mosaic).save(staged / destination.MOSAIC, compress_level=3)
        # Only now is it known whether the video could be read to its end.
        sentences = filter(None, [video.stopped, *video.warnings, *findings.warnings])
        warnings = [report.readable(sentence) for sentence in dict.fromkeys(sentences)]
        record = {
            "name": report.readable(video.name),
            "fingerprint": fingerprint,
            "source": list(source),
            "frames": clock.frames,
            "objects": len(trails),
            "height": int(video.height),
            "width": int(video.width),
            "pixel_aspect": float(video.pixel_aspect),
            "pixel_size": video.pixel_size,
            "fps": float(video.fps),
            "stride": int(video.stride),
            "cuts": list(findings.cuts),
            "movie_fps": clock.movie_fps,
            "to_mosaic": None if mosaic is None else np.asarray(to_mosaic, float).tolist(),
            "warnings": warnings,
            "settings": settings or {},
        }
        regions, analysis = recorded_regions(record), None
        if sum((staged / name).stat().st_size for name in _MEASURED_TABLES) <= _MEASURED_BYTES:
            analysis = analyse(staged, record, regions, None, Thresholds())
        _steady_the_velocities(staged, record, analysis)
        page = report.contents(staged, record, trails, clock, regions, analysis)
        report.write_report(staged / "report.html", page)
        destination.publish(staged, folder, record)
    for warning in warnings:
        logging.getLogger("objdisc").warning(warning)
    return Scene(folder)


def _steady_the_velocities(folder: Path, record: dict[str, Any], analysis: Analysis | None) -> None:
    if analysis is not None:
        steady_velocities(folder / "tracks.csv", analysis.trajectories, analysis.timeline)
    elif read_timeline(folder / "camera.csv", record).repeated.any():
        tracks, shapes, timeline = read_folder(folder, record)
        steady_velocities(
            folder / "tracks.csv", trajectories_of(tracks, shapes, timeline), timeline
        )


def _write_frames(
    findings: Findings, video: Video, folder: Path, with_masks: bool
) -> tuple[Trails, Clock]:
    frames = iter(findings.frames)
    if (first := next(frames, None)) is None:
        raise InputError(video.stopped or f"{video.name} has no frames; choose another input.")
    frames = itertools.chain([first], frames)
    fps, stride = float(video.fps), int(video.stride)
    clock = Clock(fps, stride, movie_rate(fps / stride, findings.length))
    overlay = partial(OverlayWriter, folder, first, clock.rate, video.pixel_aspect)
    with (
        (folder / "tracks.txt").open("w", encoding="utf-8") as mot,
        (folder / "tracks.csv").open("w", encoding="utf-8") as track_table,
        tempfile.TemporaryFile("w+", encoding="utf-8", dir=folder) as shape_draft,
        (folder / BRIGHTNESS).open("w", encoding="utf-8") as brightness_table,
        (folder / "camera.csv").open("w", encoding="utf-8") as camera_table,
        closing(overlay()) if with_masks else nullcontext() as movies,
    ):
        if with_masks:
            (folder / "masks").mkdir()
        tracks, cutouts = TrackWriter(mot, track_table), CutoutWriter(folder / "objects")
        shapes, cameras = ShapeWriter(shape_draft), CameraWriter(camera_table)
        brightness, stored_frames = BrightnessWriter(brightness_table), video.stored_frames()
        trails, lifetimes = Trails(findings.last_id, stride), Lifetimes()

        def write(frame: FrameFindings) -> Callable[[], None]:
            """Write all but the movies, which take longer than the rest, and return that job."""
            regions = find_regions(frame.labels)
            ellipses = {id_: fit_ellipse(region) for id_, region in regions.items()}
            tracks.add(frame, regions)
            shapes.add(frame, ellipses)
            brightness.add(frame.number, next(stored_frames, frame).image, regions)
            cameras.add(frame)
            lifetimes.add(frame.number, [int(each.id) for each in frame.sightings])
            cutouts.add(frame, regions)
            trails.add_frame(frame, ellipses)
            shown = clock.add(frame.number, frame.seconds)
            if movies is None:
                return lambda: None
            write_mask(folder / "masks" / png_name(frame.number), frame.labels, findings.last_id)
            return partial(movies.add, frame, regions, shown)

        progress = with_progress(frames, WRITING, findings.length)
        queued = min(_QUEUED_FRAMES, max(1, _QUEUED_BYTES // first.image.nbytes))
        for _ in in_order(operator.call, ((write(frame),) for frame in progress), lead=queued):
            pass
        cutouts.finish()
        shapes.finish(folder / "shapes.csv")
    lifetimes.write_lineage(folder, findings.parents)
    write_uncertain(folder, findings.close_calls)
    return trails, clock
