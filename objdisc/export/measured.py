"""Write a folder's measures and its report, with new settings or with those last used."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from objdisc.errors import InputError
from objdisc.export import report
from objdisc.export.analysis import (
    Analysis,
    Record,
    analyse,
    on_ground,
    publish_measures,
    recorded_regions,
    replay,
)
from objdisc.measuring.regions import FLOOR, RULER, Regions, Roi, read_regions
from objdisc.measuring.thresholds import Thresholds
from objdisc.measuring.trajectories import Trajectory
from objdisc.results import destination
from objdisc.results.replacing import replace_files

DRAWN_REGIONS = "regions-drawn.json"  # what `review` saves


class Choices(NamedTuple):
    """What `measure` is told."""

    regions: Regions
    pixel_size: str | None = None
    thresholds: Thresholds = Thresholds()


class Measured(NamedTuple):
    """The measures, and all that the report's template shows of them."""

    analysis: Analysis
    page: dict[str, Any]


def default_regions(folder: Path, record: Record) -> Regions:
    """Return the regions that were drawn in `review`, or else those that `discover` was given."""
    if (folder / DRAWN_REGIONS).exists():
        return on_ground(read_regions(folder / DRAWN_REGIONS), folder, record)
    return recorded_regions(record)


def last_choices(folder: Path, record: Record) -> Choices:
    """Return what `measures/` was made with, or else the defaults."""
    path = folder / destination.MEASURES_MARKER
    if not path.exists():
        return Choices(default_regions(folder, record))
    try:
        stored = json.loads(path.read_bytes())
        regions = Regions(rois=tuple(Roi(**shape) for shape in stored["regions"]))
        pixel_size = stored.get("given_pixel_size")
        is_drawn = regions.having(RULER, FLOOR)
        if "given_pixel_size" not in stored and stored["unit"] != "px" and not is_drawn:
            pixel_size = np.format_float_positional(stored["pixel_size"], trim="-") + stored["unit"]
        return Choices(regions, pixel_size, Thresholds(**stored.get("thresholds", {})))
    except (ValueError, LookupError, TypeError):
        raise InputError(
            f"{path} is damaged; delete the folder that holds it, and measure again."
        ) from None


def write_measured(
    folder: Path,
    record: Record,
    choices: Choices,
    unchanged: Sequence[Trajectory] = (),
    *,
    tables: bool = True,
) -> Measured:
    """Replace the report and, if asked, the `tables`. The caller holds the folder's lock."""
    analysis = analyse(folder, record, *choices, unchanged)
    page = report.contents(folder, record, *replay(analysis, record), choices.regions, analysis)
    settings = {
        "pixel_size": analysis.calibration.pixel_height,
        "given_pixel_size": choices.pixel_size,
        "unit": analysis.calibration.unit,
        "to_floor": analysis.calibration.matrix.tolist(),
        "regions": [roi._asdict() for roi in choices.regions.rois],
        "thresholds": choices.thresholds._asdict(),
        "notes": analysis.notes,
    }
    with destination.stage(folder) as staged:
        report.write_report(staged / "report.html", page)
        if tables:
            publish_measures(staged, folder, analysis.tables, settings)
        else:
            replace_files(staged, folder, ["report.html"])
    return Measured(analysis, page)
