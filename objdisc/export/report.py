"""The results as a page: `report.html` beside its files, or a self-contained view in a notebook."""

import base64
import io
import re
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from PIL import Image

from objdisc.core.homographies import project
from objdisc.export import charts
from objdisc.export.analysis import Analysis, Record, mosaic_size
from objdisc.export.clock import Clock
from objdisc.export.lineage import tree_rows
from objdisc.export.movies import read_opening
from objdisc.export.overlay import colour_of
from objdisc.export.trails import Trail, Trails
from objdisc.measuring.regions import Regions
from objdisc.results.destination import MOSAIC, has_masks
from objdisc.results.edits import read_history
from objdisc.results.links import read_parents
from objdisc.results.masks import png_name

# A notebook stores what it shows, and hosted ones drop outputs that are much larger than this.
_NOTEBOOK_MOVIE_BYTES = 5 * 2**20
_NOTEBOOK_OBJECTS = 40
_THUMBNAIL = (96, 96)


def readable(text: str) -> str:
    """Replace the bytes of a file name that are not UTF-8, which no page or terminal can show."""
    return re.sub("[\ud800-\udfff]", "\N{REPLACEMENT CHARACTER}", text)


def counted(number: int, noun: str) -> str:
    """Return the likes of "1 object" and "1,200 frames"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def write_report(path: Path, page: dict[str, Any]) -> None:
    """Write the page of these `contents`. It loads the files beside it, and no others."""
    with path.open("w", encoding="utf-8") as file:
        file.writelines(template("report.html").stream(page))


def contents(
    folder: Path,
    record: Record,
    trails: Trails,
    clock: Clock,
    regions: Regions,
    analysis: Analysis | None,
) -> dict[str, Any]:
    """Return what the template shows of the results in `folder`."""
    picture, size, to_picture = "background.png", (record["height"], record["width"]), np.eye(3)
    if record.get("to_mosaic"):
        picture, size, to_picture = MOSAIC, mosaic_size(folder), np.array(record["to_mosaic"])
    ordered, lanes = dict(sorted(trails.items())), _lanes(trails)
    parents = read_parents(folder)
    rows = tree_rows(parents, set(trails))
    data = {
        "clock": {
            **{"fps": clock.fps, "stride": clock.stride, "rate": clock.rate, "marks": clock.marks},
            **{"last": clock.last_number, "duration": clock.last_shown + 1 / clock.rate},
        },
        "ground": {
            **{"height": record["height"], "width": record["width"]},
            "aspect": record["pixel_aspect"],
            **{"toPicture": to_picture.tolist(), "fromPicture": np.linalg.inv(to_picture).tolist()},
        },
        "objects": [
            _drawn(id_, trail, lanes[id_], to_picture)
            | {"parent": parents.get(id_), "row": rows.get(id_)}
            for id_, trail in ordered.items()
        ],
        "regions": [roi._asdict() for roi in regions.rois],
        "unit": analysis and analysis.calibration.unit.replace("um", "µm"),
        "speeds": analysis and charts.speed_chart(analysis),
        "tables": analysis and charts.table_rows(analysis),
    }
    return dict(
        record=record,
        movies=has_masks(record),
        edits=count_edits(folder),
        notes=analysis.notes if analysis else [],
        trails=ordered,
        lanes=max(lanes.values(), default=0) + 1,
        clock=clock,
        picture={"name": picture, "height": size[0], "width": size[1]},
        heat_map=analysis and charts.heat_map(analysis, to_picture, *size),
        data=data,
    )


def count_edits(folder: Path) -> int:
    """Return the number of edits that change an id, which the movies do not show."""
    return sum(bool(edit.new_ids) for edit in read_history(folder).edits)


def _drawn(id_: int, trail: Trail, lane: int, to_picture: np.ndarray) -> dict[str, Any]:
    waypoints = np.array(trail.waypoints)
    return {
        "id": id_,
        "colour": _hex_colour(id_),
        "lane": lane,
        "stays": [(first[0], last[0]) for first, last in trail.stays],
        "frames": waypoints[:, 0].astype(int).tolist(),
        "points": project(to_picture, waypoints[:, 2:]).round(1).tolist(),
    }


def notebook_view(folder: Path, name: str, frames: int, ids: list[int], warnings: list[str]) -> str:
    """Return HTML that embeds all it shows, as the browser may be far from the files."""
    movie, frames_shown = None, frames
    if (folder / "overlay.mp4").exists():
        movie, frames_shown = read_opening(folder / "overlay.mp4", _NOTEBOOK_MOVIE_BYTES)
    thumbnails = {
        id_: _thumbnail(folder / "objects" / png_name(id_)) for id_ in ids[:_NOTEBOOK_OBJECTS]
    }
    return template("notebook.html").render(
        name=name,
        report=readable(str(folder / "report.html")),
        frames=frames,
        frames_shown=frames_shown,
        objects=len(ids),
        movie=movie,
        edits=count_edits(folder),
        thumbnails=thumbnails,
        warnings=warnings,
    )


def _thumbnail(path: Path) -> bytes:
    buffer = io.BytesIO()
    with Image.open(path) as image:
        image.thumbnail(_THUMBNAIL)
        image.save(buffer, "png")
    return buffer.getvalue()


def _lanes(trails: Trails) -> dict[int, int]:
    """Give each id the first free row of the timeline, so that rows are as few as can be."""
    busy_until: list[int] = []
    lanes = {}
    for id_, trail in sorted(trails.items(), key=lambda item: (item[1].stays[0][0][0], item[0])):
        first, last = trail.stays[0][0][0], trail.stays[-1][1][0]
        free = (lane for lane, end in enumerate(busy_until) if end < first)
        lane = lanes[id_] = next(free, len(busy_until))
        busy_until[lane : lane + 1] = [last]
    return lanes


def _hex_colour(id_: int) -> str:
    return f"#{bytes(colour_of(id_)).hex()}"


def _span(seconds: float) -> str:
    """Return a length of time in the unit that suits it."""
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    if seconds < 0.01:
        return f"{1000 * seconds:.2g} ms"
    return f"{seconds:.2g} s" if seconds < 1 else f"{seconds:.1f} s"


@cache
def template(name: str, package: str = "objdisc.export") -> jinja2.Template:
    """Return a template of `package`, which may build on the report's."""
    loaders = [jinja2.PackageLoader(each) for each in (package, "objdisc.export")]
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        base64=lambda content: base64.b64encode(content).decode(),
        colour=_hex_colour,
        counted=counted,
        png_name=png_name,
        span=_span,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.get_template(name)
