"""Measure a folder of results, and write `measures/`."""

import json
import logging
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from objdisc.errors import InputError
from objdisc.export.clock import LONGEST_PAUSE, Clock
from objdisc.export.trails import Trails
from objdisc.measuring.measures import Measures, Steps, steps_of, tabulate
from objdisc.measuring.regions import ARENA, IGNORE, Regions, Roi
from objdisc.measuring.trajectories import Timeline, Trajectory, trajectories_of
from objdisc.measuring.units import Scale
from objdisc.results import destination
from objdisc.results.camera import read_timeline, steady_timeline
from objdisc.results.masks import Masks
from objdisc.results.replacing import BlockedError, Replacement
from objdisc.results.shapes import read_shapes, shapes_of
from objdisc.results.spreadsheets import write_rows
from objdisc.results.tables import read_tracks

Record = dict[str, Any]  # the content of scene.json

_FORMAT, _VERSION = "objdisc-measures", 1


class Analysis(NamedTuple):
    """The measures, and what they were made from."""

    timeline: Timeline
    trajectories: list[Trajectory]
    steps: list[Steps]
    scale: Scale
    measures: Measures


def analyse(folder: Path, record: Record, regions: Regions, scale: Scale) -> Analysis:
    """Measure the tracks in `folder`."""
    tracks = read_tracks(folder / "tracks.csv")
    if record.get("version") == 1:
        masks = Masks(folder / "masks")
        shapes = shapes_of(masks)
        timeline = steady_timeline(masks.numbers, tracks, record["fps"], record["stride"])
    else:
        shapes = read_shapes(folder / "shapes.csv")
        timeline = read_timeline(folder / "camera.csv", record["stride"] / record["fps"])
    known = all(np.isin(rows["frame"], timeline.numbers).all() for rows in (tracks, shapes))
    if not known or len(timeline.numbers) != record["frames"]:
        raise InputError(f"The files in {folder} disagree about the frames; run discover again.")
    trajectories = trajectories_of(tracks, shapes, timeline)
    steps = [steps_of(each, scale, record["pixel_aspect"]) for each in trajectories]
    measures = tabulate(trajectories, steps, regions, scale.unit)
    return Analysis(timeline, trajectories, steps, scale, measures)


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


def publish_measures(staged: Path, folder: Path, measures: Measures, settings: Record) -> None:
    """Replace the tables in `folder`, along with any file that is staged already."""
    if not (folder / destination.MEASURES_MARKER).exists():
        for path in filter(Path.exists, (folder / name for name in destination.MEASURES)):
            raise InputError(f"{path} was not written by objdisc measure; move it away.")
    others = [path.name for path in staged.iterdir()]
    marker = staged / destination.MEASURES_MARKER
    marker.parent.mkdir()
    text = json.dumps({"format": _FORMAT, "version": _VERSION, **settings}, indent=2)
    marker.write_text(text + "\n", encoding="utf-8")
    for name, table in zip(destination.MEASURES, measures, strict=True):
        write_rows(staged / name, table.dtype.names or (), table.tolist())
    try:
        with Replacement(folder) as replacement:
            for name in (destination.MEASURES_MARKER, *destination.MEASURES, *others):
                replacement.put(staged / name, name)
    except BlockedError as error:
        raise InputError(f"{error}; close any program that has it open and run again.") from error
