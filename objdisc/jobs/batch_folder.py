"""`batch.json`, which says whose results each sub-folder holds, and the measures of them all."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from objdisc.errors import InputError
from objdisc.export.analysis import publish_measures
from objdisc.export.scene import Scene
from objdisc.folders import claim, write_atomically
from objdisc.measuring.measures import TABLES
from objdisc.measuring.regions import read_regions
from objdisc.measuring.thresholds import parse_thresholds
from objdisc.measuring.units import parse_pixel_size
from objdisc.results import destination

MARKER, SUMMARY = destination.BATCH_MARKER, "summary.csv"
_FORMAT, _VERSION = "objdisc-batch", 1


def read_folders(out: Path, *, lenient: bool = False) -> dict[str, str]:
    """Return the input of each sub-folder. If `lenient`, a marker that is not ours lists none."""
    path = out / MARKER
    try:
        record = json.loads(path.read_bytes())
        if (record["format"], record["version"]) == (_FORMAT, _VERSION):
            folders = record["folders"].items()
            return {name: owner for name, owner in folders if Path(name).stem == name != ".."}
    except FileNotFoundError:
        return {}
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        pass
    if lenient:
        return {}
    raise InputError(f"{path} is not from this release of objdisc; choose another folder.")


def write_folders(out: Path, folders: dict[str, str]) -> None:
    text = json.dumps({"format": _FORMAT, "version": _VERSION, "folders": folders}, indent=2)
    with write_atomically(out / MARKER) as partial:
        partial.write_text(text + "\n", encoding="utf-8")


def measure_batch(
    out: Path, regions: str | None, pixel_size: str | None, **thresholds: Any
) -> tuple[int, int]:
    """Measure each video and stack the tables. Return how many were measured, and how many not."""
    checked = parse_thresholds(**thresholds)  # these would fail for every video
    if pixel_size is not None:
        parse_pixel_size(pixel_size)
    if regions is not None:
        read_regions(regions)
    with claim(out, marker=MARKER, overwrite=False):
        names = [name for name in read_folders(out) if (out / name / destination.MARKER).exists()]
        measured = {}
        for name in tqdm(names, "Measuring", unit="video", leave=False):
            try:
                measured[name] = Scene(out / name).measure(regions, pixel_size, **thresholds)
            except InputError as error:
                logging.getLogger("objdisc").error(error)
        if not measured:
            raise InputError(f"{out} holds no results that can be measured; see its {SUMMARY}.")
        stacked = {
            table: _stacked({name: getattr(each, table) for name, each in measured.items()})
            for table in TABLES
        }
        with destination.stage(out) as staged:
            publish_measures(staged, out, stacked, {"thresholds": checked._asdict()})
    return len(measured), len(names) - len(measured)


def _stacked(tables: dict[str, np.ndarray]) -> np.ndarray:
    """Put the videos' tables end to end. A zone that a video lacks is NaN in its rows."""
    columns = {
        name: table.dtype[name] for table in tables.values() for name in table.dtype.names or ()
    }
    parts = []
    for video, table in tables.items():
        part = np.empty(len(table), [("video", object), *columns.items()])
        part["video"] = video
        for name in columns:
            part[name] = table[name] if name in (table.dtype.names or ()) else np.nan
        parts.append(part)
    return np.concatenate(parts)
