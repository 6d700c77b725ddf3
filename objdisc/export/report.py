"""The results as a page: `report.html` beside its files, or a self-contained view in a notebook."""

import base64
import io
import re
from pathlib import Path

import jinja2
from PIL import Image

from objdisc.export.clock import Clock
from objdisc.export.masks import png_name
from objdisc.export.movies import read_opening
from objdisc.export.overlay import colour_of
from objdisc.export.tables import Track
from objdisc.reading.video import Video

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


def write_report(
    path: Path, video: Video, tracks: list[Track], clock: Clock, warnings: list[str]
) -> None:
    """Write the page. It loads the files beside it, and nothing else."""
    page = _template("report.html").stream(
        name=readable(video.name),
        video=video,
        tracks=tracks,
        lanes=_lanes(tracks),
        clock=clock,
        warnings=warnings,
    )
    with path.open("w", encoding="utf-8") as file:
        file.writelines(page)


def notebook_view(folder: Path, name: str, frames: int, ids: list[int], warnings: list[str]) -> str:
    """Return HTML that embeds all it shows, as the browser may be far from the files."""
    movie, frames_shown = read_opening(folder / "overlay.mp4", _NOTEBOOK_MOVIE_BYTES)
    thumbnails = {
        id_: _thumbnail(folder / "objects" / png_name(id_)) for id_ in ids[:_NOTEBOOK_OBJECTS]
    }
    return _template("notebook.html").render(
        name=name,
        report=readable(str(folder / "report.html")),
        frames=frames,
        frames_shown=frames_shown,
        objects=len(ids),
        movie=movie,
        thumbnails=thumbnails,
        warnings=warnings,
    )


def _thumbnail(path: Path) -> bytes:
    buffer = io.BytesIO()
    with Image.open(path) as image:
        image.thumbnail(_THUMBNAIL)
        image.save(buffer, "png")
    return buffer.getvalue()


def _lanes(tracks: list[Track]) -> dict[int, int]:
    """Give each id the first free row of the timeline, so that rows are as few as can be."""
    busy_until: list[float] = []
    lanes = {}
    for track in sorted(tracks, key=lambda track: track.first_seconds):
        free = (lane for lane, end in enumerate(busy_until) if end < track.first_seconds)
        lane = lanes[track.id] = next(free, len(busy_until))
        busy_until[lane : lane + 1] = [track.last_seconds]
    return lanes


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("objdisc.export"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        base64=lambda content: base64.b64encode(content).decode(),
        colour=lambda id_: f"#{bytes(colour_of(id_)).hex()}",
        counted=counted,
        png_name=png_name,
    )
    return environment.get_template(name)
