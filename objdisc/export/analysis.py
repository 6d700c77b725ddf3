"""Measure a folder of results, and write `measures/`."""

import json
import logging
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from objdisc.errors import InputError
from objdisc.export.clock import LONGEST_PAUSE, Clock
from objdisc.export.trails import Trails
from objdisc.measuring import calibration
from objdisc.measuring.measures import Tables, tabulate
from objdisc.measuring.motion import Motion, motion_of
from objdisc.measuring.regions import ARENA, FLOOR, IGNORE, RULER, Regions, Roi
from objdisc.measuring.thresholds import Thresholds
from objdisc.measuring.timeline import Timeline
from objdisc.measuring.trajectories import Trajectory, in_first_scene, trajectories_of
from objdisc.measuring.units import Length, parse_pixel_size
from objdisc.results import destination
from objdisc.results.agreement import require_every_mask, require_same_boxes
from objdisc.results.camera import read_timeline, steady_timeline
from objdisc.results.masks import Masks
from objdisc.results.replacing import replace_files
from objdisc.results.shapes import read_shapes, shapes_of
from objdisc.results.spreadsheets import write_rows
from objdisc.results.tables import read_tracks

Record = dict[str, Any]  # the content of scene.json

_FORMAT, _VERSION = "objdisc-measures", 2
_ON_DEMAND = ("bins", "arenas")  # tables that have no file unless they have rows


class Analysis(NamedTuple):
    """The measures, and what they were made from."""

    timeline: Timeline
    trajectories: list[Trajectory]
    motions: list[Motion]
    calibration: calibration.Calibration
    tables: Tables
    notes: list[str]  # sentences on what the measures leave out or assume


def read_folder(folder: Path, record: Record) -> tuple[np.ndarray, np.ndarray, Timeline]:
    """Return the rows of `tracks.csv` and `shapes.csv`, and the frames that they belong to."""
    tracks = read_tracks(folder / "tracks.csv")
    if record.get("version") == 1:
        masks = Masks(folder / "masks")
        shapes, shapes_from = shapes_of(masks), "masks/"
        timeline = steady_timeline(masks.numbers, tracks, record["fps"], record["stride"])
    else:
        shapes, shapes_from = read_shapes(folder / "shapes.csv"), "shapes.csv"
        timeline = read_timeline(folder / "camera.csv", record)
    known = all(np.isin(rows["frame"], timeline.numbers).all() for rows in (tracks, shapes))
    if not known or len(timeline.numbers) != record["frames"]:
        raise InputError(f"The files in {folder} disagree about the frames; run discover again.")
    require_same_boxes(folder, tracks)
    require_every_mask(folder, tracks, shapes_from, shapes)
    return tracks, shapes, timeline


def analyse(
    folder: Path,
    record: Record,
    regions: Regions,
    pixel_size: str | None,
    thresholds: Thresholds,
    unchanged: Sequence[Trajectory] = (),
) -> Analysis:
    """Measure the tracks in `folder`. The `unchanged` trajectories need not be made again."""
    tracks, shapes, timeline = read_folder(folder, record)
    tracks = tracks[~np.isin(tracks["id"], [each.id for each in unchanged])]
    changed = trajectories_of(tracks, shapes, timeline, thresholds.longest_gap)
    measured = trajectories = sorted([*unchanged, *changed], key=lambda each: each.id)
    aspect, drawn = record["pixel_aspect"], regions.having(RULER, FLOOR)
    if drawn and pixel_size is None:
        scale = calibration.of_shape(drawn[0], aspect)
        measured = in_first_scene(trajectories)  # no other is to that scale
    else:
        scale = calibration.of_pixel(_pixel_height(record, pixel_size), aspect)
    frame_time = float(np.median(timeline.usual_intervals())) / timeline.stride
    motions = [motion_of(each, scale, thresholds, frame_time) for each in measured]
    tables = tabulate(motions, regions, scale, thresholds)
    notes = list(_notes(record, timeline, regions, pixel_size, thresholds))
    return Analysis(timeline, trajectories, motions, scale, tables, notes)


def _pixel_height(record: Record, given: str | None) -> Length:
    if given is not None:
        return parse_pixel_size(given)
    return Length(record["pixel_size"], "um") if record.get("pixel_size") else Length()


def _notes(
    record: Record,
    timeline: Timeline,
    regions: Regions,
    pixel_size: str | None,
    thresholds: Thresholds,
) -> Iterator[str]:
    name, drawn = record["name"], regions.having(RULER, FLOOR)
    if (pauses := timeline.pauses(thresholds.longest_gap)).any():
        yield (
            f"The recording of {name} pauses for {pauses.sum():,.6g} s in all, first after frame "
            f"{timeline.numbers[pauses > 0][0]}, and no measure counts that time."
        )
    if timeline.cuts and regions.rois:
        what = "nothing is measured" if drawn and pixel_size is None else "no region is used"
        yield (
            f"{name} cuts to another scene at frame {timeline.cuts[0]}, so {what} from there on; "
            f"to measure that scene, run discover with --start {timeline.cuts[0]}."
        )
    if drawn and pixel_size is not None:
        yield f"{drawn[0].label!r} is not used, since --pixel-size is given."
    if pixel_size is not None and "/" in pixel_size and abs(record["pixel_aspect"] - 1) > 0.005:
        yield (
            f"The pixels of {name} are not square, and --pixel-size counts their heights, as the "
            "report does; for a length from another program, draw a line named as in 'ruler 40cm'."
        )


def recorded_regions(record: Record) -> Regions:
    """Return the regions that `discover` was given."""
    shapes = record.get("settings", {}).get("regions") or ()
    return Regions(rois=tuple(Roi(**shape) for shape in shapes))


def on_ground(regions: Regions, folder: Path, record: Record) -> Regions:
    """Return regions in the ground's pixels, whether drawn on a frame or on the mosaic."""
    size = record["height"], record["width"]
    on_frame = regions.size == size and regions.picture != destination.MOSAIC
    if record.get("to_mosaic") and not on_frame and regions.size == mosaic_size(folder):
        return regions.projected(np.linalg.inv(record["to_mosaic"]))
    regions.require_size(*size, record["name"])
    limits = regions.having(IGNORE, ARENA)
    if limits and limits != recorded_regions(record).having(IGNORE, ARENA):
        logging.getLogger("objdisc").warning(
            f"The {IGNORE} and {ARENA} shapes of {regions.name} change no measure of "
            f"{record['name']} until you run discover again with --regions."
        )
    return regions


def mosaic_size(folder: Path) -> tuple[int, int]:
    """Return the (height, width) of `mosaic.png`."""
    with Image.open(folder / destination.MOSAIC) as mosaic:
        return mosaic.height, mosaic.width


def replay(analysis: Analysis, record: Record) -> tuple[Trails, Clock]:
    """Return what `discover` gathered for the report as the frames went by."""
    pause = math.inf if record["version"] == 1 else LONGEST_PAUSE
    clock = Clock(record["fps"], record["stride"], record.get("movie_fps"), pause)
    timeline = analysis.timeline
    for number, seconds in zip(timeline.numbers.tolist(), timeline.seconds.tolist(), strict=True):
        clock.add(number, seconds)
    trails = Trails(len(analysis.trajectories), record["stride"])
    for trajectory in analysis.trajectories:
        trails.add_trajectory(trajectory, timeline)
    return trails, clock


def publish_measures(staged: Path, folder: Path, tables: Tables, settings: Record) -> None:
    """Replace the tables in `folder`, along with any file that is staged already."""
    old = destination.own_measures(folder)
    tables = {name: rows for name, rows in tables.items() if len(rows) or name not in _ON_DEMAND}
    new = {destination.MEASURES[table]: rows for table, rows in tables.items()}
    for name in new:
        if name not in old and (folder / name).exists():
            raise InputError(f"{folder / name} was not written by objdisc measure; move it away.")
    others = [path.name for path in staged.iterdir()]
    marker = staged / destination.MEASURES_MARKER
    marker.parent.mkdir()
    record = {"format": _FORMAT, "version": _VERSION, "tables": list(tables), **settings}
    marker.write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
    for name, rows in new.items():
        write_rows(staged / name, rows.dtype.names or (), map(np.void.item, rows))
    replace_files(staged, folder, dict.fromkeys([destination.MEASURES_MARKER, *old, *new, *others]))
