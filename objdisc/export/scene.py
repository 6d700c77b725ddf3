"""Open a folder that `discover` wrote, and correct, measure or export it."""

import logging
from functools import cached_property
from pathlib import Path

import numpy as np
from jaxtyping import UInt8
from PIL import Image

from objdisc.errors import InputError
from objdisc.export import editing, report
from objdisc.export.analysis import on_ground, read_folder
from objdisc.export.coco import is_coco_export, write_coco
from objdisc.export.ctc import write_ctc
from objdisc.export.cvat import is_cvat_export, write_cvat
from objdisc.export.dlc import is_dlc_export, write_dlc
from objdisc.export.measured import Choices, default_regions, write_measured
from objdisc.folders import expand_home, explain_write_errors, write_atomically
from objdisc.measuring.measures import Measures
from objdisc.measuring.regions import read_regions
from objdisc.measuring.thresholds import parse_thresholds
from objdisc.results import destination
from objdisc.results.agreement import require_same_boxes
from objdisc.results.edits import DELETE, MERGE, SPLIT, SWAP, Edit, read_history
from objdisc.results.links import read_parents
from objdisc.results.masks import Masks, numbered_pngs
from objdisc.results.tables import read_tracks


class Scene:
    """The results of `discover`. `Scene(folder)` opens them again; a notebook displays them.

    Attributes:
        folder: where the files are.
        name: the name of the input.
        warnings: sentences on what may make the results wrong or incomplete.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = expand_home(folder).absolute()
        record = destination.read_finished(self.folder)
        if read_history(self.folder).unwritten:
            with destination.lock(self.folder):
                editing.finish(self.folder)
        self.name: str = record["name"]
        self.warnings: list[str] = record["warnings"]
        self._frames: int = record["frames"]
        self._record = record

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
        if not destination.has_masks(self._record):
            raise InputError(
                f"{self.folder} has no masks, since it was made with --only tracks; "
                "run discover again without that."
            )
        return Masks(self.folder / "masks")

    @cached_property
    def background(self) -> UInt8[np.ndarray, "height width 3"]:
        """The scene with the objects removed."""
        with Image.open(self.folder / "background.png") as image:
            return np.array(image)

    def swap(self, a: int, b: int, *, start: int = 0, end: int | None = None) -> None:
        """Exchange the ids `a` and `b`, from frame `start` up to but not including `end`."""
        self._change(Edit(SWAP, a, b, start, end))

    def merge(self, a: int, b: int, *, start: int = 0, end: int | None = None) -> None:
        """Make `b` part of `a` in those frames. Where both show, they are one object."""
        self._change(Edit(MERGE, a, b, start, end))

    def split(self, a: int, *, start: int = 0, end: int | None = None) -> int:
        """Give `a` a new id in those frames, and return that id."""
        return max(self._change(Edit(SPLIT, a, None, start, end)).ids)

    def delete(self, a: int, *, start: int = 0, end: int | None = None) -> None:
        """Make `a` no object in those frames."""
        self._change(Edit(DELETE, a, None, start, end))

    def undo(self) -> None:
        """Take back the last edit."""
        self._change(None)

    def _change(self, edit: Edit | None) -> Edit:
        for name in ("tracks", "ids", "masks"):
            vars(self).pop(name, None)
        with destination.lock(self.folder):
            editing.finish(self.folder)
            edit, _ = editing.change(self.folder, edit)
            list(editing.write_pictures(self.folder))
        return edit

    def measure(
        self,
        regions: str | Path | None = None,
        pixel_size: str | None = None,
        *,
        bins: str | float | None = None,
        still_speed: float | None = None,
        still_time: str | float | None = None,
        near: float | None = None,
        touch: float | None = None,
        longest_gap: int | None = None,
    ) -> Measures:
        """Measure distances, time in zones and crossings, write `measures/` and update the report.

        Times are seconds, or text such as "5min". Lengths are in the unit of the tables.

        Args:
            regions: a LabelMe file of zones and lines; by default those drawn in `objdisc review`,
                or else those that `discover` was given.
            pixel_size: a length such as "0.5mm" or "40cm/812px". By default the scale is that of
                a ruler or a floor among the regions, or the microscope's, or else pixels.
            bins: also measure in bins of this time.
            still_speed: the highest speed that is still; by default a fifth of its size a second.
            still_time: the shortest time that is still; by default half a second.
            near: the widest gap at which two objects are a pair; by default twice their size.
            touch: the widest gap at which they touch; by default half a pixel.
            longest_gap: the most frames that may be missing from a path; by default 10.

        Returns:
            The tables `objects`, `zones`, `crossings`, `totals`, `visits`, `bins`, `pairs` and
            `arenas`, as structured arrays. It unpacks into the first four.
        """
        thresholds = parse_thresholds(
            bins=bins,
            still_speed=still_speed,
            still_time=still_time,
            near=near,
            touch=touch,
            longest_gap=longest_gap,
        )
        folder, given = self.folder, None if regions is None else read_regions(regions)
        with destination.lock(folder):
            record = destination.read_finished(folder)  # discover may have run again since
            editing.finish(folder)
            if given is None:
                used = default_regions(folder, record)
            else:
                used = on_ground(given, folder, record)
            analysis, _ = write_measured(folder, record, Choices(used, pixel_size, thresholds))
        for note in analysis.notes:
            logging.getLogger("objdisc").warning(note)
        return Measures.of(analysis.tables)

    def export(self, format: str, out: str | Path, *, overwrite: bool = False) -> Path:
        """Write the results for other tools, and return their path.

        Args:
            format: "coco" for run-length masks in JSON, "cvat" for a zip of MOT 1.1 boxes, "dlc"
                for DeepLabCut's CSV, or "ctc" for the Cell Tracking Challenge's folder.
            out: the file or folder to write.
            overwrite: replace what is not an earlier export.
        """
        if format not in ("coco", "cvat", "dlc", "ctc"):
            raise InputError(f"There is no format {format!r}; choose coco, cvat, dlc or ctc.")
        if format in ("coco", "ctc") and len(self.masks) != self._frames:
            raise InputError(f"{self.folder} has lost masks; run discover again.")
        path, record = expand_home(out), self._record
        with explain_write_errors(path):
            if destination.is_output(path, self.folder):
                raise InputError(
                    f"{path} belongs to the results themselves; give --out another name."
                )
            require_same_boxes(self.folder, self.tracks)
            if format == "ctc":
                parents, last_id = read_parents(self.folder), int(self.tracks["id"].max(initial=0))
                write_ctc(path, self.masks, parents, last_id, overwrite)
                return path
            _require_replaceable(path, overwrite)
            path.parent.mkdir(parents=True, exist_ok=True)
        with write_atomically(path) as partial:
            if format == "cvat":
                write_cvat(partial, self.tracks, record["stride"])
            elif format == "dlc":
                tracks, shapes, timeline = read_folder(self.folder, record)
                write_dlc(partial, tracks, shapes, int(timeline.numbers[-1]) + 1)
            else:
                write_coco(partial, self.masks, self.name, record["height"], record["width"])
        return path

    def __repr__(self) -> str:
        objects = report.counted(len(self.ids), "object")
        frames = report.counted(self._frames, "frame")
        return report.readable(f"<Scene: {objects} in {frames}, at {self.folder}>")

    def _repr_html_(self) -> str:
        return report.notebook_view(self.folder, self.name, self._frames, self.ids, self.warnings)


def _require_replaceable(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give --out a file name.")
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device; give --out a file name.")
    is_export = any(is_one(path) for is_one in (is_coco_export, is_cvat_export, is_dlc_export))
    if not (overwrite or is_export or not path.stat().st_size):
        raise InputError(
            f"{path} exists and is not an earlier export; give another name or pass --overwrite."
        )
