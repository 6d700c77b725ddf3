"""Open a folder that `discover` wrote, measure it and export it."""

from functools import cached_property
from pathlib import Path

import numpy as np
from jaxtyping import UInt8
from PIL import Image

from objdisc.errors import InputError
from objdisc.export import report
from objdisc.export.analysis import analyse, on_ground, publish_measures, recorded_regions, replay
from objdisc.export.coco import is_coco_export, write_coco
from objdisc.export.cvat import is_cvat_export, write_cvat
from objdisc.folders import claim, expand_home, explain_write_errors, write_atomically
from objdisc.measuring.measures import Measures
from objdisc.measuring.regions import read_regions
from objdisc.measuring.units import parse_pixel_size
from objdisc.results import destination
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
        record = destination.read_marker(self.folder)
        if not record.get("finished"):
            raise InputError(f"The results in {folder} are incomplete; run discover again.")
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
        return Masks(self.folder / "masks")

    @cached_property
    def background(self) -> UInt8[np.ndarray, "height width 3"]:
        """The scene with the objects removed."""
        with Image.open(self.folder / "background.png") as image:
            return np.array(image)

    def measure(self, regions: str | Path | None = None, pixel_size: str | None = None) -> Measures:
        """Measure distances, time in zones and crossings, write `measures/` and update the report.

        Args:
            regions: a LabelMe file of zones and lines; by default those that `discover` was given.
            pixel_size: a length such as "0.5mm" or "40cm/812px"; by default lengths are in pixels.

        Returns:
            The tables `objects`, `zones`, `crossings` and `totals`, as structured arrays.
        """
        folder, scale = self.folder, parse_pixel_size(pixel_size)
        given = None if regions is None else read_regions(regions)
        with claim(folder, marker=destination.MARKER, overwrite=False):
            record = Scene(folder)._record  # discover may have run again since
            used = recorded_regions(record) if given is None else on_ground(given, folder, record)
            analysis = analyse(folder, record, used, scale)
            settings = {
                "pixel_size": scale.size,
                "unit": scale.unit,
                "regions": [roi._asdict() for roi in used.rois],
            }
            with destination.stage(folder) as staged:
                page = staged / "report.html"
                report.write_report(page, folder, record, *replay(analysis, record), used, analysis)
                publish_measures(staged, folder, analysis.measures, settings)
        return analysis.measures

    def export(self, format: str, out: str | Path, *, overwrite: bool = False) -> Path:
        """Write the results as labels for other tools, and return the file's path.

        Args:
            format: "coco" for run-length masks in JSON, or "cvat" for a zip of MOT 1.1 boxes.
            out: the file to write.
            overwrite: replace a file that is not an earlier export.
        """
        if format not in ("coco", "cvat"):
            raise InputError(f"There is no format {format!r}; choose coco or cvat.")
        path = expand_home(out)
        with explain_write_errors(path):
            _require_replaceable(path, self.folder, overwrite)
            path.parent.mkdir(parents=True, exist_ok=True)
        with write_atomically(path) as partial:
            if format == "cvat":
                write_cvat(partial, self.tracks)
            elif len(self.masks) != self._frames:
                raise InputError(f"{self.folder} has lost masks; run discover again.")
            else:
                size = self._record["height"], self._record["width"]
                write_coco(partial, self.masks, self.name, *size)
        return path

    def __repr__(self) -> str:
        objects = report.counted(len(self.ids), "object")
        frames = report.counted(self._frames, "frame")
        return report.readable(f"<Scene: {objects} in {frames}, at {self.folder}>")

    def _repr_html_(self) -> str:
        return report.notebook_view(self.folder, self.name, self._frames, self.ids, self.warnings)


def _require_replaceable(path: Path, folder: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; give --out a file name.")
    if destination.is_output(path, folder):
        raise InputError(f"{path} belongs to the results themselves; give --out another name.")
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"{path} is a pipe or a device; give --out a file name.")
    if not (overwrite or not path.stat().st_size or is_coco_export(path) or is_cvat_export(path)):
        raise InputError(
            f"{path} exists and is not an earlier export; give another name or pass --overwrite."
        )
